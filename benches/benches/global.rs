//! What global error control costs, against a plain run that is just as accurate.
//!
//! The plain run has the loosest tolerance, among the powers of √2, from which on the true error at
//! the end is no larger. Nobody knows that tolerance without the solution, so this is the least that
//! the accuracy can cost.

use std::time::Duration;

use ode_problems::{TestProblem, arenstorf, hires, orego, simple};
use odekit::{NamedMethod, Save, Solver};
use odekit_benches::{fastest, format_time, table_head, table_row};

const BUDGET: Duration = Duration::from_millis(100);

/// `max |error| / (1 + |y|)` at the end; infinite if the run fails.
fn true_error(solver: &Solver<NamedMethod>, problem: &TestProblem) -> f64 {
    let exact = problem.reference(problem.span().1).expect("the solution is known at the end");
    solver.solve(problem.ivp()).map_or(f64::INFINITY, |solution| {
        let pairs = solution.final_state().iter().zip(exact);
        pairs.map(|(y, exact)| (y - exact).abs() / (1.0 + exact.abs())).fold(0.0, f64::max)
    })
}

/// The first plain solver that reaches `error`, and not by luck: the next two do as well.
fn plain(
    base: &Solver<NamedMethod>,
    problem: &TestProblem,
    error: f64,
) -> Option<Solver<NamedMethod>> {
    let at = |k: i32| {
        let rtol = 0.1 * 0.5f64.sqrt().powi(k);
        base.clone().rtol(rtol).atol(1e-3 * rtol)
    };
    let mut streak = 0;
    let last = (0..93).find(|&k| {
        streak = if true_error(&at(k), problem) <= error { streak + 1 } else { 0 };
        streak == 3
    })?;
    Some(at(last - 2))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let titles = ["problem", "method", "tolerance", "estimate", "true error", "time", "over plain"];
    println!("{}", table_head(&titles));
    for problem in [simple(), arenstorf(), hires(), orego()] {
        let time = |solver: &Solver<_>| fastest(BUDGET, || solver.solve(problem.ivp()));
        for name in ["radau", "nirk4", "nirk6"] {
            let base = Solver::new(name.parse()?).save(Save::Final);
            for tolerance in [1e-3, 1e-5, 1e-7] {
                let controlled = base.clone().global_tolerance(tolerance);
                let estimate = controlled.solve(problem.ivp())?.global_error().unwrap_or(f64::NAN);
                let (error, seconds) = (true_error(&controlled, &problem), time(&controlled));
                let ratio = plain(&base, &problem, error).map(|plain| seconds / time(&plain));
                let cells = [
                    problem.name().into(),
                    format!("`{name}`"),
                    format!("{tolerance:e}"),
                    format!("{estimate:.1e}"),
                    format!("{error:.1e}"),
                    format_time(seconds),
                    ratio.map_or("no such run".into(), |ratio| format!("{ratio:.1}")),
                ];
                println!("{}", table_row(&cells));
            }
        }
    }
    Ok(())
}
