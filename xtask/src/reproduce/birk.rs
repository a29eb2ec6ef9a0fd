//! The table and the figure of Liu, Zhang & Zhang (2019): three linear systems, four methods of two
//! stages, fixed steps.

use ode_problems::{TestProblem, l3, l4, l6};
use odekit::{Birk, Error, Gauss, Method, Save, Sdirk, Sirk, Solution, Solver, StageSolver};
use odekit_benches::format_time;

use super::plot::{Axis, Panel};
use super::{Report, largest_error, seconds};
use crate::Outcome;

const STEPS: [f64; 3] = [0.01, 0.005, 0.001];

/// For each system and step size, the published error of Gauss and BIRK, and that of SDIRK and SIRK.
const PUBLISHED: [[[f64; 2]; 3]; 3] = [
    [
        [4.696875980934e-2, 2.951335592737e-1],
        [4.632141120340e-3, 8.059127347433e-2],
        [7.163047590741e-6, 1.163100888497e-3],
    ],
    [
        [1.899433882193e-1, 5.402682507296],
        [1.231643373468e-2, 9.714581002096e-1],
        [2.003231104197e-5, 1.124295167250e-2],
    ],
    [
        [6.745545867356e-3, 2.431772336420e-1],
        [4.451608892082e-4, 4.724422976707e-2],
        [7.399547229947e-7, 4.679447423339e-4],
    ],
];

/// Two by two, as the published errors.
const METHODS: [[&dyn Method; 2]; 2] = [
    [&Gauss::order4().stage_solver(StageSolver::Full), &Birk::order4()],
    [&Sdirk::order3(), &Sirk::order3()],
];

fn systems() -> [TestProblem; 3] {
    [l3(), l4(), l6()]
}

/// Each system and step size, with its published errors.
fn cases() -> impl Iterator<Item = (TestProblem, f64, [f64; 2])> {
    systems().into_iter().zip(PUBLISHED).flat_map(|(problem, rows)| {
        STEPS.into_iter().zip(rows).map(move |(h, errors)| (problem.clone(), h, errors))
    })
}

fn solve(method: &dyn Method, problem: &TestProblem, h: f64) -> Result<Solution, Error> {
    Solver::new(method).fixed_step(h).solve(problem.ivp())
}

fn error(method: &dyn Method, problem: &TestProblem, h: f64) -> Result<f64, Error> {
    Ok(largest_error(problem, &solve(method, problem, h)?, usize::MAX))
}

pub fn reproduce(report: &mut Report) -> Outcome {
    let (mut errors, mut costs) = (Vec::new(), Vec::new());
    for (problem, h, published) in cases() {
        let mut error_row = vec![problem.name().to_owned(), h.to_string()];
        let mut cost_row = error_row.clone();
        for (pair, published) in METHODS.into_iter().zip(published) {
            error_row.push(format!("{published:.5e}"));
            for method in pair {
                error_row.push(format!("{:.5e}", error(method, &problem, h)?));
                let solver = Solver::new(method).fixed_step(h).save(Save::Final);
                let iterations = solver.solve(problem.ivp())?.stats().newton_iterations;
                let time = format_time(seconds(|| solver.solve(problem.ivp())));
                cost_row.push(format!("{iterations}, {time}"));
            }
        }
        errors.push(error_row);
        costs.push(cost_row);
    }
    let [gauss, birk, sdirk, sirk] = ["`gauss4`, full", "`birk4`", "`sdirk3`", "`sirk3`"];
    let titles = ["system", "h", "published", gauss, birk, "published", sdirk, sirk];
    report.table("BIRK errors", &titles, &errors)?;
    report.table("BIRK costs", &["system", "h", gauss, birk, sdirk, sirk], &costs)?;
    let panels: Result<Vec<_>, _> = systems().iter().map(panel).collect();
    report.figure("birk-errors", &panels?)
}

fn panel(problem: &TestProblem) -> Result<Panel, Error> {
    let x = Axis::logarithmic("step size", &[0.001, 0.002, 0.005, 0.01]);
    let y = Axis::logarithmic("largest error", &[1e-7, 1e-5, 1e-3, 0.1, 10.0]);
    let mut panel = Panel::new(problem.name(), x, y);
    for (label, [_, method]) in ["gauss4 = birk4", "sdirk3 = sirk3"].into_iter().zip(METHODS) {
        let steps = (1..=10).map(|k| 0.001 * f64::from(k));
        let points: Result<Vec<_>, Error> =
            steps.map(|h| Ok((h, error(method, problem, h)?))).collect();
        panel = panel.curve(label, points?);
    }
    Ok(panel)
}

#[cfg(test)]
mod tests {
    use odekit::BandOrdering;

    use super::*;

    #[test]
    fn all_36_errors_agree_to_six_digits() {
        for (problem, h, published) in cases() {
            for (k, method) in METHODS.as_flattened().iter().enumerate() {
                let ratio = error(*method, &problem, h).unwrap() / published[k / 2];
                assert!((ratio - 1.0).abs() < 5e-7, "{problem:?}, h = {h}, method {k}: {ratio}");
            }
        }
    }

    #[test]
    fn birk_is_gauss_to_rounding_in_both_orderings() {
        for (problem, h, _) in cases() {
            let gauss = solve(&Gauss::order4(), &problem, h).unwrap();
            for ordering in [BandOrdering::ByStage, BandOrdering::ByComponent] {
                let birk = solve(&Birk::order4().ordering(ordering), &problem, h).unwrap();
                assert_eq!(birk.times(), gauss.times());
                for row in 0..gauss.times().len() {
                    for (a, b) in birk.state(row).iter().zip(gauss.state(row)) {
                        let is_close = (a - b).abs() < 1e-13 * (1.0 + b.abs());
                        assert!(is_close, "{problem:?}, h = {h}, {ordering:?}: {a} and {b}");
                    }
                }
            }
        }
    }
}
