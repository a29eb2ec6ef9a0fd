//! Numbers that carry a first-order bound on the error they inherit from the coefficients.

use std::iter::Sum;
use std::ops::{Add, Mul, Neg, Sub};

use crate::tableau::UNCERTAINTY;

/// A value known to within `error`. The operators add nothing for their own rounding, which
/// [`UNCERTAINTY`] already allows for.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Inexact {
    pub value: f64,
    pub error: f64,
}

impl Inexact {
    pub fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    pub fn coefficient(value: f64) -> Self {
        let error = UNCERTAINTY * value.abs();
        Self { value, error }
    }

    /// Whether the true value may be zero. Never after an overflow, which proves nothing.
    pub fn vanishes(self) -> bool {
        self.is_finite() && self.value.abs() <= self.error
    }

    pub fn is_finite(self) -> bool {
        self.value.is_finite() && self.error.is_finite()
    }
}

impl Add for Inexact {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, error: self.error + other.error }
    }
}

impl Neg for Inexact {
    type Output = Self;
    fn neg(self) -> Self {
        Self { value: -self.value, error: self.error }
    }
}

impl Sub for Inexact {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Inexact {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            error: self.error * other.value.abs() + self.value.abs() * other.error,
        }
    }
}

impl Mul<f64> for Inexact {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        self * Self::exact(factor)
    }
}

impl Sum for Inexact {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}
