//! The weights `1 / (atol + rtol |y|)` by which errors are measured.

use crate::error::Cause;
use crate::memory::Budget;
use crate::settings::Settings;
use crate::stepping::norm::{self, larger};
use crate::{Error, with_small_size};

/// A tolerance must be at least this many rounding errors.
const LEAST_ROUNDINGS: f64 = 4.0;
/// The least `rtol` that any state can meet.
pub(super) const LEAST_RTOL: f64 = 1e-15;

pub(super) struct Tolerance {
    rtol: f64,
    atol: Vec<f64>,
    /// The factor on both, which global error control changes from pass to pass.
    pub scale: f64,
}

impl Tolerance {
    pub fn new(settings: &Settings, n: usize, budget: &mut Budget) -> Result<Self, Error> {
        let mut atol = budget.vector(n)?;
        match settings.atol() {
            [all] => atol.fill(*all),
            each => atol.copy_from_slice(each),
        }
        Ok(Self { rtol: settings.rtol(), atol, scale: 1.0 })
    }

    /// The size below which component `i` does not matter.
    pub fn absolute(&self, i: usize) -> f64 {
        self.scale * self.atol[i]
    }

    /// Writes the weights at `y`, and returns the weighted norm of `y`, which is NaN if a
    /// tolerance is zero.
    #[inline]
    pub fn weigh(&self, y: &[f64], weights: &mut [f64]) -> f64 {
        let (inverse_scale, n) = (1.0 / self.scale, y.len());
        with_small_size!(n in [2, 3] => {
            let terms = weights[..n].iter_mut().zip(&y[..n]).zip(&self.atol[..n]);
            terms.for_each(|((weight, y), atol)| *weight = inverse_scale / (atol + self.rtol * y.abs()));
            norm::weighted(&y[..n], &weights[..n])
        })
    }

    /// Refuses a state, of weighted norm `size`, whose tolerance cannot be met.
    #[inline]
    pub fn check(y: &[f64], weights: &[f64], size: f64) -> Result<(), Error> {
        if size * f64::EPSILON * LEAST_ROUNDINGS <= 1.0 {
            return Ok(());
        }
        let component = norm::worst_component(y, weights);
        Err(match weights[component] {
            f64::INFINITY => Cause::ZeroTolerance { component },
            _ => Cause::ToleranceBelowRounding { component, value: y[component] },
        }
        .into())
    }

    /// The relative accuracy that is asked of a state of weighted norm `size`. A small state is
    /// taken to grow until `rtol` decides, or to order 1.
    pub fn accuracy(&self, size: f64) -> f64 {
        let grown =
            if self.rtol > 0.0 { self.rtol } else { self.atol.iter().copied().fold(1.0, f64::min) };
        (1.0 / size).min(self.scale * grown).clamp(LEAST_RTOL, 0.1)
    }
}

/// The norm of a step's error, by the looser of the weights at its two ends.
#[inline]
pub(super) fn error_norm(error: &[f64], start: &[f64], end: &[f64]) -> f64 {
    let n = error.len();
    with_small_size!(n in [2, 3] => norm::largest(error[..n].iter().zip(&start[..n]).zip(&end[..n]).map(|((e, &a), &b)| e * larger(-a, -b))))
}

/// Loosens the weights of variables of index 2 and 3 by `h` and `h²`, since their errors are that
/// much larger than the others' and do not carry on (Hairer, Lubich & Roche 1989, chapter 8).
pub(super) fn loosen_by_index(weights: &[f64], index: &[u8], h: f64, loosened: &mut [f64]) {
    let h = h.abs().min(1.0);
    for ((loosened, weight), &index) in loosened.iter_mut().zip(weights).zip(index) {
        *loosened = weight * h.powi(i32::from(index.max(1)) - 1);
    }
}
