//! A step as the search for events sees it.

use super::intervals::clock_resolution;
use crate::problem::NonNegative;
use crate::stepping::interpolant::Interpolant;

/// A step that stands, with its dense output.
pub(crate) struct Passage<'p> {
    pub start: f64,
    pub h: f64,
    pub end: f64,
    pub interpolant: &'p Interpolant,
    pub end_state: &'p [f64],
    pub non_negative: &'p NonNegative,
}

impl Passage<'_> {
    pub fn time(&self, theta: f64) -> f64 {
        let t = if theta == 1.0 { self.end } else { self.start + theta * self.h };
        t.clamp(self.start.min(self.end), self.start.max(self.end))
    }

    pub fn state(&self, theta: f64, y: &mut [f64]) {
        if theta == 1.0 {
            y.copy_from_slice(self.end_state);
        } else {
            self.interpolant.state(theta, y);
        }
        self.non_negative.project(y);
    }

    /// The smallest difference in `θ` over which the clock takes enough values to sample a function.
    pub(super) fn resolution(&self) -> f64 {
        clock_resolution(self.start.abs().max(self.end.abs())) / self.h.abs()
    }
}
