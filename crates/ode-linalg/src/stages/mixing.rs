//! Linear combinations of stages.

use std::ops::Range;

use crate::pencil::Transpose;

const MAX: usize = ode_core::Tableau::MAX_STAGES;

/// Replaces the `s` stage vectors in `x`, which start `stride` apart, by `(matrix ⊗ I) x`.
/// Only the components in `range` change.
pub(super) fn mix(
    matrix: &[f64],
    transpose: Transpose,
    x: &mut [f64],
    stride: usize,
    range: Range<usize>,
) {
    let s = matrix.len().isqrt();
    let (mut transposed, mut matrix) = (None, matrix);
    if transpose == Transpose::Yes {
        let entry = |k: usize| if k < s * s { matrix[k % s * s + k / s] } else { 0.0 };
        matrix = transposed.insert(std::array::from_fn::<_, { MAX * MAX }, _>(entry));
    }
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
    range: Range<usize>,
) {
    let mut old = [[0.0; W]; MAX];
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
