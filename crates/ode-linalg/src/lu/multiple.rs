//! Solves with large dense factors, four columns at a time: for one right-hand side, or with real
//! factors for one in each lane, in double or single precision.

use std::ops::Range;

use ode_core::Error;
use ode_core::internal::{Budget, Purpose};

use super::Dense;
use crate::element::{Element, Pack};
use crate::simd::{F8, Isa};

/// Smaller entries are dropped in single precision, where their products would be subnormal and slow.
const LEAST_ENTRY: f64 = 1e-18;

impl Dense<f64> {
    /// Replaces each lane of `x` by its solution.
    #[inline(always)]
    pub(crate) fn solve_lanes<E: Element>(&self, isa: impl Isa, x: &mut [E]) {
        self.exchange(x);
        substitute(
            self.factors(),
            x,
            #[inline(always)]
            |x, a, sum: E| sum.add_scaled(isa, x, a),
        );
    }
}

/// Adds `factor a x` to `sum`, for a real square matrix `a`, column by column.
#[inline(always)]
pub(crate) fn add_product<E: Element>(isa: impl Isa, a: &[f64], factor: E, x: &[E], sum: &mut [E]) {
    let n = x.len();
    let (blocks, rest) = x.as_chunks::<4>();
    for (block, known) in blocks.iter().enumerate() {
        let known = [
            known[0].times(isa, factor),
            known[1].times(isa, factor),
            known[2].times(isa, factor),
            known[3].times(isa, factor),
        ];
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

/// The factors rounded to `f32`, with which all eight lanes of a pack fit one vector.
pub(crate) struct Single {
    factors: Vec<f32>,
    x: Vec<F8>,
}

impl Single {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self {
            factors: budget.reserved(n, n, Purpose::Matrix)?,
            x: budget.zeros(n, 1, Purpose::Workspace)?,
        })
    }

    #[inline(always)]
    pub fn round(&mut self, dense: &Dense<f64>) {
        self.factors.clear();
        let rounded = |&value: &f64| if value.abs() < LEAST_ENTRY { 0.0 } else { value as f32 };
        self.factors.extend(dense.factors().iter().map(rounded));
    }

    /// As [`Dense::solve_lanes`] with the factors that were rounded last, in half the time.
    #[inline(always)]
    pub fn solve_lanes<const K: usize>(
        &mut self,
        isa: impl Isa,
        dense: &Dense<f64>,
        x: &mut [Pack<K>],
    ) {
        dense.exchange(x);
        for (single, pack) in self.x.iter_mut().zip(&*x) {
            *single = F8::round([pack.0[0], pack.0[K - 1]]);
        }
        substitute(
            &self.factors,
            &mut self.x,
            #[inline(always)]
            |x, a, sum| isa.single_mul_add(x, a, sum),
        );
        for (single, pack) in self.x.iter().zip(x) {
            pack.0.copy_from_slice(&single.widen()[..K]);
        }
    }
}

/// Both substitutions, where `mul_add(x, a, sum)` is `x a + sum`.
///
/// Four columns are taken at a time, so that `x` is loaded and stored once for four products.
#[inline(always)]
pub(super) fn substitute<A: Copy, X: Copy + Default>(
    a: &[A],
    x: &mut [X],
    mul_add: impl Fn(X, A, X) -> X + Copy,
) {
    let n = x.len();
    let (a, whole) = (&a[..n * n], n / 4 * 4);
    for first in (0..n).step_by(4) {
        let end = n.min(first + 4);
        for k in first..end {
            for i in k + 1..end {
                x[i] = mul_add(x[k], a[k * n + i], x[i]);
            }
        }
        if first < whole {
            add_four_columns(a, first, end..n, x, mul_add);
        }
        for k in first..end {
            x[k] = mul_add(x[k], a[k * n + k], X::default());
        }
    }
    for first in (0..n).step_by(4).rev() {
        // The last few columns, short of four, go all the way up one by one.
        let top = if first < whole { first } else { 0 };
        for k in (first..n.min(first + 4)).rev() {
            for i in top..k {
                x[i] = mul_add(x[k], a[k * n + i], x[i]);
            }
        }
        if first < whole {
            add_four_columns(a, first, 0..first, x, mul_add);
        }
    }
}

/// Adds to `rows` of `x` the four columns of `a` from `first`, times those entries of `x`.
#[inline(always)]
fn add_four_columns<A: Copy, X: Copy>(
    a: &[A],
    first: usize,
    rows: Range<usize>,
    x: &mut [X],
    mul_add: impl Fn(X, A, X) -> X,
) {
    let (n, known) = (x.len(), [x[first], x[first + 1], x[first + 2], x[first + 3]]);
    add_columns(&a[first * n + rows.start..], n, known, &mut x[rows], mul_add);
}

/// Adds to `sum` four columns of `a`, which start `stride` apart, times the `known` values.
#[inline(always)]
fn add_columns<A: Copy, X: Copy>(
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
