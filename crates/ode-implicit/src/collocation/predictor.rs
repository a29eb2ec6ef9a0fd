//! The starting values of the iteration: the last step's polynomial, carried on to the new nodes.

use ode_linalg::internal::{F4, Isa};

use super::formula::{Formula, MAX_STAGES};
use super::workspace::Workspace;

/// Beyond this ratio of step sizes, the old polynomial is worse than no guess at all.
pub(super) const MAX_REACH: f64 = 10.0;

/// Sets the increments from those of the last step, which `old` made and which was `ratio` times shorter.
#[inline(always)]
pub(super) fn extrapolate<const S: usize>(
    isa: impl Isa,
    new: &Formula,
    old: &Formula,
    ratio: f64,
    work: &mut Workspace,
) {
    // Row k holds, for each new node, the change of the old Lagrange polynomial k since θ = 1.
    let mut weights = [[F4::default(); 2]; MAX_STAGES];
    let (nodes, at_end) =
        (&old.coefficients.c[..old.stages], &old.coefficients.end_value[..old.stages]);
    for half in 0..S.div_ceil(4) {
        let theta = isa.mul_add(
            isa.splat(ratio),
            super::workspace::load(new.coefficients.c, half),
            isa.splat(1.0),
        );
        let mut before = theta;
        for (k, &node) in nodes.iter().enumerate() {
            weights[k][half] = isa.mul(before, isa.splat(old.barycentric[k]));
            before = isa.mul(before, isa.sub(theta, isa.splat(node)));
        }
        let mut after = isa.splat(1.0);
        for (k, &node) in nodes.iter().enumerate().rev() {
            weights[k][half] = isa.mul_add(weights[k][half], after, isa.splat(-at_end[k]));
            after = isa.mul(after, isa.sub(theta, isa.splat(node)));
        }
    }
    let weights: &[[f64; 8]; MAX_STAGES] = bytemuck::cast_ref(&weights);
    for block in 0..work.blocks {
        let mut increments = [F4::default(); S];
        for (weights, &previous) in
            weights.iter().zip(&work.previous[block * old.stages..][..old.stages])
        {
            for j in 0..S {
                increments[j] = isa.mul_add(isa.splat(weights[j]), previous, increments[j]);
            }
        }
        work.set_block(isa, block, increments);
    }
}
