//! The gradient that every solver is asked for.

use super::model::Model;

/// The loss is observed at this many evenly spaced times.
const OBSERVATIONS: u32 = 10;
/// The share of a size below which errors count as absolute.
pub const FLOOR: f64 = 1e-3;

/// The loss is half the sum of the squares of all components, each over its size.
pub struct Task {
    pub model: Model,
    pub times: Vec<f64>,
    /// The peak of each component, plus `floor`.
    pub sizes: Vec<f64>,
    /// `atol / rtol`, which is a share of the median of the peaks.
    pub floor: f64,
}

/// The derivatives of the loss by the parameters, unless the solver has failed.
pub type Answer = Result<Vec<f64>, String>;

impl Task {
    pub fn new(model: Model, peaks: &[f64]) -> Self {
        let mut sorted: Vec<f64> = peaks.iter().copied().filter(|&peak| peak > 0.0).collect();
        sorted.sort_by(f64::total_cmp);
        let floor = FLOOR * sorted[sorted.len() / 2];
        let times =
            (1..=OBSERVATIONS).map(|k| model.end * (f64::from(k) / f64::from(OBSERVATIONS)));
        Self {
            times: times.collect(),
            sizes: peaks.iter().map(|peak| peak + floor).collect(),
            floor,
            model,
        }
    }

    /// One term of the loss, with its derivative.
    pub fn loss(&self, y: &[f64], by_y: &mut [f64]) -> f64 {
        by_y.iter_mut()
            .zip(y)
            .zip(&self.sizes)
            .for_each(|((by_y, y), size)| *by_y = y / (size * size));
        0.5 * by_y.iter().zip(y).map(|(by_y, y)| by_y * y).sum::<f64>()
    }

    /// The derivative of one term along a column of sensitivities.
    pub fn along(&self, y: &[f64], column: &[f64]) -> f64 {
        y.iter().zip(column).zip(&self.sizes).map(|((y, s), size)| y * s / (size * size)).sum()
    }

    /// The largest error of a derivative times its parameter's scale, over the largest such product.
    pub fn error(&self, found: &[f64], reference: &[f64]) -> f64 {
        let (mut error, mut size) = (0.0_f64, 0.0_f64);
        for ((found, exact), scale) in found.iter().zip(reference).zip(self.model.scales()) {
            error = if found.is_finite() {
                error.max(scale * (found - exact).abs())
            } else {
                f64::INFINITY
            };
            size = size.max(scale * exact.abs());
        }
        error / size
    }
}
