//! One run, and the verdict on it.

use std::fmt;
use std::panic::{self, AssertUnwindSafe};

use ode_problems::TestProblem;
use odekit::{Error, ErrorKind, NamedMethod, Save, Solution, Solver};

use super::bounds;

/// The digits of `rtol` at which the default method must complete every problem.
const REQUIRED_DIGITS: std::ops::RangeInclusive<i32> = 4..=10;
/// After this many runs in a row over the work limit, tighter tolerances are taken to be over it too.
const PATIENCE: usize = 2;
/// A step costs as much as the size of the problem, and this much besides.
const OVERHEAD: usize = 10;
/// About this many points of the mesh are judged, besides the end, if the solution is exact.
const SAMPLES: usize = 2_000;

/// One method on one form of a problem, at ever tighter tolerances.
pub(super) struct Series<'a> {
    pub method: &'a NamedMethod,
    pub problem: &'a TestProblem,
    pub has_jacobian: bool,
    /// Each `rtol` is ten to minus one of these.
    pub digits: &'a [i32],
    /// The limit on the steps, times their cost.
    pub work: usize,
}

pub(super) enum Verdict {
    Right { error: f64, steps: usize },
    Wrong { error: f64, bound: f64 },
    Refused(Error),
    OverLimit,
    Panicked,
}

pub(super) struct Run<'a> {
    pub series: &'a Series<'a>,
    pub digits: i32,
    pub verdict: Verdict,
}

impl Series<'_> {
    /// The runs; none if the method does not take this kind of problem.
    pub fn run(&self) -> Vec<Run<'_>> {
        let (mut runs, mut over_limit) = (Vec::new(), 0);
        for &digits in self.digits {
            let verdict = match over_limit < PATIENCE {
                true => self.verdict(10f64.powi(-digits)),
                false => Verdict::OverLimit,
            };
            if matches!(&verdict, Verdict::Refused(error) if error.kind() == ErrorKind::Unsupported)
                && !self.is_default_method()
            {
                break;
            }
            over_limit = if matches!(verdict, Verdict::OverLimit) { over_limit + 1 } else { 0 };
            runs.push(Run { series: self, digits, verdict });
        }
        runs
    }

    fn is_default_method(&self) -> bool {
        *self.method == NamedMethod::default()
    }

    fn verdict(&self, rtol: f64) -> Verdict {
        match panic::catch_unwind(AssertUnwindSafe(|| self.solve(rtol))) {
            Err(_) => Verdict::Panicked,
            Ok(Err(error)) if error.kind() == ErrorKind::StepLimit => Verdict::OverLimit,
            Ok(Err(error)) => Verdict::Refused(error),
            Ok(Ok(solution)) => {
                let (error, bound) = (
                    self.error(&solution),
                    bounds::bound(self.problem, rtol, self.is_default_method()),
                );
                if error <= bound {
                    Verdict::Right { error, steps: solution.stats().accepted_steps }
                } else {
                    Verdict::Wrong { error, bound }
                }
            }
        }
    }

    fn solve(&self, rtol: f64) -> Result<Solution, Error> {
        let problem = self.problem;
        let is_judged_throughout =
            problem.has_exact_solution() && bounds::of_radau(problem).is_none();
        let save = if is_judged_throughout { Save::Steps } else { Save::Final };
        let mut solver =
            Solver::new(self.method.clone()).rtol(rtol).atol(problem.atol(rtol)).save(save);
        // The default method has to finish, within the library's own limit.
        if !self.is_default_method() {
            solver =
                solver.max_steps((self.work / (OVERHEAD + problem.initial_state().len())).max(1));
        }
        let direct = match self.has_jacobian {
            true => problem.second_order_ivp(),
            false => problem.second_order_ivp_without_jacobian(),
        };
        match direct {
            Some(direct) => solver.solve(direct),
            None if self.has_jacobian => solver.solve(problem.ivp()),
            None => solver.solve(problem.ivp_without_jacobian()),
        }
    }

    /// The largest mixed error, which is NaN if a state is.
    fn error(&self, solution: &Solution) -> f64 {
        let end = (self.problem.span().1, solution.final_state());
        let samples = solution.iter().step_by(1 + solution.times().len() / SAMPLES).chain([end]);
        let errors = samples.map(|(t, y)| self.problem.error(t, y).unwrap_or(f64::NAN).abs());
        errors.max_by(f64::total_cmp).unwrap_or(f64::NAN)
    }
}

impl Run<'_> {
    pub fn rtol(&self) -> f64 {
        10f64.powi(-self.digits)
    }

    /// Whether the run fails the sweep.
    pub fn is_fault(&self) -> bool {
        match self.verdict {
            Verdict::Right { .. } => false,
            Verdict::Wrong { .. } | Verdict::Panicked => true,
            Verdict::Refused(_) | Verdict::OverLimit => {
                self.series.is_default_method() && REQUIRED_DIGITS.contains(&self.digits)
            }
        }
    }
}

impl fmt::Display for Run<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Series { method, problem, has_jacobian, .. } = self.series;
        let jacobian = if *has_jacobian { "Jacobian" } else { "differences" };
        write!(f, "{method} on {}, rtol 1e-{}, {jacobian}: ", problem.name(), self.digits)?;
        match &self.verdict {
            Verdict::Right { error, steps } => write!(f, "right, {error:.1e} in {steps} steps"),
            Verdict::Wrong { error, bound } => write!(f, "WRONG, {error:.1e} above {bound:.1e}"),
            Verdict::Refused(error) => write!(f, "refused, {error:?}"),
            Verdict::OverLimit => write!(f, "over the work limit"),
            Verdict::Panicked => write!(f, "PANICKED"),
        }
    }
}
