//! Banded LU with row pivoting, which widens the upper band by the lower one
//! (Golub & Van Loan, *Matrix Computations*, 4.3.5).

use std::ops::Range;

use ode_core::Error;
use ode_core::internal::Budget;

use super::elimination;
use super::factors::{Factors, Room, Stability};
use super::pivot::{Exchange, require_pivot};
use super::scaling::RowScales;
use crate::dispatch;
use crate::element::Element;
use crate::pencil::{Pencil, Shift};
use crate::simd::{Cpu, Isa};
use crate::solver::{Breakdown, Cost};
use crate::vector::{add_multiple, dot};

#[derive(Clone, Copy)]
struct Shape {
    n: usize,
    lower: usize,
    upper: usize,
}

impl Shape {
    /// The values stored for each column, with room for the fill above the band.
    fn height(self) -> usize {
        2 * self.lower + self.upper + 1
    }

    #[inline(always)]
    fn place(self, i: usize, j: usize) -> usize {
        self.lower + self.upper + i + j * (self.height() - 1)
    }

    /// Where column `k` lies, from the diagonal down.
    #[inline(always)]
    fn below(self, k: usize) -> Range<usize> {
        self.place(k, k)..self.place(k + self.lower.min(self.n - 1 - k), k) + 1
    }
}

/// The factors of a banded matrix in each lane.
pub struct Band<E> {
    shape: Shape,
    cpu: Cpu,
    values: Room<E>,
    scales: RowScales,
    exchanges: Room<Exchange>,
    /// The number of superdiagonals of `U`.
    superdiagonals: usize,
}

impl<E: Element> Band<E> {
    /// Room for an `n × n` matrix with these numbers of subdiagonals and superdiagonals.
    pub fn new(
        n: usize,
        (lower, upper): (usize, usize),
        cpu: Cpu,
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        // These come first, and so refuse an `n` at which the height would overflow.
        let (scales, exchanges) = (RowScales::new(n, budget)?, Room::new(n, 1, budget)?);
        let last = n.saturating_sub(1);
        let shape = Shape { n, lower: lower.min(last), upper: upper.min(last) };
        let values = Room::new(shape.height(), n, budget)?;
        Ok(Self { shape, cpu, values, scales, exchanges, superdiagonals: 0 })
    }

    /// Factors the matrix whose entries within the band are `entry(i, j)`.
    pub fn factor_with(
        &mut self,
        entry: impl Fn(usize, usize) -> E,
    ) -> Result<Stability, Breakdown> {
        let (shape, a) = (self.shape, self.values.cleared());
        for j in 0..shape.n {
            for i in j.saturating_sub(shape.upper)..shape.n.min(j + shape.lower + 1) {
                a[shape.place(i, j)] = entry(i, j);
            }
        }
        self.factor_in_place()
    }

    fn factor_in_place(&mut self) -> Result<Stability, Breakdown> {
        let (shape, a, exchanges) = (self.shape, self.values.get(), self.exchanges.get());
        self.superdiagonals = dispatch!(self.cpu, |isa| eliminate(isa, shape, a, exchanges))?;
        Ok(Stability::Assured)
    }
}

impl<E: Element> Factors<E> for Band<E> {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<Stability, Breakdown> {
        let (shape, a) = (self.shape, self.values.cleared());
        dispatch!(self.cpu, |isa| {
            let scales = self.scales.update(pencil, shift);
            pencil.for_each_term(
                isa,
                shift,
                #[inline(always)]
                |i, j, term| {
                    a[shape.place(i, j)] = a[shape.place(i, j)].add_scaled(isa, term, scales[i]);
                },
            );
        });
        self.factor_in_place()
    }

    fn solve(&mut self, x: &mut [E]) {
        let (shape, a) = (self.shape, &self.values.values[..]);
        dispatch!(self.cpu, |isa| {
            self.scales.apply(isa, x);
            for (k, exchange) in self.exchanges.values.iter().enumerate() {
                exchange.apply(&mut x[k..]);
                elimination::forward(isa, &a[shape.below(k)], &mut x[k..]);
            }
            for k in (1..shape.n).rev() {
                let (first, known) = (k.saturating_sub(self.superdiagonals), x[k]);
                add_multiple(isa, &a[shape.place(first, k)..], known, &mut x[first..k]);
            }
        });
    }

    fn solve_transposed(&mut self, x: &mut [E]) {
        let (shape, a) = (self.shape, &self.values.values[..]);
        dispatch!(self.cpu, |isa| {
            for k in 1..shape.n {
                let first = k.saturating_sub(self.superdiagonals);
                x[k] = x[k].plus(isa, dot(isa, &x[first..k], &a[shape.place(first, k)..]));
            }
            for (k, exchange) in self.exchanges.values.iter().enumerate().rev() {
                x[k] = dot(isa, &a[shape.below(k)], &x[k..]);
                exchange.apply(&mut x[k..]);
            }
            self.scales.apply(isa, x);
        });
    }

    fn cost(&self) -> Cost {
        let (n, lower, upper) =
            (self.shape.n as f64, self.shape.lower as f64, self.superdiagonals as f64);
        Cost {
            factor: n * (E::COST * (lower + 3.0) * (upper + 3.0) + 8.0 * upper + 40.0),
            solve: n * (E::COST * (lower + upper) + 35.0),
        }
    }
}

/// Gaussian elimination. Returns the number of superdiagonals that `U` came to have.
#[inline(always)]
fn eliminate<E: Element>(
    isa: impl Isa,
    shape: Shape,
    a: &mut [E],
    exchanges: &mut [Exchange],
) -> Result<usize, Breakdown> {
    let n = shape.n;
    // The last column that any pivot row so far reaches.
    let (mut last_column, mut superdiagonals) = (0, 0);
    for k in 0..n {
        let Range { start, end } = shape.below(k);
        let exchange = Exchange::choose(isa, &a[start..end]);
        exchanges[k] = exchange;
        last_column = (k + shape.upper + exchange.reach()).min(n - 1).max(last_column);
        superdiagonals = superdiagonals.max(last_column - k);
        if exchange != Exchange::NONE {
            (k..=last_column).for_each(|j| exchange.apply(&mut a[shape.place(k, j)..]));
        }
        // Along a row, each column starts one value short of the height after the one before.
        let (left, right) = a.split_at_mut(shape.place(k, k + 1).clamp(end, a.len()));
        let others = right.chunks_mut((shape.height() - 1).max(1)).take(last_column - k);
        require_pivot(isa, elimination::eliminate(isa, &mut left[start..end], others), k)?;
    }
    Ok(superdiagonals)
}
