//! The stage system of a singly implicit method (Butcher 1976; Burrage 1978).
//!
//! Where `T⁻¹ A T` is lower triangular with `λ` all along its diagonal, the transformed stages
//! follow one from another, each by a solve with the one real matrix `M - hλ J`.

use ode_core::Error;
use ode_core::internal::Setup;

use super::mix;
use crate::lu::{Breakdown, Cost, ShiftedLu};
use crate::pencil::Pencil;
use crate::simd::Portable;

/// A basis `T` that makes `A` triangular. All matrices are row by row.
#[derive(Clone, Debug)]
pub struct TriangularBasis {
    /// The eigenvalue of `A`.
    pub lambda: f64,
    /// `T`.
    pub basis: Vec<f64>,
    /// `T⁻¹`.
    pub inverse: Vec<f64>,
    /// `T⁻¹ A T / λ`, of which only the part below the diagonal is read.
    pub coupling: Vec<f64>,
}

impl TriangularBasis {
    /// The basis of Laguerre polynomials, in which each stage depends on the one before alone.
    pub fn laguerre(lambda: f64, basis: &[f64], inverse: &[f64]) -> Self {
        let s = basis.len().isqrt();
        let coupling = (0..s * s).map(|k| if k / s == k % s + 1 { -1.0 } else { 0.0 }).collect();
        Self { lambda, basis: basis.to_vec(), inverse: inverse.to_vec(), coupling }
    }
}

/// The stage system of a method with a single eigenvalue.
pub struct Triangular {
    basis: TriangularBasis,
    lu: ShiftedLu<f64>,
    /// What the earlier stages contribute to the present one.
    coupled: Vec<f64>,
}

impl Triangular {
    /// Room for the system of this pencil.
    pub fn new(
        basis: TriangularBasis,
        pencil: &Pencil<'_>,
        setup: &mut Setup,
    ) -> Result<Self, Error> {
        Ok(Self {
            basis,
            lu: ShiftedLu::new(pencil, setup)?,
            coupled: setup.budget.vector(pencil.dimension())?,
        })
    }

    pub(super) fn factor(&mut self, pencil: &Pencil<'_>, h: f64) -> Result<(), Breakdown> {
        self.lu.factor(pencil, h * self.basis.lambda, 1)
    }

    /// Replaces `v` by `(M - hλ J)⁻¹ v`.
    pub fn solve_single(&mut self, pencil: &Pencil<'_>, v: &mut [f64]) {
        self.lu.solve(pencil, v);
    }

    pub(super) fn solve_in_place(&mut self, pencil: &Pencil<'_>, x: &mut [f64], stride: usize) {
        let (len, s) = (pencil.dimension(), self.basis.basis.len().isqrt());
        mix(&self.basis.inverse, x, stride, 0..len);
        self.lu.solve(pencil, &mut x[..len]);
        for k in 1..s {
            let (earlier, rest) = x.split_at_mut(k * stride);
            let stage = &mut rest[..len];
            self.coupled.fill(0.0);
            for (j, &weight) in self.basis.coupling[k * s..][..k]
                .iter()
                .enumerate()
                .filter(|(_, weight)| **weight != 0.0)
            {
                self.coupled
                    .iter_mut()
                    .zip(&earlier[j * stride..])
                    .for_each(|(sum, x)| *sum += weight * x);
            }
            // With u = `coupled`, (M - hλJ) x = r + hλJ u is (M - hλJ)(x + u) = r + M u: no product with J.
            pencil.add_mass_times(Portable, &self.coupled, stage);
            self.lu.solve(pencil, stage);
            stage.iter_mut().zip(&self.coupled).for_each(|(x, u)| *x -= u);
        }
        mix(&self.basis.basis, x, stride, 0..len);
    }

    pub(super) fn cost(&self) -> Cost {
        let cost = self.lu.cost();
        Cost { solve: self.basis.basis.len().isqrt() as f64 * cost.solve, ..cost }
    }
}
