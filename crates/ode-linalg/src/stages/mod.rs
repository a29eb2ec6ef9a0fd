//! The linear system of a Newton iteration for all `s` stages at once:
//!
//! ```text
//! (I ⊗ M - h A ⊗ J) ΔZ = R
//! ```
//!
//! The ways to solve it differ in what they factor (Hairer & Wanner II, IV.8). Stage vectors lie
//! one after another, each padded to whole vectors of four.

mod diagonalised;
mod iterated;
mod kronecker;
mod triangular;

pub use diagonalised::{Diagonalised, Eigenbasis};
pub use kronecker::{BandOrdering, Form, Kronecker};
pub use triangular::{Triangular, TriangularBasis};

use bytemuck::cast_slice_mut;

use crate::lu::{Breakdown, Cost};
use crate::pencil::{Pencil, PencilBuf};
use crate::simd::{F4, Isa};

/// The two ends of one iteration, for four components of all stages at a time. They are inlined
/// into the change of basis, so that no residual or correction goes through memory.
pub trait Sweep<const S: usize> {
    /// The number of blocks of four components.
    fn blocks(&self) -> usize;

    /// The right-hand side for components `4 block` to `4 block + 3`.
    fn residual(&self, isa: impl Isa, block: usize) -> [F4; S];

    /// Takes the solution for those components.
    fn update(&mut self, isa: impl Isa, block: usize, correction: [F4; S]);
}

/// The stage system, solved in one of the ways.
#[expect(
    clippy::large_enum_variant,
    reason = "the large one is the fast path, which a box would slow"
)]
pub enum StageSystem {
    /// One matrix for each real eigenvalue of `A` or conjugate pair, in lanes.
    Diagonalised(Diagonalised),
    /// The `sn × sn` matrix, as it is or made banded.
    Kronecker(Box<Kronecker>),
    /// One real matrix, for an `A` with a single eigenvalue.
    Triangular(Box<Triangular>),
}

impl StageSystem {
    /// Factors the matrices for the step size `h`.
    #[inline]
    pub fn factor(&mut self, pencil: &Pencil<'_>, h: f64) -> Result<(), Breakdown> {
        match self {
            Self::Diagonalised(system) => system.factor(pencil, h),
            Self::Kronecker(system) => system.factor(pencil, h),
            Self::Triangular(system) => system.factor(pencil, h),
        }
    }

    /// Solves for the residuals of `sweep`, and hands it the solution. `scratch` has room for the
    /// `S` stage vectors.
    #[inline(always)]
    pub fn correct<const S: usize>(
        &mut self,
        isa: impl Isa,
        pencil: &PencilBuf,
        sweep: &mut impl Sweep<S>,
        scratch: &mut [F4],
    ) {
        if let Self::Diagonalised(system) = self {
            return system.correct(isa, pencil, sweep);
        }
        let blocks = sweep.blocks();
        for block in 0..blocks {
            for (j, residual) in sweep.residual(isa, block).into_iter().enumerate() {
                scratch[j * blocks + block] = residual;
            }
        }
        self.solve_in_place(&pencil.view(), cast_slice_mut(&mut scratch[..S * blocks]), 4 * blocks);
        for block in 0..blocks {
            let mut correction = [F4::default(); S];
            for j in 0..S {
                correction[j] = scratch[j * blocks + block];
            }
            sweep.update(isa, block, correction);
        }
    }

    /// Replaces the residuals `x`, whose stages start `stride` apart, by the solution.
    #[inline(never)]
    pub fn solve_in_place(&mut self, pencil: &Pencil<'_>, x: &mut [f64], stride: usize) {
        match self {
            Self::Diagonalised(system) => system.solve_in_place(pencil, x, stride),
            Self::Kronecker(system) => system.solve_in_place(pencil, x, stride),
            Self::Triangular(system) => system.solve_in_place(pencil, x, stride),
        }
    }

    /// What the last factorisation cost, and what a solve with it does.
    #[inline]
    pub fn cost(&self) -> Cost {
        match self {
            Self::Diagonalised(system) => system.cost(),
            Self::Kronecker(system) => system.cost(),
            Self::Triangular(system) => system.cost(),
        }
    }
}

/// Replaces the `s` stage vectors in `x`, which start `stride` apart, by `(matrix ⊗ I) x`.
/// Only the components in `range` change.
fn mix(matrix: &[f64], x: &mut [f64], stride: usize, range: std::ops::Range<usize>) {
    let s = matrix.len().isqrt();
    let whole = range.start + range.len() / 4 * 4;
    ode_core::with_small_size!(s in [2, 3, 4, 5] => {
        mix_chunks::<4>(&matrix[..s * s], s, x, stride, range.start..whole);
        mix_chunks::<1>(&matrix[..s * s], s, x, stride, whole..range.end);
    });
}

/// [`mix`] for a range that divides into chunks of `W` components, which are vectorised.
#[inline(always)]
fn mix_chunks<const W: usize>(
    matrix: &[f64],
    s: usize,
    x: &mut [f64],
    stride: usize,
    range: std::ops::Range<usize>,
) {
    let mut old = [[0.0; W]; ode_core::Tableau::MAX_STAGES];
    for start in range.step_by(W) {
        for j in 0..s {
            old[j].copy_from_slice(&x[j * stride + start..][..W]);
        }
        for j in 0..s {
            let mut sum = [0.0; W];
            for k in 0..s {
                (0..W).for_each(|i| sum[i] += matrix[j * s + k] * old[k][i]);
            }
            x[j * stride + start..][..W].copy_from_slice(&sum);
        }
    }
}
