//! Starting: at the initial state, after a jump, or where the caller says.

use super::Driver;
use crate::error::{Cause, invalid};
use crate::stepping::{Inconsistency, norm};
use crate::{Error, Status};

impl Driver<'_> {
    /// Goes to the initial state.
    pub fn rewind(&mut self) -> Result<Status, Error> {
        self.now.y.copy_from_slice(&self.y0);
        self.clock.set(self.span().0);
        self.events.forget();
        self.edge = None;
        self.start_afresh(self.limits.initial_values)?;
        self.next_size = self.limits.first_step;
        Ok(self.status())
    }

    pub fn restart(&mut self, t: f64, y: &[f64]) -> Result<Status, Error> {
        let t = self.check_time("t", t, self.span().0)?;
        if y.len() != self.y0.len() {
            return Err(invalid(
                "y",
                format_args!("has length {}, but the state has length {}", y.len(), self.y0.len()),
            ));
        }
        require_finite(y)?;
        if t != self.time() {
            self.events.forget();
        }
        self.now.y.copy_from_slice(y);
        self.clock.set(t);
        self.start_afresh(self.limits.initial_values)?;
        self.next_size = self.limits.first_step;
        Ok(self.status())
    }

    /// Returns `t` if it lies between `from` and the end of the span, forgiving the rounding
    /// errors of a caller who adds up ticks.
    pub fn check_time(&self, argument: &'static str, t: f64, from: f64) -> Result<f64, Error> {
        let end = self.span().1;
        let (low, high) = (from.min(end), from.max(end));
        let slack = 1e-12 * self.clock.length() + 4.0 * f64::EPSILON * t.abs();
        if t.is_finite() && (low - slack..=high + slack).contains(&t) {
            return Ok(t.clamp(low, high));
        }
        Err(invalid(
            argument,
            format_args!("the time {t:?} is not between {from:?} and the end of the span, {end:?}"),
        ))
    }

    /// Starts afresh if the model is no longer the one that the last step saw.
    pub fn notice_changes(&mut self) -> Result<(), Error> {
        if self.clock.is_finished() {
            return Ok(());
        }
        if self.is_started {
            self.system.rhs(self.now.slope_time, &self.now.y, &mut self.trial.end_slope)?;
            if self.trial.end_slope == self.now.slope {
                return self.events.arm(self.time(), &self.now.y);
            }
            return self.start_afresh(Inconsistency::Repair);
        }
        // The last start was put off by a terminal event, or it failed and must fail again.
        self.start_afresh(if self.events.has_just_fired() {
            Inconsistency::Repair
        } else {
            self.limits.initial_values
        })
    }

    /// Forgets the steps so far, and prepares to go on from the present time and state.
    pub(super) fn start_afresh(&mut self, policy: Inconsistency) -> Result<(), Error> {
        let t = self.time();
        (self.is_started, self.next_size) = (false, None);
        require_finite(&self.now.y)?;
        self.clock.set(t);
        if self.clock.is_finished() || self.now.y.is_empty() {
            return Ok(());
        }
        self.confine();
        let Self { system, now, tolerance, .. } = self;
        now.carry.fill(0.0);
        now.slope_time = t;
        evaluate_slope(system, t, now)?;
        now.size = tolerance.weigh(&now.y, &mut now.weights);
        super::Tolerance::check(&now.y, &now.weights, now.size)?;
        self.make_consistent(policy)?;
        self.events.arm(t, &self.now.y)?;
        self.stepper.reset(self.tolerance.accuracy(self.now.size));
        self.controller.reset();
        self.steps_before_start = self.system.stats.accepted_steps;
        self.strays.forget();
        self.trend.forget();
        self.is_started = true;
        Ok(())
    }

    /// Keeps `f` between the breakpoints and within the span. A method with nodes beyond its step
    /// may look past the end, until `f` shows that it has an edge.
    pub(super) fn confine(&mut self) {
        let (first, last) =
            self.clock.window(self.stepper.profile().overshoots && self.edge.is_none());
        self.system.confine(first, last);
    }
}

pub(super) fn evaluate_slope(
    system: &mut super::System<'_>,
    t: f64,
    now: &mut super::Point,
) -> Result<(), Error> {
    system.rhs(t, &now.y, &mut now.slope)?;
    norm::first_non_finite(&now.slope)
        .map_or(Ok(()), |component| Err(Cause::NonFiniteSlope { component }.into()))
}

pub(super) fn require_finite(y: &[f64]) -> Result<(), Error> {
    norm::first_non_finite(y)
        .map_or(Ok(()), |component| Err(Cause::NonFiniteState { component }.into()))
}
