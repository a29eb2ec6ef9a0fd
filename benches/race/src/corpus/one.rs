//! A single solve, to look into a failure or to profile.

use super::model::Model;
use super::reference::{OUTPUTS, tightest};
use crate::Result;
use crate::call::{Jacobian, Request};
use crate::curve::scaled_error;
use crate::options::{One, Solver};
use crate::solvers::Field;
use crate::table::{or_dash, time};

pub fn run(options: &One, model: &Model, field: &Field) -> Result<()> {
    let &One { rtol, atol, limit, .. } = options;
    let (problem, outputs) = (&model.problem, options.outputs as usize);
    let jacobian = if options.no_jacobian { Jacobian::Differences } else { Jacobian::Given };
    let request = Request { rtol, atol, outputs, jacobian, limit };
    model.perturb(options.seed);
    // Only the end, or all the output times of a reference, can be compared with one.
    let reference = if options.repeat.is_none() && [1, OUTPUTS].contains(&outputs) {
        tightest(model, field, Solver::CvodeKlu, 1e-12, model.floor.unwrap_or(1.0), 5.0)?
    } else {
        None
    };
    for &solver in &options.solvers {
        let entrant = field.enter(solver, problem)?;
        let mut timed = entrant.solve(problem, request);
        for _ in 1..options.repeat.unwrap_or(1) {
            timed.seconds = timed.seconds.min(entrant.solve(problem, request).seconds);
        }
        print!("{} {solver} {}: ", problem.name, time(Some(timed.seconds)));
        let outcome = match timed.result {
            Ok(outcome) => outcome,
            Err(failure) => {
                println!("FAILED {failure}");
                continue;
            }
        };
        let error =
            reference.as_ref().map(|exact| scaled_error(&outcome.states, exact, rtol, atol));
        let error = or_dash(error.map(|error| format!("{error:.2}")));
        println!("f {}, {}, error/tolerance {error}", timed.evaluations, outcome.counts);
        for state in outcome.states.chunks(problem.n()).filter(|_| options.verbose) {
            println!("{}", state.iter().map(|y| format!("{y:.6e}")).collect::<Vec<_>>().join(" "));
        }
    }
    Ok(())
}
