//! Dense LU with row pivoting: our own kernel for small matrices and for lanes, faer's for large ones.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::{MatMut, Par};
use num_complex::Complex64;
use ode_core::internal::{Budget, Purpose, Structure};
use ode_core::{Error, with_small_size};

use super::pivot::Exchange;
use super::{Breakdown, Cost, Kernel, Room, column, multiple};
use crate::dispatch;
use crate::element::Element;
use crate::pencil::{Pencil, Shift};
use crate::simd::{Cpu, Isa};

/// Room for the buffers, sized by the caches, that faer's first matrix product allocates.
const PACKING_BYTES: usize = 16 << 20;

/// A number for which faer has blocked kernels.
pub trait FaerScalar: Element + faer::traits::ComplexField {
    /// The size from which they are the faster.
    const BLOCKED_FROM: usize;
}

impl FaerScalar for f64 {
    const BLOCKED_FROM: usize = 40;
}

impl FaerScalar for Complex64 {
    const BLOCKED_FROM: usize = 24;
}

/// The workspace of faer's factorisation, with the function that runs it.
struct Blocked<E> {
    factor: fn(&mut Self, &mut [E]),
    /// Row `k` of the factors comes from row `rows[k]` of the matrix; `places` is the inverse.
    rows: Vec<usize>,
    places: Vec<usize>,
    scratch: MemBuffer,
}

/// The factors of an `n × n` matrix in each lane, column by column.
pub struct Dense<E> {
    n: usize,
    cpu: Cpu,
    values: Room<E>,
    exchanges: Vec<Exchange>,
    has_exchanges: bool,
    blocked: Option<Box<Blocked<E>>>,
}

impl<E: FaerScalar> Dense<E> {
    /// Like [`new`](Self::new), with faer's blocked factorisation if the matrix is large.
    pub fn blocked(n: usize, cpu: Cpu, budget: &mut Budget) -> Result<Self, Error> {
        budget.leave(if n >= E::BLOCKED_FROM { PACKING_BYTES } else { 0 });
        let mut dense = Self::new(n, cpu, budget)?;
        if n >= E::BLOCKED_FROM {
            dense.blocked = Some(Box::new(Blocked {
                factor: |blocked, values| {
                    let Blocked { rows, places, scratch, .. } = blocked;
                    let matrix =
                        MatMut::from_column_major_slice_mut(values, rows.len(), rows.len());
                    lu_in_place(
                        matrix,
                        rows,
                        places,
                        Par::Seq,
                        MemStack::new(scratch),
                        Default::default(),
                    );
                },
                rows: budget.zeros(n, 1, Purpose::Matrix)?,
                places: budget.zeros(n, 1, Purpose::Matrix)?,
                scratch: MemBuffer::new(lu_in_place_scratch::<usize, E>(
                    n,
                    n,
                    Par::Seq,
                    Default::default(),
                )),
            }));
        }
        Ok(dense)
    }
}

impl<E: Element> Dense<E> {
    /// Room for an `n × n` matrix.
    pub fn new(n: usize, cpu: Cpu, budget: &mut Budget) -> Result<Self, Error> {
        let values = Room::new(n, n, budget)?;
        Ok(Self {
            n,
            cpu,
            values,
            exchanges: budget.zeros(n, 1, Purpose::Matrix)?,
            has_exchanges: false,
            blocked: None,
        })
    }

    /// Factors the matrix that `write` puts in place, column by column.
    pub fn factor_with(&mut self, write: impl FnOnce(&mut [E])) -> Result<(), Breakdown> {
        write(self.values.get());
        self.factor_in_place()
    }

    fn factor_in_place(&mut self) -> Result<(), Breakdown> {
        let Self { n, values, exchanges, .. } = self;
        let (n, a) = (*n, values.get());
        self.has_exchanges = match &mut self.blocked {
            None => dispatch!(self.cpu, |isa| eliminate(isa, n, a, exchanges))?,
            Some(blocked) => {
                (blocked.factor)(blocked, a);
                dispatch!(self.cpu, |isa| normalise(isa, n, a))?;
                blocked.write_exchanges(exchanges)
            }
        };
        Ok(())
    }
}

impl Dense<f64> {
    pub(super) fn factors(&self) -> &[f64] {
        &self.values.values
    }

    /// Exchanges the rows of `x` as the factorisation did.
    #[inline(always)]
    pub(super) fn exchange<T>(&self, x: &mut [T]) {
        if self.has_exchanges {
            (0..self.n).for_each(|k| x.swap(k, k + self.exchanges[k].reach()));
        }
    }
}

impl<E: Element> Kernel<E> for Dense<E> {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<(), Breakdown> {
        let n = self.n;
        let is_dense = matches!(pencil.structure, Structure::Dense);
        if is_dense && pencil.is_plain() && self.blocked.is_none() {
            let (a, exchanges) = (self.values.get(), &mut self.exchanges);
            self.has_exchanges = dispatch!(
                self.cpu,
                |isa| with_small_size!(n in [1, 2, 3, 4, 5] => {
                    let (a, jacobian, negated) = (&mut a[..n * n], &pencil.jacobian[..n * n], shift.jacobian.scaled(isa, -1.0));
                    for j in 0..n {
                        for i in 0..n {
                            a[j * n + i] = E::real(f64::from(i == j)).add_scaled(isa, negated, jacobian[j * n + i]);
                        }
                    }
                    eliminate(isa, n, a, exchanges)
                })
            )?;
            return Ok(());
        }
        if is_dense {
            let a = self.values.get();
            dispatch!(self.cpu, |isa| pencil.write_dense(isa, shift, a));
        } else {
            let a = self.values.cleared();
            dispatch!(self.cpu, |isa| pencil.add_to(isa, shift, a, |i, j| i + j * n));
        }
        self.factor_in_place()
    }

    fn solve(&mut self, x: &mut [E]) {
        let (n, a) = (self.n, &self.values.values[..]);
        let exchanges = if self.has_exchanges { &self.exchanges[..] } else { &[] };
        dispatch!(self.cpu, |isa| {
            for (k, exchange) in exchanges.iter().enumerate() {
                exchange.apply(&mut x[k..]);
            }
            if E::LANES == 1 && self.blocked.is_some() {
                return multiple::substitute(
                    a,
                    &mut x[..n],
                    #[inline(always)]
                    |x, a, sum: E| sum.add_product(isa, a, x),
                );
            }
            with_small_size!(n in [1, 2, 3, 4, 5] => substitute(isa, n, a, x));
        });
    }

    fn cost(&self) -> Cost {
        let n = self.n as f64;
        let blocking = if self.blocked.is_some() { 0.5 } else { 1.0 };
        Cost {
            factor: E::COST * n * n * (blocking * n / 3.0 + 3.0) + 30.0 * n,
            solve: E::COST * n * n + 15.0 * n,
        }
    }
}

/// Gaussian elimination. Returns whether any rows were exchanged.
#[inline(always)]
fn eliminate<E: Element>(
    isa: impl Isa,
    n: usize,
    a: &mut [E],
    exchanges: &mut [Exchange],
) -> Result<bool, Breakdown> {
    let (a, exchanges) = (&mut a[..n * n], &mut exchanges[..n]);
    let mut has_exchanges = false;
    for k in 0..n {
        exchanges[k] = Exchange::choose(isa, &a[k * n + k..(k + 1) * n]);
        if exchanges[k] != Exchange::NONE {
            has_exchanges = true;
            exchange_rows(exchanges[k], k, n, a);
        }
        let (left, right) = a.split_at_mut((k + 1) * n);
        let negated = column::invert_pivot(isa, &mut left[k * n + k], k)?;
        let below = &mut left[k * n + k + 1..];
        for j in 0..n - k - 1 {
            column::eliminate(isa, negated, below, &mut right[j * n + k..(j + 1) * n]);
        }
        column::scale(isa, negated, below);
    }
    Ok(has_exchanges)
}

#[inline(never)]
fn exchange_rows<E: Element>(exchange: Exchange, k: usize, n: usize, a: &mut [E]) {
    a.chunks_exact_mut(n).for_each(|column| exchange.apply(&mut column[k..]));
}

#[inline(always)]
fn substitute<E: Element>(isa: impl Isa, n: usize, a: &[E], x: &mut [E]) {
    let (a, x) = (&a[..n * n], &mut x[..n]);
    for k in 0..n {
        column::forward(isa, &a[k * n + k..(k + 1) * n], &mut x[k..]);
    }
    for k in (1..n).rev() {
        let known = x[k];
        column::add_multiple(isa, &a[k * n..k * n + k], known, &mut x[..k]);
    }
}

/// Turns faer's `L` and `U` into our form. faer reports no singular matrix, so the pivots are checked here.
#[inline(always)]
fn normalise<E: Element>(isa: impl Isa, n: usize, a: &mut [E]) -> Result<(), Breakdown> {
    for k in 0..n {
        column::invert_pivot(isa, &mut a[k * n + k], k)?;
        for i in 0..k {
            a[k * n + i] = a[k * n + i].times(isa, a[i * n + i]).scaled(isa, -1.0);
        }
        for l in &mut a[k * n + k + 1..(k + 1) * n] {
            *l = l.scaled(isa, -1.0);
        }
    }
    Ok(())
}

impl<E> Blocked<E> {
    /// Writes the permutation as a sequence of exchanges, and returns whether there are any.
    fn write_exchanges(&mut self, exchanges: &mut [Exchange]) -> bool {
        for (k, exchange) in exchanges.iter_mut().enumerate() {
            // A row above `k` has been sent to where its own exchange found the pivot.
            let mut row = self.rows[k];
            while row < k {
                row = self.places[row];
            }
            self.places[k] = row;
            *exchange = Exchange::shared(row - k);
        }
        exchanges.iter().any(|&exchange| exchange != Exchange::NONE)
    }
}
