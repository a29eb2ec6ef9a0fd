//! The operations on vectors and columns that the solvers are made of.

use crate::element::Element;
use crate::simd::Isa;

#[inline(always)]
pub fn scale<E: Element>(isa: impl Isa, factor: E, column: &mut [E]) {
    for entry in column {
        *entry = entry.times(isa, factor);
    }
}

/// Adds `factor column` to `sum`.
#[inline(always)]
pub fn add_multiple<E: Element>(isa: impl Isa, column: &[E], factor: E, sum: &mut [E]) {
    for (sum, &entry) in sum.iter_mut().zip(column) {
        *sum = sum.add_product(isa, entry, factor);
    }
}

/// `Σ a_i b_i` over the length of `a`, in four sums that do not wait for one another.
#[inline(always)]
pub fn dot<E: Element>(isa: impl Isa, a: &[E], b: &[E]) -> E {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let mut sums = [E::default(); 4];
    for (a, b) in a.iter().zip(b) {
        for k in 0..4 {
            sums[k] = sums[k].add_product(isa, a[k], b[k]);
        }
    }
    let mut sum = sums[0].plus(isa, sums[1]).plus(isa, sums[2].plus(isa, sums[3]));
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        sum = sum.add_product(isa, a, b);
    }
    sum
}

/// Adds `factor a x` to `sum`, for a real square matrix `a`, column by column.
#[inline(always)]
pub fn add_product<E: Element>(isa: impl Isa, a: &[f64], factor: E, x: &[E], sum: &mut [E]) {
    let n = x.len();
    let (blocks, rest) = x.as_chunks::<4>();
    for (block, &known) in blocks.iter().enumerate() {
        let mut known = known;
        scale(isa, factor, &mut known);
        add_columns(
            &a[4 * block * n..],
            n,
            known,
            sum,
            #[inline(always)]
            |x, a, sum: E| sum.add_scaled(isa, x, a),
        );
    }
    for (x, column) in rest.iter().zip(a[(n - rest.len()) * n..].chunks_exact(n)) {
        let x = x.times(isa, factor);
        for (sum, entry) in sum.iter_mut().zip(column) {
            *sum = sum.add_scaled(isa, x, *entry);
        }
    }
}

/// Adds to `sum` four columns of `a`, which start `stride` apart, times the `known` values.
/// `mul_add(x, a, sum)` is `x a + sum`.
#[inline(always)]
pub fn add_columns<A: Copy, X: Copy>(
    a: &[A],
    stride: usize,
    known: [X; 4],
    sum: &mut [X],
    mul_add: impl Fn(X, A, X) -> X,
) {
    let len = sum.len();
    let column = |k: usize| &a[k * stride..][..len];
    let columns = column(0).iter().zip(column(1)).zip(column(2).iter().zip(column(3)));
    for (sum, ((&c0, &c1), (&c2, &c3))) in sum.iter_mut().zip(columns) {
        let half = mul_add(known[1], c1, mul_add(known[0], c0, *sum));
        *sum = mul_add(known[3], c3, mul_add(known[2], c2, half));
    }
}
