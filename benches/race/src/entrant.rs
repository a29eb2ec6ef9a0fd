//! A solver that is ready to run, and the timing of its solves.

use std::hint::black_box;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use crate::call::{Call, Failure, Outcome, Request};
use crate::problem::Problem;

/// A short solve is repeated for this many seconds at its turn, since the solver before it has left
/// the caches cold.
const TURN: f64 = 1e-3;

/// Builds a solver and runs it, so that construction is timed too.
pub type Solve = Box<dyn Fn(&Call) -> Result<Outcome, Failure>>;

/// A code, whatever its method or linear algebra.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Code {
    Odekit,
    Cvode,
    /// It counts apart, as the one peer that iterates on its linear systems.
    CvodeGmres,
    #[allow(dead_code, reason = "only a race with all its peers has this one")]
    Ida,
    Lsoda,
    Lsode,
    Lsodes,
    Radau,
    Radau5,
    Rodas,
    Dop853,
    Diffsol,
}

impl Code {
    pub fn name(self) -> &'static str {
        match self {
            Self::Odekit => "odekit",
            Self::Cvode => "CVODE",
            Self::CvodeGmres => "CVODE + GMRES",
            Self::Ida => "IDA",
            Self::Lsoda => "LSODA",
            Self::Lsode => "LSODE",
            Self::Lsodes => "LSODES",
            Self::Radau => "RADAU",
            Self::Radau5 => "RADAU5",
            Self::Rodas => "RODAS",
            Self::Dop853 => "DOP853",
            Self::Diffsol => "diffsol",
        }
    }
}

pub struct Entrant {
    pub code: Code,
    /// The name in tables and plots.
    pub name: String,
    solve: Solve,
}

/// A solve and its cost.
pub struct Timed {
    pub result: Result<Outcome, Failure>,
    pub evaluations: usize,
    /// The lesser of the wall time, which is the finer, and the processor time, which leaves out
    /// other programs' turns.
    pub seconds: f64,
}

impl Entrant {
    /// The `suffix` follows the code's name, and tells its variants apart.
    pub fn new(code: Code, suffix: &str, solve: Solve) -> Self {
        Self { code, name: format!("{}{suffix}", code.name()), solve }
    }

    pub fn solve(&self, problem: &Problem, request: Request) -> Timed {
        let call = Call::new(problem, request);
        let start = Instant::now();
        let result = catch_unwind(AssertUnwindSafe(|| (self.solve)(black_box(&call))));
        let seconds = start.elapsed().as_secs_f64().min(call.seconds());

        let is_whole = |states: &[f64]| {
            states.len() == call.n * request.outputs && states.iter().all(|y| y.is_finite())
        };
        let result = match result {
            Ok(Ok(outcome)) if !is_whole(&outcome.states) => Err(Failure::FalseSuccess),
            Ok(result) => result,
            Err(payload) => Err(payload.downcast().map_or(Failure::Panicked, |failure| *failure)),
        };
        Timed { result, evaluations: call.evaluations(), seconds }
    }

    /// The fastest of the solves of one turn.
    pub fn take_turn(&self, problem: &Problem, request: Request) -> Timed {
        let start = Instant::now();
        let mut timed = self.solve(problem, request);
        while timed.result.is_ok() && start.elapsed().as_secs_f64() < TURN {
            timed.seconds = timed.seconds.min(self.solve(problem, request).seconds);
        }
        timed
    }
}
