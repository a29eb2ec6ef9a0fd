//! Banded LU with row pivoting, which widens the upper band by the lower one
//! (Golub & Van Loan, *Matrix Computations*, 4.3.5).

use ode_core::Error;
use ode_core::internal::{Budget, Purpose};

use super::pivot::Exchange;
use super::{Breakdown, Cost, Kernel, Room, column};
use crate::dispatch;
use crate::element::Element;
use crate::pencil::{Pencil, Shift};
use crate::simd::{Cpu, Isa};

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
}

/// The factors of a banded matrix in each lane.
pub struct Band<E> {
    shape: Shape,
    cpu: Cpu,
    values: Room<E>,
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
        // Charging one value for each row first refuses an `n` at which the height would overflow.
        budget.charge::<E>(n, 1, Purpose::Matrix)?;
        let last = n.saturating_sub(1);
        let shape = Shape { n, lower: lower.min(last), upper: upper.min(last) };
        let values = Room::new(shape.height(), n, budget)?;
        Ok(Self { shape, cpu, values, exchanges: Room::new(n, 1, budget)?, superdiagonals: 0 })
    }

    /// Factors the matrix whose entries within the band are `entry(i, j)`.
    pub fn factor_with(&mut self, entry: impl Fn(usize, usize) -> E) -> Result<(), Breakdown> {
        let (shape, a) = (self.shape, self.values.cleared());
        for j in 0..shape.n {
            for i in j.saturating_sub(shape.upper)..shape.n.min(j + shape.lower + 1) {
                a[shape.place(i, j)] = entry(i, j);
            }
        }
        self.factor_in_place()
    }

    fn factor_in_place(&mut self) -> Result<(), Breakdown> {
        let (shape, a, exchanges) = (self.shape, self.values.get(), self.exchanges.get());
        self.superdiagonals = dispatch!(self.cpu, |isa| eliminate(isa, shape, a, exchanges))?;
        Ok(())
    }
}

impl<E: Element> Kernel<E> for Band<E> {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<(), Breakdown> {
        let (shape, a) = (self.shape, self.values.cleared());
        dispatch!(self.cpu, |isa| pencil.add_to(isa, shift, a, |i, j| shape.place(i, j)));
        self.factor_in_place()
    }

    fn solve(&mut self, x: &mut [E]) {
        let Self { shape, superdiagonals, .. } = *self;
        let (a, exchanges) = (&self.values.values[..], &self.exchanges.values[..]);
        dispatch!(self.cpu, |isa| substitute(isa, shape, superdiagonals, a, exchanges, x));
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
        let (start, rows) = (shape.place(k, k), 1 + shape.lower.min(n - 1 - k));
        let exchange = Exchange::choose(isa, &a[start..start + rows]);
        exchanges[k] = exchange;
        last_column = (k + shape.upper + exchange.reach()).min(n - 1).max(last_column);
        superdiagonals = superdiagonals.max(last_column - k);
        if exchange != Exchange::NONE {
            (k..=last_column).for_each(|j| exchange.apply(&mut a[shape.place(k, j)..]));
        }
        let (left, right) = a.split_at_mut(start + rows);
        let negated = column::invert_pivot(isa, &mut left[start], k)?;
        let below = &mut left[start + 1..];
        for j in k + 1..=last_column {
            column::eliminate(
                isa,
                negated,
                below,
                &mut right[shape.place(k, j) - start - rows..][..rows],
            );
        }
        column::scale(isa, negated, below);
    }
    Ok(superdiagonals)
}

#[inline(always)]
fn substitute<E: Element>(
    isa: impl Isa,
    shape: Shape,
    superdiagonals: usize,
    a: &[E],
    exchanges: &[Exchange],
    x: &mut [E],
) {
    let n = shape.n;
    for (k, exchange) in exchanges.iter().enumerate() {
        if *exchange != Exchange::NONE {
            exchange.apply(&mut x[k..]);
        }
        let rows = 1 + shape.lower.min(n - 1 - k);
        column::forward(isa, &a[shape.place(k, k)..][..rows], &mut x[k..k + rows]);
    }
    for k in (1..n).rev() {
        let first = k.saturating_sub(superdiagonals);
        let known = x[k];
        column::add_multiple(
            isa,
            &a[shape.place(first, k)..][..k - first],
            known,
            &mut x[first..k],
        );
    }
}
