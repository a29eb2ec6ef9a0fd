//! Follows a component that grows exponentially while it is still below `atol`.
//!
//! Its error grows with it, so `atol` does not excuse that error: the radicals of an ignition, or the
//! first cases of an epidemic, decide the time of all that follows. Such a component is known by
//! its rate `y' / y`, which stays as it is, where that of a power of `t` falls.

use super::candidate::{Candidate, Check};
use crate::stepping::norm::larger;
use crate::stepping::setback::Setback;

/// The error estimate of such a component may be this share of its value.
const RELATIVE_ERROR: f64 = 0.05;
/// Below this share of its tolerance it is not followed, since ahead of a front there are growing
/// values of every size.
const LEAST_SIZE: f64 = 1e-3;

pub(super) struct Growth;

impl Check for Growth {
    #[inline]
    fn check(&mut self, candidate: &mut Candidate<'_, '_>) -> Result<f64, Setback> {
        let Candidate { system, step, trial, end_weights, .. } = candidate;
        let mut error = 0.0;
        if system.mass().is_some() {
            return Ok(error);
        }
        for (i, (&end, &start)) in trial.end_state.iter().zip(step.y).enumerate() {
            if end.abs() > 2.0 * start.abs()
                && end.abs() * end_weights[i] > LEAST_SIZE
                && end * start > 0.0
            {
                let [before, after] =
                    [step.slope[i] / start, trial.end_slope[i] / end].map(|rate| step.h * rate);
                if before > 0.0 && 2.0 * after > before {
                    error = larger(error, (trial.error[i] / end).abs() / RELATIVE_ERROR);
                }
            }
        }
        Ok(error)
    }
}
