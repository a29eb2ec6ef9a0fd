//! One simplified Newton iteration for the stage equations.
//!
//! The residual `h (A ⊗ I) F - (I ⊗ M) Z` is formed before any change of basis. So the converged
//! stages do not depend on the way of solving, nor suffer from an ill-conditioned eigenbasis.

use ode_core::internal::{Mass, Setback, norm};
use ode_linalg::internal::{F4, Isa, Sweep};

use super::workspace::Workspace;

/// The two ends of one iteration.
pub(super) struct Iteration<'a> {
    pub a: &'a [f64],
    pub h: f64,
    pub mass: Option<&'a Mass>,
    pub work: &'a mut Workspace,
    /// The largest weighted correction so far, by lane, and zero unless one was not finite.
    pub largest: F4,
    pub poison: F4,
}

impl<const S: usize> Sweep<S> for Iteration<'_> {
    #[inline(always)]
    fn residual(&self, isa: impl Isa, block: usize) -> [F4; S] {
        let (work, a) = (&*self.work, &self.a[..S * S]);
        let mut slopes = [F4::default(); S];
        for j in 0..S {
            slopes[j] = isa.mul(isa.splat(self.h), work.slopes[j * work.blocks + block]);
        }
        let mut residual = weighted_by_mass(self.mass, work, block);
        for j in 0..S {
            residual[j] = isa.sub(isa.combine(&a[j * S..], &slopes), residual[j]);
        }
        residual
    }

    #[inline(always)]
    fn update(&mut self, isa: impl Isa, block: usize, correction: [F4; S]) {
        let mut increments = *self.work.block::<S>(block);
        let mut largest = isa.abs(correction[0]);
        for j in 0..S {
            increments[j] = isa.add(increments[j], correction[j]);
            largest = isa.max(largest, isa.abs(correction[j]));
        }
        self.work.set_block(isa, block, increments);
        let [_, weights] = self.work.start[block];
        self.largest = isa.max(self.largest, isa.mul(largest, weights));
        // The stages are all coupled, so a NaN in any of them reaches the last.
        self.poison = isa.mul_add(correction[S - 1], F4::default(), self.poison);
    }
}

impl Iteration<'_> {
    /// The weighted norm of the correction; NaN if it was not finite.
    #[inline(always)]
    pub fn norm(&self, isa: impl Isa) -> f64 {
        norm::largest(isa.add(self.largest, self.poison).lanes().into_iter())
    }
}

/// One block of `(I ⊗ M) Z`.
#[inline(always)]
pub(super) fn weighted_by_mass<const S: usize>(
    mass: Option<&Mass>,
    work: &Workspace,
    block: usize,
) -> [F4; S] {
    match mass {
        None => *work.block(block),
        Some(mass) => mass_product(mass, work, block),
    }
}

#[inline(never)]
fn mass_product<const S: usize>(mass: &Mass, work: &Workspace, block: usize) -> [F4; S] {
    let mut product = [[0.0; 4]; S];
    for i in 4 * block..work.n.min(4 * block + 4) {
        for &(k, m) in mass.row(i) {
            let increments: &[[f64; 4]] = bytemuck::cast_slice(work.block::<S>(k / 4));
            (0..S).for_each(|j| product[j][i % 4] += m * increments[j][k % 4]);
        }
    }
    product.map(F4::new)
}

/// Why the iteration failed: `f` was not finite, or else the stage that moved the most is blamed.
#[cold]
pub(super) fn failure(work: &Workspace, stages: usize, weights: &[f64]) -> Setback {
    if let Some(component) =
        (0..stages).find_map(|j| norm::first_non_finite(work.stage(&work.slopes, j)))
    {
        return Setback::NonFinite { component };
    }
    let moved = |i: usize| (work.increment(stages, stages - 1, i) * weights[i]).abs().to_bits();
    Setback::Diverged { component: (0..work.n).max_by_key(|&i| moved(i)).unwrap_or(0) }
}
