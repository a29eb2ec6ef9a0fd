//! The choice of the next step size from the error estimates: the classical prediction,
//! corrected for their trend as Gustafsson does (Hairer & Wanner II, IV.8).

use crate::stepping::Profile;
use crate::stepping::norm::{larger, smaller};
use crate::stepping::power::{exp2, log2};

/// The bounds on the ratio of one step size to the last.
const MAX_GROWTH: f64 = 8.0;
const MAX_SHRINKAGE: f64 = 0.1;
/// Errors below this say little about the trend, since an estimate can pass through zero.
const TREND_FLOOR: f64 = 0.01;
/// A favourable trend is followed too, by this share, while the error stays small. That is a
/// dying transient, where the error grows far more slowly than its order says.
const BOLDNESS: f64 = 0.7;
const SMALL_ERROR: f64 = 0.1;

/// The last accepted step.
#[derive(Clone, Copy)]
struct Accepted {
    size: f64,
    log_error: f64,
    order: f64,
}

#[derive(Default)]
pub(super) struct Controller {
    last: Option<Accepted>,
    /// The size and the error of the last attempt that was rejected for its error.
    excess: (f64, f64),
}

impl Controller {
    pub fn reset(&mut self) {
        *self = Self::default();
    }

    /// The ratio that the error allows, after a step of `size` was accepted.
    #[inline]
    pub fn after_success(&mut self, size: f64, error: f64, profile: &Profile) -> f64 {
        self.excess = (0.0, 0.0);
        let (order, exponent) = (profile.error_order, 1.0 / profile.error_order);
        let log_error = log2(larger(error, 1e-100));
        let mut log_ratio = -log_error * exponent;
        if let Some(last) = self.last.filter(|last| last.order == order) {
            let trend = log2(size / last.size) + (last.log_error - log_error) * exponent;
            let room = (log2(SMALL_ERROR) - log_error) * exponent;
            log_ratio += smaller(trend, BOLDNESS * larger(smaller(smaller(trend, room), 1.0), 0.0));
        }
        self.last = Some(Accepted { size, log_error: larger(log_error, log2(TREND_FLOOR)), order });
        larger(profile.safety * exp2(log_ratio), 2.0 * MAX_SHRINKAGE)
    }

    /// The largest ratio after a step that was accepted at the attempt after `failures` others.
    #[inline]
    pub fn most_growth(failures: usize) -> f64 {
        if failures == 0 { MAX_GROWTH } else { 1.0 }
    }

    /// Whether an error above 1 is one that the last step left behind, which no shorter step would
    /// reduce: it is small enough for that, and has fallen less than the step size has. It hides the
    /// attempt's own error, so the attempt must be no longer than the last step.
    #[inline]
    pub fn is_inherited(&self, size: f64, error: f64, profile: &Profile) -> bool {
        let (former_size, former_error) = self.excess;
        error * former_size > former_error * size
            && self.last.is_some_and(|last| {
                size <= last.size && error <= profile.bequest * exp2(last.log_error)
            })
    }

    /// The ratio after an error above 1, or NaN, at the attempt after `failures` others.
    pub fn after_excess(
        &mut self,
        size: f64,
        error: f64,
        failures: usize,
        profile: &Profile,
    ) -> f64 {
        self.excess = (size, error);
        // When the assumed order has already failed, or there is no history, a jump or a stiff
        // transient is likely, where the error falls far more slowly.
        let order = match (failures, self.last) {
            (0, Some(_)) => profile.error_order,
            (0 | 1, _) => profile.error_order.min(3.0),
            _ => 1.5,
        };
        (profile.safety * error.powf(-1.0 / order)).max(MAX_SHRINKAGE)
    }
}
