//! The dense arithmetic on panels, a vector of consecutive rows at a time.

use std::cell::Cell;

use bytemuck::{cast, cast_slice, cast_slice_mut, pod_read_unaligned};
use num_complex::Complex64;

use crate::element::{Element, Pack};
use crate::simd::{F4, Isa};

/// The most values that a tile reads beyond the last row of a panel, and then ignores. The array
/// must go on for that many, and one more column.
pub(super) const OVERHANG: usize = 12;

/// An element of which one vector holds a strip of [`ROWS`](Self::ROWS).
pub(in crate::lu) trait Strip: Element {
    const ROWS: usize = size_of::<F4>() / size_of::<Self>();
    /// The real numbers in a lane.
    const PARTS: usize = 2;

    /// `sum + a b`, row by row. It is cheapest to vary `b` and keep `a`.
    #[inline(always)]
    fn add_products(isa: impl Isa, sum: F4, a: F4, b: F4) -> F4 {
        Pack([sum]).add_product(isa, Pack([a]), Pack([b])).0[0]
    }

    /// The strip whose row `i` is `row(i)`.
    fn strip(row: impl Fn(usize) -> Self) -> F4;
}

impl Strip for f64 {
    const PARTS: usize = 1;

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

/// For one column of `B`, a few of its rows in the form that multiplies a strip: four real
/// entries, or the real and the imaginary parts of two complex ones.
pub(super) type Multipliers = [F4; 4];

impl Product<'_> {
    /// `factors` is scratch, with room for the depth.
    #[inline(always)]
    pub fn add<E: Strip>(&self, isa: impl Isa, values: &[Cell<E>], factors: &mut [Multipliers]) {
        if self.depth == 1 {
            return self.add_outer(isa, values);
        }
        let (factors, mut j) = (&mut factors[..self.depth], 0);
        while j + 2 / E::PARTS < self.columns {
            self.add_columns::<E, 4>(isa, values, factors, j);
            j += 4 / E::PARTS;
        }
        if j < self.columns {
            self.add_columns::<E, 2>(isa, values, factors, j);
        }
    }

    /// The product of single columns, as at the many leaves of the tree.
    #[inline(always)]
    fn add_outer<E: Strip>(&self, isa: impl Isa, values: &[Cell<E>]) {
        let a = &values[self.a..][..self.rows.len()];
        for j in 0..self.columns {
            let column = &values[self.target + self.rows[j] * self.target_stride..];
            let factor = values[self.b + j].get();
            for (a, &row) in a.iter().zip(self.rows) {
                column[row].set(column[row].get().add_product(isa, factor, a.get()));
            }
        }
    }

    /// Adds the columns from `j` that `F` factors cover.
    #[inline(always)]
    fn add_columns<E: Strip, const F: usize>(
        &self,
        isa: impl Isa,
        values: &[Cell<E>],
        factors: &mut [Multipliers],
        j: usize,
    ) {
        for (k, factors) in factors.iter_mut().enumerate() {
            let b = &values[self.b + j + k * self.stride..][..F / E::PARTS];
            for f in 0..F {
                let entry = E::strip(|_| b[f / E::PARTS].get());
                factors[f] =
                    if f % E::PARTS == 0 { isa.even_lanes(entry) } else { isa.odd_lanes(entry) };
            }
        }
        let mut i = j;
        while i + E::ROWS < self.rows.len() {
            self.add_tile::<E, 3, F>(isa, values, factors, i, j);
            i += 3 * E::ROWS;
        }
        if i < self.rows.len() {
            self.add_tile::<E, 1, F>(isa, values, factors, i, j);
        }
    }

    /// Adds `V` strips from row `i` of those columns. Three by four sums, with their operands,
    /// just fill sixteen registers and hide the latency of the multiplications.
    #[inline(always)]
    fn add_tile<E: Strip, const V: usize, const F: usize>(
        &self,
        isa: impl Isa,
        values: &[Cell<E>],
        factors: &[Multipliers],
        i: usize,
        j: usize,
    ) {
        let mut sums = [[F4::default(); V]; F];
        let mut a = &values[self.a + i..];
        for factors in factors {
            let mut strips = [F4::default(); V];
            let rows = &a[..V * E::ROWS];
            for v in 0..V {
                strips[v] = E::strip(|row| rows[v * E::ROWS + row].get());
            }
            for f in 0..F {
                for v in 0..V {
                    sums[f][v] = isa.mul_add(factors[f], strips[v], sums[f][v]);
                }
            }
            a = &a[self.stride..];
        }
        let rows = &self.rows[i..];
        for c in (0..F / E::PARTS).take_while(|c| j + c < self.columns) {
            let column = &values[self.target + self.rows[j + c] * self.target_stride..];
            let mut strips = sums[c * E::PARTS];
            if E::PARTS == 2 {
                for v in 0..V {
                    let crossed = isa.swap_pairs(sums[2 * c + 1][v]);
                    strips[v] = isa.mul_alternate(isa.splat(1.0), strips[v], crossed);
                }
            }
            let entries = cast_slice::<F4, E>(&strips);
            for k in 0..V * E::ROWS {
                let Some(&row) = rows.get(k) else { break };
                column[row].set(column[row].get().plus(isa, entries[k]));
            }
        }
    }
}
