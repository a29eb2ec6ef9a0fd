//! The bound that the convergence of the iteration puts on the next step.
//!
//! At a loose tolerance a step of high order is as long as the iteration allows, not the error.
//! So the rate is controlled as an error is, trend included: towards a fold of the solution each
//! step must be shorter than the last, and without foresight every other attempt would fail.

use ode_core::internal::norm::larger;

/// The rate of convergence to aim at, which is taken to grow as `h²`.
const TARGET_RATE: f64 = 0.3;
/// A lower rate is too erratic to show a trend.
const TREND_FLOOR: f64 = 0.03;
const MAX_SHRINKAGE: f64 = 0.5;

#[derive(Default)]
pub(super) struct Pace {
    /// The step size that would have met the target in the last step, if that was near.
    suited: Option<f64>,
}

impl Pace {
    /// The largest ratio of the next step to this one, of size `h`. With an old Jacobian, a slow
    /// rate calls for a new one rather than for a shorter step.
    #[inline]
    pub fn limit(&mut self, h: f64, rate: f64, is_fresh: bool) -> f64 {
        let ratio = (TARGET_RATE / rate).sqrt();
        let suited = (is_fresh && rate > TREND_FLOOR).then_some(ratio * h);
        match (std::mem::replace(&mut self.suited, suited), suited) {
            (Some(last), Some(now)) => larger(ratio * (now / last).min(1.0), MAX_SHRINKAGE),
            _ => larger(ratio, 1.0),
        }
    }
}
