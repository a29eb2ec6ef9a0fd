//! The dense arithmetic on panels, a vector of consecutive rows at a time.

use std::cell::Cell;

use bytemuck::{cast, cast_slice, cast_slice_mut, pod_read_unaligned};
use num_complex::Complex64;

use crate::element::{Element, Pack};
use crate::simd::{F4, Isa};

/// The most values that a tile reads beyond the last row of a panel, and then ignores.
pub(super) const OVERHANG: usize = 8;

/// An element of which one vector holds a strip of [`ROWS`](Self::ROWS).
pub(super) trait Strip: Element {
    const ROWS: usize = size_of::<F4>() / size_of::<Self>();

    /// `sum + a b`, row by row. It is cheapest to vary `b` and keep `a`.
    #[inline(always)]
    fn add_products(isa: impl Isa, sum: F4, a: F4, b: F4) -> F4 {
        Pack([sum]).add_product(isa, Pack([a]), Pack([b])).0[0]
    }

    /// The strip whose row `i` is `row(i)`.
    fn strip(row: impl Fn(usize) -> Self) -> F4;
}

impl Strip for f64 {
    #[inline(always)]
    fn add_products(isa: impl Isa, sum: F4, a: F4, b: F4) -> F4 {
        isa.mul_add(a, b, sum)
    }

    #[inline(always)]
    fn strip(row: impl Fn(usize) -> Self) -> F4 {
        F4::new([row(0), row(1), row(2), row(3)])
    }
}

impl Strip for Complex64 {
    #[inline(always)]
    fn strip(row: impl Fn(usize) -> Self) -> F4 {
        cast([row(0), row(1)])
    }
}

impl Strip for Pack<1> {
    #[inline(always)]
    fn strip(row: impl Fn(usize) -> Self) -> F4 {
        row(0).0[0]
    }
}

#[inline(always)]
fn load<E: Strip>(rows: &[E]) -> F4 {
    pod_read_unaligned(cast_slice(&rows[..E::ROWS]))
}

/// Adds `factor column` to `sum`.
#[inline(always)]
pub(super) fn add_multiple<E: Strip>(isa: impl Isa, column: &[E], factor: E, sum: &mut [E]) {
    let (whole, factors) = (column.len() / E::ROWS * E::ROWS, E::strip(|_| factor));
    for (sum, column) in sum[..whole].chunks_exact_mut(E::ROWS).zip(column.chunks_exact(E::ROWS)) {
        let strip = E::add_products(isa, load(sum), factors, load(column));
        cast_slice_mut(sum).copy_from_slice(&strip.lanes());
    }
    for i in whole..column.len() {
        sum[i] = sum[i].add_product(isa, factor, column[i]);
    }
}

/// `Σ a_i b_i`, from the last term to the first, which is the way that back substitution moves
/// through memory.
#[inline(always)]
pub(super) fn dot<E: Strip>(isa: impl Isa, a: &[E], b: &[E]) -> E {
    let (b, rest) = (&b[..a.len()], a.len() % (4 * E::ROWS));
    let mut sums = [F4::default(); 4];
    for (a, b) in a.rchunks_exact(4 * E::ROWS).zip(b.rchunks_exact(4 * E::ROWS)) {
        for v in (0..4).rev() {
            sums[v] =
                E::add_products(isa, sums[v], load(&a[v * E::ROWS..]), load(&b[v * E::ROWS..]));
        }
    }
    let strip = [isa.add(isa.add(sums[0], sums[1]), isa.add(sums[2], sums[3]))];
    let mut sum = E::default();
    for &row in cast_slice::<F4, E>(&strip) {
        sum = sum.plus(isa, row);
    }
    for i in (0..rest).rev() {
        sum = sum.plus(isa, a[i].times(isa, b[i]));
    }
    sum
}

/// The lower trapezoid of `A Bᵀ`, added to some rows and columns of a panel. All three lie in one
/// array, column by column.
pub(super) struct Product<'a> {
    /// Where `A` and `B` start, the distance between their columns, and their number of columns.
    pub a: usize,
    pub b: usize,
    pub stride: usize,
    pub depth: usize,
    /// Where the panel starts, and the distance between its columns.
    pub target: usize,
    pub target_stride: usize,
    /// The panel's row for each row of `A`, and likewise its column for each row of `B`.
    pub rows: &'a [usize],
    /// The rows of `B`.
    pub columns: usize,
}

impl Product<'_> {
    #[inline(always)]
    pub fn add<E: Strip>(&self, isa: impl Isa, values: &[Cell<E>]) {
        for j in (0..self.columns - 1).step_by(2) {
            self.add_columns::<E, 2>(isa, values, j);
        }
        if self.columns % 2 == 1 {
            self.add_columns::<E, 1>(isa, values, self.columns - 1);
        }
    }

    #[inline(always)]
    fn add_columns<E: Strip, const C: usize>(&self, isa: impl Isa, values: &[Cell<E>], j: usize) {
        let mut i = j;
        while i + 2 * E::ROWS < self.rows.len() {
            self.add_tile::<E, 4, C>(isa, values, i, j);
            i += 4 * E::ROWS;
        }
        if i < self.rows.len() {
            self.add_tile::<E, 2, C>(isa, values, i, j);
        }
    }

    /// Adds `V` strips from row `i` in `C` columns from `j`. Four by two sums, with their
    /// operands, just fit sixteen registers and hide the latency of the multiplications.
    #[inline(always)]
    fn add_tile<E: Strip, const V: usize, const C: usize>(
        &self,
        isa: impl Isa,
        values: &[Cell<E>],
        i: usize,
        j: usize,
    ) {
        let mut sums = [[F4::default(); V]; C];
        let len = (self.depth - 1) * self.stride + 1;
        let a = values[self.a + i..][..len + V * E::ROWS - 1].windows(V * E::ROWS);
        let b = values[self.b + j..][..len + C - 1].windows(C);
        let (a, b) = (a.step_by(self.stride), b.step_by(self.stride));
        for (a, b) in a.zip(b) {
            for v in 0..V {
                let strip = E::strip(|row| a[v * E::ROWS + row].get());
                for c in 0..C {
                    sums[c][v] = E::add_products(isa, sums[c][v], E::strip(|_| b[c].get()), strip);
                }
            }
        }
        let rows = &self.rows[i..];
        for c in 0..C {
            let column = &values[self.target + self.rows[j + c] * self.target_stride..];
            let sums = cast_slice::<F4, E>(&sums[c]);
            for k in 0..V * E::ROWS {
                if let Some(&row) = rows.get(k) {
                    column[row].set(column[row].get().plus(isa, sums[k]));
                }
            }
        }
    }
}
