//! Finds the jumps of `f` that an error estimate cannot see.
//!
//! Most estimates are blind somewhere: before the first node, after the last, or between two
//! symmetric ones. But `f` is known at both ends of a step. Where it has changed quite unlike in the
//! steps before, the chord of the step is bisected: a smooth change halves with the interval, and
//! a jump does not.

use super::Driver;
use crate::Error;
use crate::error::Purpose;
use crate::memory::Budget;
use crate::stepping::Setback;
use crate::stepping::norm::larger;

/// A change of `f` is suspect if it misses its forecast by this many times the recent changes. That
/// is above the 2 of a stiff component that alternates in sign.
const SURPRISE: f64 = 2.5;
/// The share of the recent changes that is remembered after each step.
const MEMORY: f64 = 0.5;
/// A change is a jump if one half keeps this share of it, so many times over.
const CONCENTRATION: f64 = 0.75;
const BISECTIONS: usize = 8;

/// How `f` has been changing. It is empty for a method that needs no help.
pub(super) struct Trend {
    /// For each component, its rate of change in the last step and the recent magnitude of that.
    rates: Vec<[f64; 2]>,
}

impl Trend {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { rates: budget.zeros(n, 1, Purpose::Workspace)? })
    }

    #[inline]
    pub fn is_kept(&self) -> bool {
        !self.rates.is_empty()
    }

    pub fn forget(&mut self) {
        self.rates.fill([0.0; 2]);
    }

    /// Takes in an accepted step of size `h`, with `f` at its two ends.
    pub fn record(&mut self, h: f64, start: &[f64], end: &[f64]) {
        let reciprocal = 1.0 / h;
        for (([rate, recent], start), end) in self.rates.iter_mut().zip(start).zip(end) {
            *rate = (end - start) * reciprocal;
            *recent = larger(rate.abs(), MEMORY * *recent);
        }
    }

    /// Whether component `i` has changed by a surprising amount that could cause too large an error.
    #[inline]
    fn is_suspect(&self, i: usize, h: f64, change: f64, weight: f64) -> bool {
        let [rate, recent] = self.rates[i];
        let surprise = (change - h * rate).abs();
        surprise > SURPRISE * h.abs() * recent && surprise * h.abs() * weight > 1.0
    }
}

impl Driver<'_> {
    /// The weighted error that a jump within the trial can cause, which then replaces the trial's
    /// own estimate if it is above 1; zero if there is no jump.
    pub(super) fn jump_error(&mut self, h: f64) -> Result<f64, Setback> {
        let Self { system, stepper, now, trial, end_weights, trend, clock, .. } = self;
        let (start, end) = (&now.slope, &trial.end_slope);
        let mut suspects = (0..start.len())
            .filter(|&i| trend.is_suspect(i, h, end[i] - start[i], end_weights[i]))
            .peekable();
        if suspects.peek().is_none() {
            return Ok(0.0);
        }
        let [state, slope, _] = self.audit.vectors();
        let mut evaluate = |theta: f64, slope: &mut [f64]| {
            (0..state.len()).for_each(|j| state[j] = now.y[j] + theta * trial.increment[j]);
            system.rhs(clock.time() + theta * h, state, slope)
        };
        // Components that merely feel the jump of another change evenly along the chord.
        evaluate(0.5, slope)?;
        let bend = |i: usize| ((start[i] + end[i] - 2.0 * slope[i]) * end_weights[i]).abs();
        let i = suspects.max_by_key(|&i| bend(i).to_bits()).unwrap_or(0);
        let (mut left, mut right) = ((0.0, start[i]), (1.0, end[i]));
        for round in 0..BISECTIONS {
            let (theta, change) = (0.5 * (left.0 + right.0), (right.1 - left.1).abs());
            if round > 0 {
                evaluate(theta, slope)?;
            }
            let is_left = (slope[i] - left.1).abs() > (right.1 - slope[i]).abs();
            *(if is_left { &mut right } else { &mut left }) = (theta, slope[i]);
            if !slope[i].is_finite() || (right.1 - left.1).abs() <= CONCENTRATION * change {
                return Ok(0.0);
            }
        }
        // At worst the jump is misplaced by half a step.
        slope.fill(0.0);
        slope[i] = 0.5 * (right.1 - left.1) / stepper.profile().gamma;
        stepper.filter(slope);
        let error = super::tolerance::error_norm(slope, &now.weights, end_weights);
        if error > 1.0 {
            trial.error.copy_from_slice(slope);
        }
        Ok(error)
    }
}
