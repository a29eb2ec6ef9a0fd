//! Fails a step whose iteration has only seemed to converge.
//!
//! A Jacobian that is far too large, because it is outdated or wrong, makes corrections and error
//! estimates tiny whatever the residual. So no step stands on the word of the Jacobian alone. Each
//! equation must have a residual that is small as it stands, or one that the iteration has been
//! seen to reduce. If one has neither, the next correction must be small, and the contraction rate
//! is measured with the true `f`.

use super::candidate::{Candidate, Check};
use crate::control::scratch::Scratch;
use crate::memory::Budget;
use crate::stepping::norm::{self, larger};
use crate::stepping::scatter::scatter;
use crate::stepping::setback::Setback;
use crate::{Error, with_small_size};

/// An iteration stagnates if it removes less than this share of an error or of a residual.
const LEAST_PROGRESS: f64 = 0.2;
/// The share of the tolerance that the next correction may have. No later step is short enough to
/// hide a larger residual of an algebraic equation.
const END_SHARE: f64 = 0.3;
/// The most rounds of power iteration that are spent on measuring the rate.
const ROUNDS: usize = 6;
/// The share of the tolerance by which the state is disturbed for that, so that `f` is near linear.
/// The measurement ends when as small a share of the disturbance is left.
const DISTURBANCE: f64 = 1e-3;

pub(super) struct Stagnation {
    scratch: Scratch<5>,
    measurements: usize,
}

impl Stagnation {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { scratch: Scratch::new(n, budget)?, measurements: 0 })
    }

    pub fn restart(&mut self) {
        self.measurements = 0;
    }

    /// Puts a small error into the end of the step, and iterates on it. What survives several
    /// rounds is a mode that the iteration cannot see. If it removes only the share `p` of that
    /// mode, then the error left is the next correction divided by `p`.
    #[cold]
    fn measure(&mut self, candidate: &mut Candidate<'_, '_>) -> Result<f64, Setback> {
        let Candidate { system, stepper, step, trial, end_weights, .. } = candidate;
        let may_judge_next = stepper.profile().ends_on_stage && !step.goal.persistent;
        let ([next, error, scales, state, removed], filter) =
            (self.scratch.vectors(), stepper.filter());
        let (y, n, tau) = (&trial.end_state, error.len(), filter.tau());
        next.copy_from_slice(&trial.residual);
        filter.error_of(system, next)?;
        // The next step is judged by the weights at the end, which may be the tighter ones.
        let counts = |&i: &usize| system.dae_index().is_none_or(|index| index[i] <= 1);
        let is_large = |&i: &usize| !(..=END_SHARE).contains(&(next[i].abs() * end_weights[i]));
        if let Some(component) = (0..n).filter(counts).find(is_large).filter(|_| may_judge_next) {
            return Err(Setback::Diverged { component });
        }
        self.measurements += 1;
        for i in 0..n {
            let share = DISTURBANCE + step.goal.rounding / LEAST_PROGRESS;
            let mut unit =
                f64::EPSILON.sqrt() * y[i].abs() + share / step.weights[i].min(end_weights[i]);
            // The error is irregular, to reach every mode, but keeps to the component's side of zero.
            let random = scatter(self.measurements.wrapping_mul(n).wrapping_add(i)) - 0.5;
            let side = system.sides.signs[i];
            let is_outside = side != 0.0 && side * y[i] <= 0.0;
            unit += if is_outside { 2.0 * y[i].abs() } else { 0.0 };
            let sign = if is_outside {
                side
            } else if unit < y[i].abs() {
                random
            } else {
                y[i]
            };
            (error[i], scales[i]) = ((unit * (0.5 + random.abs())).copysign(sign), 1.0 / unit);
        }
        let mut share_left = 1.0;
        for round in 0..ROUNDS {
            for i in 0..n {
                state[i] = y[i] + error[i];
                error[i] = state[i] - y[i];
            }
            system.rhs(step.t + step.h, state, removed)?;
            for (i, removed) in removed.iter_mut().enumerate() {
                *removed = system.mass_times(i, error) - tau * (*removed - trial.end_slope[i]);
            }
            filter.solve(system, removed)?;
            norm::subtract(error, removed);
            let (left, progress) = (norm::weighted(error, scales), norm::weighted(removed, scales));
            share_left *= left;
            if !left.is_finite() && round == 0 {
                // `f` cannot be evaluated nearby, so nothing vouches for the step.
                return Err(Setback::Stalled {
                    component: norm::worst_component(&trial.residual, step.weights),
                });
            }
            if !left.is_finite() || share_left < DISTURBANCE {
                break;
            }
            if progress < LEAST_PROGRESS * left {
                let component = norm::worst_component(error, scales);
                let correction = next[component].abs() * step.weights[component];
                let is_harmless =
                    correction < progress * larger(step.goal.tolerance, step.goal.rounding);
                return if is_harmless { Ok(0.0) } else { Err(Setback::Stalled { component }) };
            }
            error.iter_mut().for_each(|error| *error /= left);
        }
        Ok(0.0)
    }
}

impl Check for Stagnation {
    #[inline]
    fn check(&mut self, candidate: &mut Candidate<'_, '_>) -> Result<f64, Setback> {
        let Candidate { system, step, trial, failures, .. } = &*candidate;
        let n = step.y.len();
        let (residual, change, weights) =
            (&trial.residual[..n], &trial.slope_change[..n], &step.weights[..n]);
        // The last correction has changed `f` by `change`. By the secant rule, the error left is
        // that correction times the residual over the change. Without a Jacobian, it is `M⁻¹ h r`.
        let allowed = larger(step.goal.tolerance, step.goal.rounding) / LEAST_PROGRESS;
        let excused =
            allowed / larger(candidate.correction, LEAST_PROGRESS * LEAST_PROGRESS * allowed);
        let unreduced = |i: usize| step.h.abs() * (residual[i].abs() - excused * change[i].abs());
        let is_certain = match system.mass() {
            None => {
                with_small_size!(n in [2, 3] => (0..n).fold(true, |all, i| all & (unreduced(i) * weights[i] <= allowed)))
            }
            Some(mass) => (0..n).all(|i| {
                let scale: f64 = mass.row(i).iter().map(|&(j, m)| m.abs() / weights[j]).sum();
                unreduced(i) <= allowed * scale
            }),
        };
        // A fixed step that has stalled has had a new Jacobian, and then one by differences. After
        // those nothing better can be had.
        if is_certain || (step.goal.persistent && *failures >= 3) {
            return Ok(0.0);
        }
        self.measure(candidate)
    }
}
