//! The runs of the SDIRKNG paper: the direct method, and two SDIRK pairs on the doubled system.

use ode_problems::{TestProblem, s1, s2, s3, s4};
use odekit::{Error, NamedMethod, Save, Solver};
use odekit_benches::format_time;

use super::{Report, largest_error, seconds};
use crate::Outcome;

const TOLERANCES: [f64; 5] = [1e-2, 1e-4, 1e-6, 1e-8, 1e-10];

/// The evaluations of `f`, the accepted steps and the largest error in the positions.
type Run = (usize, usize, f64);

/// The published runs of the direct method, by problem and tolerance.
const PUBLISHED: [[Run; 5]; 4] = [
    [
        (358, 32, 9.1e-3),
        (424, 30, 3.1e-4),
        (1062, 96, 1.4e-9),
        (3288, 298, 4.4e-5),
        (9221, 837, 4.3e-6),
    ],
    [
        (2275, 198, 5.7e-2),
        (7079, 643, 5.6e-3),
        (22654, 2058, 4.3e-4),
        (71310, 6481, 8.0e-5),
        (223397, 20307, 1.3e-6),
    ],
    [
        (556, 98, 5.7e-4),
        (1094, 124, 4.0e-5),
        (2770, 366, 3.5e-6),
        (7943, 911, 4.7e-8),
        (17023, 2089, 2.3e-9),
    ],
    [
        (997, 87, 3.3e-2),
        (1404, 124, 4.0e-4),
        (2970, 266, 3.5e-5),
        (7865, 711, 3.4e-6),
        (23023, 2089, 6.9e-7),
    ],
];

fn describe((evaluations, steps, error): Run) -> String {
    format!("{evaluations} / {steps} / {error:.1e}")
}

/// A first-order method gets the doubled system.
fn cell(problem: &TestProblem, method: &NamedMethod, tolerance: f64) -> Result<String, Error> {
    let is_direct = method.tableau().is_none();
    let solve = |solver: &Solver<_>| match is_direct.then(|| problem.second_order_ivp()).flatten() {
        Some(direct) => solver.solve(direct),
        None => solver.solve(problem.ivp()),
    };
    let solver = Solver::new(method).rtol(tolerance).atol(tolerance);
    let solution = solve(&solver)?;
    let error = largest_error(problem, &solution, problem.initial_state().len() / 2);
    let run = (solution.stats().rhs_evals, solution.stats().accepted_steps, error);
    let solver = solver.save(Save::Final);
    Ok(format!("{} / {}", describe(run), format_time(seconds(|| solve(&solver)))))
}

pub fn reproduce(report: &mut Report) -> Outcome {
    let methods: [NamedMethod; 3] = ["sdirkng".parse()?, "sdirk4".parse()?, "esdirk4".parse()?];
    let mut rows = Vec::new();
    for (problem, published) in [s1(), s2(), s3(), s4()].iter().zip(PUBLISHED) {
        for (tolerance, run) in TOLERANCES.into_iter().zip(published) {
            let mut row = vec![problem.name().into(), format!("{tolerance:e}"), describe(run)];
            for method in &methods {
                row.push(cell(problem, method, tolerance)?);
            }
            rows.push(row);
        }
    }
    let titles = ["", "tol", "published", "`sdirkng`", "`sdirk4`, doubled", "`esdirk4`, doubled"];
    report.table("SDIRKNG", &titles, &rows)
}
