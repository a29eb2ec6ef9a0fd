//! Finds the cause when a run cannot go on.

use super::Driver;
use crate::error::Cause;
use crate::problem::Order;
use crate::solution::Recorder;
use crate::stepping::{Setback, norm};
use crate::{Error, Status};

/// A non-finite value this few steps ago is taken as the reason why the steps have shrunk.
const RECENT_STEPS: usize = 20;
/// A DAE that fails at a tolerance of fewer rounding errors than this is taken to fail by them.
const NOISY_ROUNDINGS: f64 = 1e6;
/// A right Jacobian stalls an iteration once, where the problem changes abruptly; this often is suspect.
const MANY_STALLS: usize = 4;

/// The last time that `f` was not finite at a trial point.
#[derive(Clone, Copy)]
pub(super) struct DomainEdge {
    pub component: usize,
    pub accepted_steps: usize,
}

impl Driver<'_> {
    /// Why no step can be taken, after this setback or, without one, after too large an error.
    #[cold]
    pub(super) fn diagnose(&self, setback: Option<Setback>) -> Error {
        let recent_edge = self
            .edge
            .filter(|edge| self.system.stats.accepted_steps <= edge.accepted_steps + RECENT_STEPS);
        let cause = match (setback, self.blow_up(), recent_edge) {
            (Some(Setback::Fatal(error)), ..) => return error,
            (_, Some(blow_up), _) => blow_up,
            // Noise shrinks the step until the iteration is wild enough to leave the domain of `f` too.
            _ if self.constraints.is_some()
                && self.is_near_rounding()
                && self.stats().accepted_steps > 0 =>
            {
                Cause::ToleranceBelowNoise { component: self.limiting_component() }
            }
            (Some(Setback::SingularMatrix { component }), ..) => {
                Cause::SingularMatrix { component }
            }
            (_, _, Some(DomainEdge { component, .. }))
            | (Some(Setback::NonFinite { component }), ..) => Cause::NonFiniteSlope { component },
            (Some(Setback::Diverged { component } | Setback::Stalled { component }), ..) => {
                match self.limits.fixed_step {
                    Some(_) => Cause::FixedStepTooLarge { component },
                    None => Cause::NewtonFailure { component },
                }
            }
            (None, ..) => Cause::StepTooSmall { component: self.limiting_component() },
        };
        Error::from(cause).with_hint(self.index_hint())
    }

    #[cold]
    pub(super) fn out_of_steps(&self) -> Error {
        let (limit, advice) = (self.limits.steps, self.stepper.profile().advice);
        let component = self.limiting_component();
        let cause = self.blow_up().unwrap_or(Cause::StepLimit { limit, component, advice });
        let hint = if self.audit.stalls() >= MANY_STALLS {
            Some("the iteration has often stalled, so check the Jacobian and its structure")
        } else if self.is_near_rounding() {
            Some("the tolerance may be below the rounding errors that the problem magnifies")
        } else {
            self.index_hint()
        };
        Error::from(cause).with_hint(hint)
    }

    /// A higher index that rounding hid at the start, or that arose later, shows as any failure.
    fn index_hint(&self) -> Option<&'static str> {
        let can_declare = self.system.order() == Order::First && self.system.dae_index().is_none();
        (self.constraints.is_some() && can_declare)
            .then_some("if the system has an index above 1 here, declare it with `dae_index`")
    }

    /// Adds the time, the step size and the solution so far to an error.
    #[cold]
    pub fn explain(&self, error: Error, recorder: Recorder<'_>) -> Error {
        let partial = recorder.finish(self.time(), self.state(), Status::Unfinished, self.stats());
        error.at(self.time(), self.last_attempt).with_partial(partial)
    }

    fn is_near_rounding(&self) -> bool {
        self.limits.fixed_step.is_none() && self.now.size * f64::EPSILON * NOISY_ROUNDINGS > 1.0
    }

    fn limiting_component(&self) -> usize {
        norm::worst_component(&self.trial.error, &self.now.weights)
    }

    /// The component that has outgrown its start, and either is about to overflow or grows in a
    /// time that is next to nothing for this run.
    fn blow_up(&self) -> Option<Cause> {
        let (y, slope) = (&self.now.y, &self.now.slope);
        let instant =
            self.limits.fixed_step.map_or(1e-8 * (self.time() - self.span().0).abs(), |h| 5.0 * h);
        let rate = |i: usize| self.clock.direction() * slope[i] / y[i];
        let grown =
            |i: usize| y[i].abs() > 4.0 * self.y0[i].abs() + 1e3 * self.tolerance.absolute(i);
        (0..y.len())
            .filter(|&i| {
                grown(i) && rate(i) > 0.0 && (rate(i) * instant > 1.0 || y[i].abs() > 1e250)
            })
            .max_by(|&a, &b| rate(a).total_cmp(&rate(b)))
            .map(|component| Cause::BlowUp { component, value: y[component] })
    }
}
