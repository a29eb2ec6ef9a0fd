//! The polynomial det(I - zM), by Berkowitz's recurrence (Information Processing Letters 18, 1984).
//!
//! It never divides, so a singular M is no special case. Its sums cancel heavily, so they run in
//! double-double, and what remains is the error that the entries of M bring with them.

use std::iter::Sum;
use std::ops::{Add, Mul, Neg};

use super::inexact::Inexact;
use super::polynomial::Polynomial;
use crate::tableau::UNCERTAINTY;

/// det(I - zM) for the n × n matrix with the given entries.
pub(super) fn determinant(n: usize, entry: impl Fn(usize, usize) -> Inexact) -> Polynomial {
    let m: Vec<Vec<_>> = square(n, |i, j| Wide::from(entry(i, j).value));
    let q = berkowitz(&m);

    // ∂q_k/∂m_ij is entry (j, i) of -B_{k-1}, where adj(I - zM) = Σ B_k zᵏ, so B_k = M B_{k-1} + q_k I.
    let mut adjugate = square(n, |i, j| Wide::from(f64::from(i == j)));
    let mut coefficients = vec![Inexact::exact(1.0)];
    for &q_k in &q[1..] {
        let effect = |i: usize, j: usize| adjugate[j][i].high.abs() * entry(i, j).error;
        let inherited: f64 = (0..n * n).map(|k| effect(k / n, k % n)).sum();
        let rounding = UNCERTAINTY * f64::EPSILON * q_k.magnitude;
        coefficients.push(Inexact { value: q_k.high, error: inherited + rounding });
        adjugate = square(n, |i, j| {
            let product: Wide = (0..n).map(|k| m[i][k] * adjugate[k][j]).sum();
            if i == j { product + q_k } else { product }
        });
    }
    Polynomial::new(coefficients)
}

/// Bordering a leading block L with a row R, a column C and a corner d multiplies the determinant
/// by the Schur complement, 1 - dz - Σ_k R Lᵏ C zᵏ⁺².
fn berkowitz(m: &[Vec<Wide>]) -> Vec<Wide> {
    let dot = |row: &[Wide], x: &[Wide]| row.iter().zip(x).map(|(&m, &x)| m * x).sum::<Wide>();
    let mut q = vec![Wide::from(1.0)];
    for r in 0..m.len() {
        let mut complement = vec![Wide::from(1.0), -m[r][r]];
        let mut column: Vec<_> = m[..r].iter().map(|row| row[r]).collect();
        for _ in 0..r {
            complement.push(-dot(&m[r], &column));
            column = m[..r].iter().map(|row| dot(row, &column)).collect();
        }
        let convolution = |k: usize| (0..=k.min(r)).map(|j| q[j] * complement[k - j]).sum();
        q = (0..=r + 1).map(convolution).collect();
    }
    q
}

fn square(n: usize, entry: impl Fn(usize, usize) -> Wide) -> Vec<Vec<Wide>> {
    (0..n).map(|i| (0..n).map(|j| entry(i, j)).collect()).collect()
}

/// The double-double `high + low` (Dekker, 1971).
#[derive(Clone, Copy)]
struct Wide {
    high: f64,
    low: f64,
    /// What the value would be had no terms cancelled: the scale of its rounding error.
    magnitude: f64,
}

impl Wide {
    fn from_sum(x: f64, y: f64, magnitude: f64) -> Self {
        let (high, low) = two_sum(x, y);
        Self { high, low, magnitude }
    }
}

/// The rounded sum and its exact error.
fn two_sum(x: f64, y: f64) -> (f64, f64) {
    let sum = x + y;
    let y_part = sum - x;
    (sum, (x - (sum - y_part)) + (y - y_part))
}

impl From<f64> for Wide {
    fn from(x: f64) -> Self {
        Self { high: x, low: 0.0, magnitude: x.abs() }
    }
}

impl Add for Wide {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let (sum, error) = two_sum(self.high, other.high);
        Self::from_sum(sum, error + self.low + other.low, self.magnitude + other.magnitude)
    }
}

impl Neg for Wide {
    type Output = Self;
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low, ..self }
    }
}

impl Mul for Wide {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let product = self.high * other.high;
        let error = self.high.mul_add(other.high, -product);
        let cross = self.high * other.low + self.low * other.high;
        Self::from_sum(product, error + cross, self.magnitude * other.magnitude)
    }
}

impl Sum for Wide {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::from(0.0), Add::add)
    }
}
