//! Attempts steps until one stands, and moves to its end.

use std::mem;

use super::clock::Stride;
use super::diagnosis::DomainEdge;
use super::tolerance::{self, Tolerance};
use super::{Driver, algebraic};
use crate::Error;
use crate::problem::System;
use crate::solution::Recorder;
use crate::stepping::norm::smaller;
use crate::stepping::{Goal, Growth, Setback, Step};

/// After this many failures in a row, the step size falls by at least [`HURRIED_RATIO`] each time.
const PATIENCE: usize = 6;
const HURRIED_RATIO: f64 = 0.25;
/// A fixed step whose iteration stalls has a new Jacobian, and then one by differences. After these
/// failures nothing better can be had.
const FIXED_STEP_AUDITS: usize = 3;
/// The error that a step is taken to have, if an inherited one hides its own.
const INHERITED_ERROR: f64 = 0.5;
/// The step, in units of the clock's resolution, below which it counts as minute.
const MINUTE: f64 = 1e3;

/// An attempt that went through, whatever its error.
pub(super) struct Attempt {
    pub stride: Stride,
    /// The weighted norm of its error; zero with a fixed step.
    pub error: f64,
    /// The weighted norm of the state at its end.
    end_size: f64,
    pub is_interpolated: bool,
    /// The failures before it.
    failures: usize,
}

impl Driver<'_> {
    /// Finds an acceptable step that does not pass `stop`, and leaves it in the trial.
    #[inline]
    pub(super) fn find_step(
        &mut self,
        stop: f64,
        recorder: &Recorder<'_>,
    ) -> Result<Attempt, Error> {
        Tolerance::check(&self.now.y, &self.now.weights, self.now.size)?;
        let mut failures = 0;
        loop {
            let stride = self.next_stride(stop)?;
            let is_interpolated =
                !self.events.is_empty() || recorder.interpolates_before(stride.end);
            self.last_attempt = Some(stride.h.abs());
            match self.attempt(stride, is_interpolated, failures) {
                Ok(attempt) if attempt.error <= 1.0 => return Ok(attempt),
                outcome => {
                    self.retreat(stride.h.abs(), outcome.map(|attempt| attempt.error), failures)?
                }
            }
            failures += 1;
            if failures == algebraic::FAILURES_BEFORE_POLISH {
                self.polish()?;
            }
        }
    }

    #[inline]
    fn next_stride(&mut self, stop: f64) -> Result<Stride, Error> {
        let max_step = self.limits.max_step;
        if let Some(size) = self.limits.fixed_step {
            return Ok(self.clock.fixed(size.min(max_step), stop));
        }
        let size = match self.next_size {
            Some(size) => size,
            None => self.choose_first_step()?,
        };
        if smaller(size, max_step) < self.clock.resolution() && size < self.clock.remaining(stop) {
            return Err(self.diagnose(None));
        }
        self.next_size = Some(size);
        Ok(self.clock.adaptive(size, max_step, stop))
    }

    #[inline]
    fn attempt(
        &mut self,
        stride: Stride,
        is_interpolated: bool,
        failures: usize,
    ) -> Result<Attempt, Setback> {
        let Self { system, stepper, now, trial, .. } = self;
        let adaptive = self.limits.fixed_step.is_none();
        let weights = match system.dae_index() {
            None => &now.weights,
            Some(index) => {
                tolerance::loosen_by_index(&now.weights, index, stride.h, &mut self.index_weights);
                &self.index_weights
            }
        };
        let (iteration_weights, tightening) = match system.dae_index() {
            None => (weights, 1.0),
            Some(_) => {
                let factor = algebraic::tighten(weights, now.size, &mut self.iteration_weights);
                (&self.iteration_weights, factor)
            }
        };
        let goal = Goal {
            rounding: f64::EPSILON * now.size * tightening,
            share: Goal::share_after(system.stats.accepted_steps - self.steps_before_start),
            to_rounding: self.limits.iterate_to_rounding,
            persistent: !adaptive,
        };
        let step = Step {
            t: self.clock.time(),
            h: stride.h,
            y: &now.y,
            carry: &now.carry,
            slope: &now.slope,
            weights: iteration_weights,
            is_minute: stride.h.abs() < MINUTE * self.clock.resolution(),
            goal,
        };
        let convergence = stepper.attempt(system, &step, trial)?;
        let mut end_size = self.tolerance.weigh(&trial.end_state, &mut self.end_weights);
        let measure = |system: &System<'_>, error: &mut [f64], end_weights: &[f64]| {
            algebraic::excuse_higher_index(system, failures, error);
            if adaptive { tolerance::error_norm(error, weights, end_weights) } else { 0.0 }
        };
        let mut error = measure(system, &mut trial.error, &self.end_weights);
        if error > 1.0 && self.controller.is_inherited(stride.h.abs(), error, stepper.profile()) {
            trial.error.iter_mut().for_each(|e| *e *= INHERITED_ERROR / error);
            error = INHERITED_ERROR;
        }
        let settling = self.settling.as_mut().filter(|_| error <= 1.0);
        let settling = settling.and_then(|due| due.is_due(stride.h.abs(), failures).then_some(due));
        if error <= 1.0 && (is_interpolated || settling.is_some()) {
            let (audit, interpolant) = (&mut self.audit, &mut self.interpolant);
            stepper.interpolate(system, &step, trial, interpolant)?;
            if let Some(settling) = settling {
                settling.apply(audit, system, stepper.as_mut(), &step, trial, interpolant)?;
                end_size = self.tolerance.weigh(&trial.end_state, &mut self.end_weights);
            }
            if adaptive && is_interpolated {
                audit.interpolant(
                    system,
                    stepper.as_mut(),
                    &step,
                    interpolant,
                    &mut trial.error,
                )?;
            }
            error = measure(system, &mut trial.error, &self.end_weights);
        }
        if error <= 1.0
            && self.audit.doubts(convergence, system.stats.accepted_steps)
            && (adaptive || failures < FIXED_STEP_AUDITS)
        {
            self.audit.jacobian(system, stepper.as_mut(), &step, trial)?;
        }
        if self.trend.is_kept() && error <= 1.0 {
            error = error.max(self.jump_error(stride.h)?);
        }
        if self.constraints.is_some() && error <= 1.0 && adaptive {
            self.check_algebraic_end(stride.h)?;
        }
        Ok(Attempt { stride, error, end_size, is_interpolated, failures })
    }

    /// Chooses how to try again after an attempt of `size` ended in too large an error or a setback.
    fn retreat(
        &mut self,
        size: f64,
        outcome: Result<f64, Setback>,
        failures: usize,
    ) -> Result<(), Error> {
        tracing::debug!(t = self.time(), size, ?outcome, "step rejected");
        let mut ratio = match outcome {
            Ok(error) => {
                self.controller.after_excess(size, error, failures, self.stepper.profile())
            }
            Err(Setback::Fatal(error)) => return Err(error),
            Err(_) => 1.0,
        };
        self.system.stats.rejected_steps += 1;
        let setback = outcome.err();
        ratio = ratio.min(self.stepper.reject(setback.as_ref()));
        if let Some(Setback::NonFinite { component }) = setback {
            let is_news = self.edge.is_none();
            self.edge =
                Some(DomainEdge { component, accepted_steps: self.system.stats.accepted_steps });
            if is_news && self.stepper.profile().overshoots {
                self.confine();
                ratio = 1.0;
            }
        }
        if failures >= PATIENCE {
            ratio = ratio.min(HURRIED_RATIO);
        }
        let can_retry = match self.limits.fixed_step {
            Some(_) => ratio == 1.0,
            None => size * ratio >= self.clock.resolution(),
        };
        if !can_retry {
            // A later call on an integrator should choose its step anew.
            self.next_size = None;
            return Err(self.diagnose(setback));
        }
        self.next_size = Some(size * ratio);
        Ok(())
    }

    /// Moves to the end of the trial, and chooses the size of the next step.
    #[inline]
    pub(super) fn commit(&mut self, accepted: &Attempt) {
        let Self { now, trial, .. } = self;
        let n = now.y.len();
        let (carry, y, increment, end) =
            (&mut now.carry[..n], &now.y[..n], &trial.increment[..n], &trial.end_state[..n]);
        crate::with_small_size!(n in [2, 3] => for i in 0..n {
            carry[i] = (increment[i] + carry[i]) - (end[i] - y[i]);
        });
        if self.trend.is_kept() {
            self.trend.record(accepted.stride.h, &now.slope, &trial.end_slope);
        }
        mem::swap(&mut now.y, &mut trial.end_state);
        mem::swap(&mut now.slope, &mut trial.end_slope);
        mem::swap(&mut now.weights, &mut self.end_weights);
        now.size = accepted.end_size;
        now.slope_time = self.clock.time() + accepted.stride.h;
        self.clock.advance(accepted.stride);

        let size = accepted.stride.h.abs();
        let planned = smaller(self.next_size.unwrap_or(size), self.limits.max_step);
        if self.limits.fixed_step.is_some() {
            self.stepper.accept(Growth::NONE);
        } else if size < 0.5 * planned {
            // A step that was cut short to land says nothing new about the step size.
            self.stepper.accept(Growth { by_error: planned / size, most: 1.0 });
            self.controller.reset();
        } else {
            let by_error =
                self.controller.after_success(size, accepted.error, self.stepper.profile());
            let most = smaller(
                super::Controller::most_growth(accepted.failures),
                self.limits.max_step / size,
            );
            self.next_size = Some(size * self.stepper.accept(Growth { by_error, most }));
        }
    }
}
