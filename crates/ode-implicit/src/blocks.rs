//! Vectors in blocks of four components, whose padding stays zero.

use bytemuck::cast_slice_mut;
use ode_core::internal::Interpolant;
use ode_linalg::internal::{F4, Isa};

/// Block `block` of a plain vector.
#[inline(always)]
pub(crate) fn load(vector: &[f64], block: usize) -> F4 {
    F4::new(match vector[4 * block..] {
        [a, b, c, d, ..] => [a, b, c, d],
        [a, b, c] => [a, b, c, 0.0],
        [a, b] => [a, b, 0.0, 0.0],
        [a] => [a, 0.0, 0.0, 0.0],
        [] => [0.0; 4],
    })
}

/// Sets block `block` of a plain vector.
#[inline(always)]
pub(crate) fn store(vector: &mut [f64], block: usize, values: F4) {
    let lanes = values.lanes();
    match &mut vector[4 * block..] {
        [a, b, c, d, ..] => [*a, *b, *c, *d] = lanes,
        [a, b, c] => [*a, *b, *c, _] = lanes,
        [a, b] => [*a, *b, _, _] = lanes,
        [a] => *a = lanes[0],
        [] => {}
    }
}

/// Blocks as a plain vector of length `n`.
#[inline]
pub(crate) fn plain(blocks: &mut [F4], n: usize) -> &mut [f64] {
    &mut cast_slice_mut(blocks)[..n]
}

/// Makes `interpolant` the polynomial from `y` whose coefficient `k` is the combination `weights[k]`
/// of the `data` of each block.
#[inline(always)]
pub(crate) fn fit<const S: usize, const N: usize>(
    isa: impl Isa,
    interpolant: &mut Interpolant,
    y: &[f64],
    weights: &[[F4; N]],
    data: impl Fn(usize) -> [F4; S],
) {
    let (n, coefficients) = (y.len(), interpolant.coefficients_mut(y, weights.len()));
    for block in 0..n.div_ceil(4) {
        let data = data(block);
        for (k, weights) in weights.iter().enumerate() {
            store(&mut coefficients[k * n..][..n], block, isa.combine(weights, &data));
        }
    }
}
