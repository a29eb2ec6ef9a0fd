//! The NIRK paper's comparison of five error estimates: errors on two smooth problems, and times on
//! two stiff ones.

use ode_problems::{TestProblem, arenstorf, bruss2d, simple, vdpol};
use odekit::{Error, Gauss, Method, Nirk, NirkEstimate, NirkIteration, Save, Solver, Stats};
use odekit_benches::format_time;

use super::{Report, largest_error, seconds};
use crate::Outcome;

/// Those of the paper, in its order, and then one that it does not tell apart from the last.
const ESTIMATES: [(&str, NirkEstimate); 6] = [
    ("EMEE", NirkEstimate::Emee),
    ("ESEE", NirkEstimate::Esee),
    ("MEMEE", NirkEstimate::Memee),
    ("MESEE", NirkEstimate::Mesee),
    ("REEE", NirkEstimate::Reee),
    ("REEE, extrapolated", NirkEstimate::ExtrapolatedReee),
];

const TOLERANCES: [f64; 9] = [1e-1, 5e-2, 1e-2, 5e-3, 1e-3, 5e-4, 1e-4, 5e-5, 1e-5];

/// The published errors, by tolerance and estimate.
type Errors = [[f64; 5]; 9];

const SIMPLE: Errors = [
    [3.139e1, 1.199e2, 3.646e1, 1.479e2, 2.534e2],
    [1.876e1, 6.355e1, 1.409e1, 1.557e2, 1.750e2],
    [1.766, 1.779e1, 1.575, 1.720e1, 2.450e1],
    [7.694e-1, 4.566, 6.969e-1, 4.605, 1.183e1],
    [7.740e-2, 5.502e-1, 7.568e-2, 5.624e-1, 3.207],
    [2.501e-2, 2.055e-1, 2.582e-2, 2.096e-1, 1.311],
    [2.051e-3, 1.731e-2, 1.839e-3, 1.706e-2, 1.547e-1],
    [6.609e-4, 5.961e-3, 6.650e-4, 5.944e-3, 6.716e-2],
    [7.155e-5, 4.976e-4, 6.533e-5, 5.005e-4, 1.385e-2],
];

const ARENSTORF: Errors = [
    [1.988, 8.816e1, 1.347, 3.474, 1.832],
    [1.900, 2.163, 1.813, 1.823, 1.915],
    [9.913e-1, 1.945, 8.998e-1, 1.898, 1.435],
    [4.124e-1, 1.580, 6.277e-1, 1.536, 1.330],
    [1.485e-1, 4.496e-1, 1.695e-1, 4.768e-1, 8.324e-1],
    [7.058e-2, 2.721e-1, 8.218e-2, 2.955e-1, 1.821e-1],
    [1.092e-2, 5.593e-2, 1.180e-2, 5.825e-2, 3.470e-2],
    [4.336e-3, 2.471e-2, 4.610e-3, 2.557e-2, 4.986e-3],
    [5.306e-4, 3.224e-3, 5.530e-4, 3.282e-3, 1.925e-3],
];

/// The published times on Van der Pol at the tolerance 1e-5, in a unit of their own.
const VAN_DER_POL: [u8; 5] = [43, 28, 37, 25, 6];
/// A stiff run is given up after this many steps.
const STEP_LIMIT: usize = 30_000;

fn tables() -> [(TestProblem, Errors); 2] {
    [(simple(), SIMPLE), (arenstorf(), ARENSTORF)]
}

/// Over the mesh where the solution is known, which for Arenstorf's orbit is at the end.
fn error(problem: &TestProblem, estimate: NirkEstimate, tolerance: f64) -> Result<f64, Error> {
    let solver = Solver::new(Nirk::order4().estimate(estimate)).rtol(0.0).atol(tolerance);
    Ok(largest_error(problem, &solver.solve(problem.ivp())?, usize::MAX))
}

/// The steps, the factorisations, the mixed error at the end and the time of a stiff run.
fn cost(problem: &TestProblem, method: &dyn Method, tolerance: f64) -> String {
    let solver = Solver::new(method).rtol(tolerance).atol(tolerance);
    let solver = solver.max_steps(STEP_LIMIT).save(Save::Final);
    let mut outcome = None;
    let time = format_time(seconds(|| outcome = solver.solve(problem.ivp()).ok()));
    outcome.map_or("refused".into(), |solution| {
        let error = problem.error(solution.final_time(), solution.final_state());
        let Stats { accepted_steps, factorizations, .. } = solution.stats();
        format!("{accepted_steps} / {factorizations} / {:.1e} / {time}", error.unwrap_or(f64::NAN))
    })
}

pub fn reproduce(report: &mut Report) -> Outcome {
    for (problem, published) in tables() {
        let row = |(tolerance, published): (f64, [f64; 5])| {
            let cells = ESTIMATES.iter().enumerate().map(|(k, &(_, estimate))| {
                let ours = error(&problem, estimate, tolerance);
                let ours = ours.map_or("refused".into(), |error| format!("{error:.1e}"));
                published.get(k).map_or(ours.clone(), |theirs| format!("{ours} ({theirs:.1e})"))
            });
            std::iter::once(format!("{tolerance:e}")).chain(cells).collect()
        };
        let rows: Vec<_> = TOLERANCES.into_iter().zip(published).map(row).collect();
        let titles = [&[problem.name()][..], &ESTIMATES.map(|(title, _)| title)].concat();
        report.table(problem.name(), &titles, &rows)?;
    }

    let (small, large) = (vdpol(), bruss2d(32));
    let row = |title: &str, published: Option<&u8>, method: &dyn Method| {
        let published = published.map_or(String::new(), u8::to_string);
        vec![title.into(), published, cost(&small, method, 1e-5), cost(&large, method, 1e-3)]
    };
    let mut rows = Vec::new();
    for (k, (title, estimate)) in ESTIMATES.into_iter().enumerate() {
        rows.push(row(title, VAN_DER_POL.get(k), &Nirk::order4().estimate(estimate)));
    }
    let single = Nirk::order4().iteration(NirkIteration::SingleLu);
    rows.push(row("MESEE, one LU", None, &single));
    rows.push(row("MESEE, one LU, two iterations", None, &single.fixed_iterations(2)));
    rows.push(row("`nirk6`", None, &Nirk::order6()));
    rows.push(row("`gauss4`", None, &Gauss::order4()));
    let titles = ["", "published relative time", "VDPOL at 1e-5", "BRUSS2D, n = 2048, at 1e-3"];
    report.table("NIRK costs", &titles, &rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_embedded_estimates_are_within_five_times_the_published_errors() {
        for (problem, published) in tables() {
            let rows = TOLERANCES.into_iter().zip(published);
            for (tolerance, published) in rows.filter(|row| row.0 <= 1e-3) {
                for (&(name, estimate), published) in ESTIMATES[..4].iter().zip(published) {
                    let ratio = error(&problem, estimate, tolerance).unwrap() / published;
                    assert!(ratio <= 5.0, "{problem:?}, {name} at {tolerance:e}: {ratio}");
                }
            }
        }
    }
}
