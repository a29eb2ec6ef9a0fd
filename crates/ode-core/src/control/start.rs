//! Starting: at the initial state, after a jump, or within a step that an event has cut short.

use super::pulses::Pulses;
use super::state::{StepControl, Troubles};
use crate::Error;
use crate::error::Cause;
use crate::problem::System;
use crate::stepping::method::Inconsistency;
use crate::stepping::norm;
use crate::stepping::setback::Setback;

/// A repair is repeated at most this often, while it makes some tolerance much tighter.
const MAX_REPAIRS: usize = 8;

impl StepControl {
    /// Goes to time `t` and the state `y`, or else the initial one, and forgets all that earlier
    /// steps have shown.
    pub fn place(&mut self, system: &mut System<'_>, t: f64, y: Option<&[f64]>) {
        self.now.y.copy_from_slice(y.unwrap_or(&self.initial_state));
        self.clock.set(t);
        self.tolerance.reset();
        (self.pulses, self.longest_step) = (Pulses::starting_at(t), 0.0);
        self.troubles = Troubles { reviewed_at: t, ..Troubles::default() };
        system.sides.extends_f = false;
    }

    /// Forgets the steps so far, and prepares to go on from the present time and state.
    pub fn start(&mut self, system: &mut System<'_>, policy: Inconsistency) -> Result<(), Error> {
        let t = self.clock.time();
        (self.next_size, self.troubles.unresolved_since) = (None, None);
        self.confine(system);
        self.noise.forget(&mut self.tolerance);
        system.implicit.iter_mut().for_each(|implicit| implicit.rates.forget_step());
        self.now.carry.fill(0.0);
        self.velocity.fill(0.0);
        self.evaluate(system, t)?;
        self.make_consistent(system, policy)?;
        self.checks.restart(system, &self.now);
        self.tolerance.aim(self.now.size, self.stepper.profile());
        self.stepper.reset(self.tolerance.accuracy());
        self.controller.reset();
        self.pulses.restart();
        self.steps_before_start = system.stats.accepted_steps;
        Ok(())
    }

    /// Whether `f` at the present state is no longer what the last step saw.
    pub fn has_model_changed(&mut self, system: &mut System<'_>) -> Result<bool, Error> {
        system.rhs(self.now.slope_time, &self.now.y, &mut self.trial.end_slope)?;
        Ok(self.trial.end_slope != self.now.slope)
    }

    /// Rids the present state, which an event has taken from the interpolant, of errors that are
    /// within the tolerance but would harm a start. `cut` has the start of the step, its size and
    /// the `θ` of the state.
    pub fn correct_at_cut(
        &mut self,
        system: &mut System<'_>,
        cut: Option<(f64, f64, f64)>,
    ) -> Result<(), Error> {
        let now = &mut self.now;
        // Algebraic equations have their own repair.
        if let (Some(at), None) = (cut, &self.constraints) {
            let filter = self.stepper.filter();
            let outcome = self.checks.damp_at_cut(system, filter, &self.interpolant, at, now);
            outcome.or_else(Setback::into_fatal)?;
        }
        for (i, y) in now.y.iter_mut().enumerate() {
            if system.sides.is_across(i, *y) && y.abs() * now.weights[i] <= 1.0 {
                *y = 0.0;
            }
        }
        Ok(())
    }

    /// Keeps `f` between the breakpoints and within the span. A method with nodes beyond its step
    /// may look past the end, until `f` shows that it has an edge.
    pub(super) fn confine(&self, system: &mut System<'_>) {
        let past_the_end = self.stepper.profile().overshoots && self.troubles.domain_edge.is_none();
        let (first, last) = self.clock.window(past_the_end);
        system.confine(first, last);
    }

    /// Updates the slope and the weights of the present state.
    pub(super) fn evaluate(&mut self, system: &mut System<'_>, t: f64) -> Result<(), Error> {
        let now = &mut self.now;
        now.slope_time = t;
        system.rhs(t, &now.y, &mut now.slope)?;
        if let Some(component) = norm::first_non_finite(&now.slope) {
            return Err(Cause::NonFiniteSlope { component }.into());
        }
        now.size = self.tolerance.weigh(&now.y, &mut now.weights);
        now.check_tolerance()
    }

    /// Checks the present state against the algebraic equations, or repairs it.
    pub(super) fn make_consistent(
        &mut self,
        system: &mut System<'_>,
        mut policy: Inconsistency,
    ) -> Result<(), Error> {
        let t = self.now.slope_time;
        for _ in 0..MAX_REPAIRS {
            let Some(constraints) = &mut self.constraints else { break };
            constraints.enforce(system, t, &mut self.now.y, &self.now.weights, policy)?;
            self.end_weights.copy_from_slice(&self.now.weights);
            self.evaluate(system, t)?;
            if self.now.weights.iter().zip(&self.end_weights).all(|(new, old)| *new <= 2.0 * old) {
                break;
            }
            policy = Inconsistency::Repair;
        }
        Ok(())
    }
}

pub(crate) fn require_finite(y: &[f64]) -> Result<(), Error> {
    norm::first_non_finite(y)
        .map_or(Ok(()), |component| Err(Cause::NonFiniteState { component }.into()))
}
