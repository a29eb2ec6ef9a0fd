//! `L D Lᵀ` for a large dense matrix that turns out symmetric and positive definite.
//!
//! The reduced matrix of most structures is, though that of their doubled system never is. It takes
//! half the work to factor. A solve waits for memory, and here it reads half as much, in one stream.

use bytemuck::{cast_slice, cast_slice_mut};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{MatMut, Par};
use ode_core::Error;
use ode_core::internal::{Budget, Purpose};

use super::{Breakdown, Cost, Kernel, Room};
use crate::dispatch;
use crate::pencil::{Pencil, Shift};
use crate::simd::{Cpu, F4, Isa};

/// Entries that differ by no more than this share differ by rounding.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Four rows of four columns, column by column.
type Tile = [F4; 4];

/// Refuses any other matrix as unstable. Everything is padded to whole tiles, as by the identity.
pub(super) struct Symmetric {
    n: usize,
    cpu: Cpu,
    /// The matrix, and then faer's factors.
    values: Room<f64>,
    scratch: MemBuffer,
    /// `L`, one column of tiles after another: the inverse of the tile on the diagonal, and the
    /// negatives of those below.
    tiles: Vec<Tile>,
    reciprocal_pivots: Vec<F4>,
    x: Vec<F4>,
}

impl Symmetric {
    pub fn new(n: usize, cpu: Cpu, budget: &mut Budget) -> Result<Self, Error> {
        let blocks = n.div_ceil(4);
        Ok(Self {
            n,
            cpu,
            values: Room::new(n, n, budget)?,
            scratch: MemBuffer::new(cholesky_in_place_scratch::<f64>(
                n,
                Par::Seq,
                Default::default(),
            )),
            tiles: budget.reserved(blocks, blocks / 2 + 1, Purpose::Matrix)?,
            reciprocal_pivots: budget.zeros(blocks, 1, Purpose::Matrix)?,
            x: budget.zeros(blocks, 1, Purpose::Workspace)?,
        })
    }

    /// Copies faer's factors into tiles.
    fn pack(&mut self) {
        let (n, a, blocks) = (self.n, &self.values.values, self.x.len());
        self.tiles.clear();
        self.tiles.resize(blocks * (blocks + 1) / 2, Tile::default());
        let mut tiles = cast_slice_mut::<Tile, [[f64; 4]; 4]>(&mut self.tiles);
        for (block, columns) in a.chunks(4 * n).enumerate() {
            let own;
            (own, tiles) = tiles.split_at_mut(blocks - block);
            for (k, column) in columns.chunks_exact(n).enumerate() {
                for (tile, entries) in own.iter_mut().zip(column[4 * block..].chunks(4)) {
                    tile[k].iter_mut().zip(entries).for_each(|(x, entry)| *x = -entry);
                }
            }
            let negated = std::mem::take(&mut own[0]);
            for (k, inverse) in own[0].iter_mut().enumerate() {
                inverse[k] = 1.0;
                for i in k + 1..4 {
                    inverse[i] = (k..i).map(|j| negated[j][i] * inverse[j]).sum();
                }
            }
        }
        let reciprocals = cast_slice_mut::<F4, f64>(&mut self.reciprocal_pivots).iter_mut();
        reciprocals
            .zip(a.iter().step_by(n + 1))
            .for_each(|(inverse, pivot)| *inverse = 1.0 / pivot);
    }

    #[inline(always)]
    fn substitute(&mut self, isa: impl Isa) {
        let (x, mut tiles) = (&mut self.x[..], &self.tiles[..]);
        for (block, &reciprocals) in self.reciprocal_pivots.iter().enumerate() {
            let (column, (own, below)) = (&tiles[..x.len() - block], x[block..].split_at_mut(1));
            let known = add_times(isa, &column[0], splat_lanes(isa, own[0]), F4::default());
            own[0] = isa.mul(known, reciprocals);
            let known = splat_lanes(isa, known);
            for (x, tile) in below.iter_mut().zip(&column[1..]) {
                *x = add_times(isa, tile, known, *x);
            }
            tiles = &tiles[column.len()..];
        }
        tiles = &self.tiles;
        for block in (0..x.len()).rev() {
            let column;
            (tiles, column) = tiles.split_at(tiles.len() - (x.len() - block));
            let mut sums = Tile::default();
            for (&x, tile) in x[block + 1..].iter().zip(&column[1..]).rev() {
                accumulate(isa, tile, x, &mut sums);
            }
            let (rest, mut sums) = (isa.add(x[block], totals(isa, sums)), Tile::default());
            accumulate(isa, &column[0], rest, &mut sums);
            x[block] = totals(isa, sums);
        }
    }
}

impl Kernel<f64> for Symmetric {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<f64>) -> Result<(), Breakdown> {
        let (n, a) = (self.n, self.values.get());
        dispatch!(self.cpu, |isa| pencil.write_dense(isa, shift, a));
        let is_mirrored = |lower: f64, upper: f64| (lower - upper).abs() <= ROUNDING * lower.abs();
        if !(0..n).all(|j| (j + 1..n).all(|i| is_mirrored(a[j * n + i], a[i * n + j]))) {
            return Err(Breakdown::Unstable);
        }
        let matrix = MatMut::from_column_major_slice_mut(a, n, n);
        let (plain, stack) = (Default::default(), MemStack::new(&mut self.scratch));
        // Positive pivots bound the growth of the entries, so no rows need exchanging.
        if cholesky_in_place(matrix, plain, Par::Seq, stack, Default::default()).is_err()
            || !a.iter().step_by(n + 1).all(|&pivot| pivot > 0.0 && pivot.is_normal())
        {
            return Err(Breakdown::Unstable);
        }
        self.pack();
        Ok(())
    }

    fn solve(&mut self, x: &mut [f64]) {
        let (given, padding) = cast_slice_mut::<F4, f64>(&mut self.x).split_at_mut(x.len());
        given.copy_from_slice(x);
        padding.fill(0.0);
        dispatch!(self.cpu, |isa| self.substitute(isa));
        x.copy_from_slice(&cast_slice(&self.x)[..x.len()]);
    }

    fn cost(&self) -> Cost {
        let n = self.n as f64;
        Cost { factor: n * n * (n / 24.0 + 4.0), solve: 0.25 * n * n + 15.0 * n }
    }
}

#[inline(always)]
fn splat_lanes(isa: impl Isa, x: F4) -> [F4; 4] {
    let [a, b, c, d] = x.lanes();
    [isa.splat(a), isa.splat(b), isa.splat(c), isa.splat(d)]
}

/// `sum + tile x`, with each entry of `x` in all lanes.
#[inline(always)]
fn add_times(isa: impl Isa, tile: &Tile, x: [F4; 4], sum: F4) -> F4 {
    let half = isa.mul_add(tile[1], x[1], isa.mul_add(tile[0], x[0], sum));
    isa.mul_add(tile[3], x[3], isa.mul_add(tile[2], x[2], half))
}

/// Adds the terms of `tileᵀ x` to `sums`, whose lanes [`totals`] adds up.
#[inline(always)]
fn accumulate(isa: impl Isa, tile: &Tile, x: F4, sums: &mut [F4; 4]) {
    for k in 0..4 {
        sums[k] = isa.mul_add(tile[k], x, sums[k]);
    }
}

#[inline(always)]
fn totals(isa: impl Isa, sums: [F4; 4]) -> F4 {
    let [a, b, c, d] = isa.transpose(sums);
    isa.add(isa.add(a, b), isa.add(c, d))
}
