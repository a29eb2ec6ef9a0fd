//! The side of zero on which each component has been so far.
//!
//! Concentrations and populations never change sign, and their equations are often undefined or
//! unstable on the other side. A model does not declare this, so the solver keeps track.

use crate::Error;
use crate::memory::Budget;

#[derive(Default)]
pub(crate) struct Sides {
    /// For each component 1 or -1, or zero if it is known to take both signs or is not watched.
    pub signs: Vec<f64>,
    /// Whether `f`, where it is not finite, is evaluated again at the projected state.
    pub extends_f: bool,
    projected: Vec<f64>,
}

impl Sides {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { signs: budget.vector(n)?, extends_f: false, projected: budget.vector(n)? })
    }

    /// Whether the value `y` of component `i` is on the other side.
    #[inline(always)]
    pub fn is_across(&self, i: usize, y: f64) -> bool {
        self.signs[i] * y < 0.0
    }

    /// Whether any component of `y` is.
    #[inline(always)]
    pub fn any_across(&self, y: &[f64]) -> bool {
        self.signs.iter().zip(y).fold(false, |any, (sign, y)| any | (sign * y < 0.0))
    }

    /// `y` with zero in place of each value that is on the other side.
    pub fn project(&mut self, y: &[f64]) -> &[f64] {
        for i in 0..y.len() {
            self.projected[i] = if self.is_across(i, y[i]) { 0.0 } else { y[i] };
        }
        &self.projected
    }
}
