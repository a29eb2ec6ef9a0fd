//! Points at which to study a right-hand side before any solution is known.

use crate::stepping::norm;
use crate::stepping::scatter::scatter;

/// The size that stands in for a zero, as a share of the largest component.
const STAND_IN: f64 = 0.01;

/// A time and a state.
#[derive(Clone, Debug)]
pub struct Probe {
    /// The time.
    pub t: f64,
    /// The state.
    pub y: Vec<f64>,
    /// The magnitude of each component, or a guess at it where the component is zero.
    pub sizes: Vec<f64>,
}

impl Probe {
    /// The initial point, and three irregular ones at which its zeros and symmetries hide nothing.
    pub(super) fn around((t0, t1): (f64, f64), y0: &[f64]) -> Vec<Self> {
        let length = if t1.is_finite() { t1 - t0 } else { t1.signum() };
        let largest = norm::largest(y0.iter().copied());
        let stand_in = STAND_IN * if largest.is_normal() { largest } else { 1.0 };
        let size = |y: f64| if y.is_normal() { y.abs() } else { stand_in };
        // The share of the span, the range of factors on the state, and the sign given to zeros.
        let plans = [
            (0.0, 1.0..1.0, 0.0),
            (0.137, 1.0..2.0, 1.0),
            (0.519, 0.1..1.0, -1.0),
            (0.943, 0.9..1.0, 1.0),
        ];
        let probe = |(k, (share, factors, sign)): (usize, (f64, std::ops::Range<f64>, f64))| {
            let value = |(j, &y): (usize, &f64)| {
                let factor = factors.start + (factors.end - factors.start) * scatter(4 * j + k);
                factor * if y == 0.0 { sign * stand_in } else { y }
            };
            let y: Vec<f64> = y0.iter().enumerate().map(value).collect();
            Self { t: t0 + share * length, sizes: y.iter().map(|&y| size(y)).collect(), y }
        };
        plans.into_iter().enumerate().map(probe).collect()
    }
}
