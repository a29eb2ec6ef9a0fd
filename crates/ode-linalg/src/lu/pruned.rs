//! LU of a small matrix that skips its zeros, whether or not they were declared.
//!
//! The places seen to be nonzero so far are kept as bit masks. From them, Markowitz's rule orders
//! the diagonal pivots so that little fills in, and the elimination is written out as lists. That
//! takes about as long as one dense factorisation, and is repeated when a new place turns up.

use ode_core::Error;
use ode_core::internal::{Budget, Purpose, Structure};

use super::{Breakdown, Cost, Kernel, MAX_MULTIPLIER, Room};
use crate::dispatch;
use crate::element::Element;
use crate::pencil::{Pencil, Shift};
use crate::simd::{Cpu, Isa};

/// The most rows: the bits of a mask.
pub(super) const MAX_SIZE: usize = 64;

/// A row of the factors, in the order of elimination. Its values lie from where the row before ends.
#[derive(Clone, Copy, Default)]
struct Row {
    /// Its number in the matrix.
    index: u16,
    /// Where its pivot lies, after the values of `L` and before those of `U`.
    pivot: u16,
    end: u16,
}

/// One product of a solve: `x[row] += values[place] x[column]`.
#[derive(Clone, Copy)]
struct Term {
    place: u16,
    row: u8,
    column: u8,
}

/// The elimination for one pattern.
struct Plan {
    rows: Vec<Row>,
    /// For each value, its column and its position in a dense Jacobian.
    columns: Vec<u16>,
    sources: Vec<u16>,
    /// For each entry `(i, j)` of the factors, where its value lies.
    places: Vec<u16>,
    /// For each matrix row, its place in `rows`.
    ranks: [u8; MAX_SIZE],
    /// The terms of the forward and then the backward substitution, and how many the first has.
    terms: Vec<Term>,
    forward: usize,
    /// The number of multiply-adds in a factorisation.
    products: usize,
}

pub(super) struct Pruned<E> {
    n: usize,
    cpu: Cpu,
    /// The rows seen to be nonzero in each column.
    seen: [u64; MAX_SIZE],
    plan: Plan,
    /// Whether so little is skipped that the dense kernel is faster.
    is_too_full: bool,
    values: Room<E>,
}

fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}

impl Plan {
    /// Plans the elimination of a matrix whose columns have these rows.
    #[inline(always)]
    fn make(&mut self, seen: &[u64]) {
        let n = seen.len();
        // The columns in each row and the rows in each column, with the fill so far.
        let (mut masks, mut transposed) = ([0u64; MAX_SIZE], [0u64; MAX_SIZE]);
        for j in 0..n {
            transposed[j] = seen[j] | 1 << j;
            bits(transposed[j]).for_each(|i| masks[i] |= 1 << j);
        }
        let mut order = [0; MAX_SIZE];
        let mut left = u64::MAX >> (MAX_SIZE - n);
        self.products = 0;
        for rank in 0..n {
            let mut best = u32::MAX;
            for k in bits(left) {
                let products = ((masks[k] & left).count_ones() - 1)
                    * ((transposed[k] & left).count_ones() - 1);
                best = best.min(products << 8 | k as u32);
                if products == 0 {
                    break;
                }
            }
            let k = (best & 0xFF) as usize;
            left &= !(1 << k);
            let (row, column) = (masks[k] & left, transposed[k] & left);
            bits(column).for_each(|i| masks[i] |= row);
            bits(row).for_each(|j| transposed[j] |= column);
            (order[rank], self.ranks[k]) = (k, rank as u8);
            self.products += (best >> 8) as usize;
        }
        self.rows.clear();
        self.columns.clear();
        self.sources.clear();
        for &i in &order[..n] {
            let by_rank = bits(masks[i]).fold(0, |mask, j| mask | 1 << self.ranks[j]);
            for j in bits(by_rank).map(|rank| order[rank]) {
                self.places[i * n + j] = self.columns.len() as u16;
                self.columns.push(j as u16);
                self.sources.push((i + j * n) as u16);
            }
            self.rows.push(Row {
                index: i as u16,
                pivot: self.places[i * n + i],
                end: self.columns.len() as u16,
            });
        }
        self.list_terms();
    }

    fn list_terms(&mut self) {
        let Self { rows, columns, terms, .. } = self;
        let term = |row: &Row, place: u16| Term {
            place,
            row: row.index as u8,
            column: columns[usize::from(place)] as u8,
        };
        terms.clear();
        let mut start = 0;
        for row in rows.iter() {
            terms.extend((start..row.pivot).map(|place| term(row, place)));
            start = row.end;
        }
        self.forward = terms.len();
        // Backwards within a row too, so that the value that is ready last is needed last.
        for row in rows.iter().rev() {
            terms.extend((row.pivot + 1..row.end).rev().map(|place| term(row, place)));
        }
    }
}

impl<E: Element> Pruned<E> {
    pub fn new(n: usize, cpu: Cpu, budget: &mut Budget) -> Result<Self, Error> {
        let plan = Plan {
            rows: budget.reserved(n, 1, Purpose::Matrix)?,
            columns: budget.reserved(n, n, Purpose::Matrix)?,
            sources: budget.reserved(n, n, Purpose::Matrix)?,
            places: budget.zeros(n, n, Purpose::Matrix)?,
            ranks: [0; MAX_SIZE],
            terms: budget.reserved(n, n, Purpose::Matrix)?,
            forward: 0,
            products: 0,
        };
        Ok(Self {
            n,
            cpu,
            seen: [0; MAX_SIZE],
            plan,
            is_too_full: false,
            values: Room::new(n, n, budget)?,
        })
    }

    /// Takes in the nonzero places of the pencil, and plans anew if one is new.
    #[inline(always)]
    fn learn(&mut self, pencil: &Pencil<'_>) {
        let (n, mut news) = (self.n, u64::from(self.plan.rows.is_empty()));
        let mut see = |j: usize, rows: u64| {
            news |= rows & !self.seen[j];
            self.seen[j] |= rows;
        };
        for values in [Some(pencil.jacobian), pencil.damping].into_iter().flatten() {
            for j in 0..n {
                let mut rows = 0;
                pencil.structure.for_each_in_column(
                    n,
                    j,
                    #[inline(always)]
                    |i, position| rows |= u64::from(values[position] != 0.0) << i,
                );
                see(j, rows);
            }
        }
        pencil.mass.unwrap_or(&[]).iter().for_each(|&(i, j, _)| see(j, 1 << i));
        if news != 0 {
            self.plan.make(&self.seen[..n]);
            self.is_too_full = 3 * self.plan.columns.len() > 2 * n * n;
            self.values.len = self.plan.columns.len();
        }
    }

    /// Writes `I - τ J` for a dense `J`, and returns whether the plan covers all its nonzeros.
    #[inline(always)]
    fn assemble_plain(&mut self, isa: impl Isa, jacobian: &[f64], shift: E) -> bool {
        let (negated_shift, values) = (shift.scaled(isa, -1.0), self.values.get());
        let mut covered = 0;
        for (value, &source) in values.iter_mut().zip(&self.plan.sources) {
            let entry = jacobian[usize::from(source)];
            covered += usize::from(entry.to_bits() << 1 != 0);
            *value = negated_shift.scaled(isa, entry);
        }
        for row in &self.plan.rows {
            values[usize::from(row.pivot)] = values[usize::from(row.pivot)].plus(isa, E::real(1.0));
        }
        let mut nonzeros = 0;
        for &entry in jacobian {
            nonzeros += usize::from(entry != 0.0);
        }
        covered == nonzeros
    }

    #[inline(always)]
    fn assemble(&mut self, isa: impl Isa, pencil: &Pencil<'_>, shift: &Shift<E>) {
        let is_plain = pencil.is_plain() && matches!(pencil.structure, Structure::Dense);
        if is_plain
            && !self.plan.rows.is_empty()
            && self.assemble_plain(isa, pencil.jacobian, shift.jacobian)
        {
            return;
        }
        self.learn(pencil);
        if is_plain {
            self.assemble_plain(isa, pencil.jacobian, shift.jacobian);
        } else {
            // A place outside the plan is zero, so it does no harm wherever it is added.
            let (n, places, last) = (self.n, &self.plan.places, self.values.len - 1);
            pencil.add_to(isa, shift, self.values.cleared(), |i, j| {
                last.min(places[i * n + j].into())
            });
        }
    }

    /// Eliminates row by row, and returns whether the pivots were large enough.
    #[inline(always)]
    fn eliminate(&mut self, isa: impl Isa) -> bool {
        let (Plan { rows, columns, places, ranks, .. }, a) = (&self.plan, self.values.get());
        let (mut squares, mut start) = (E::default(), 0);
        for row in rows {
            let (pivot, end) = (usize::from(row.pivot), usize::from(row.end));
            let places = &places[usize::from(row.index) * self.n..][..self.n];
            for e in start..pivot {
                let (l, above) =
                    (a[e], rows[usize::from(ranks[usize::from(columns[e]) % MAX_SIZE])]);
                for u in usize::from(above.pivot) + 1..usize::from(above.end) {
                    let target = usize::from(places[usize::from(columns[u])]);
                    a[target] = a[target].add_product(isa, l, a[u]);
                }
                a[e] = l.scaled(isa, -1.0).times(isa, a[usize::from(above.pivot)]);
                squares = squares.add_squares(isa, a[e]);
            }
            a[pivot] = a[pivot].reciprocal(isa);
            squares = squares.add_scaled(isa, a[pivot], 0.0);
            super::column::scale(isa, a[pivot].scaled(isa, -1.0), &mut a[pivot + 1..end]);
            start = end;
        }
        squares.is_within(isa, MAX_MULTIPLIER * MAX_MULTIPLIER, E::real(1.0))
    }
}

/// Carries out `terms`. Rows are short, so one loop runs through them all, with the sum in a register.
#[inline(always)]
fn substitute<E: Element>(isa: impl Isa, terms: &[Term], values: &[E], x: &mut [E]) {
    let (mut row, mut sum) = (0, x[0]);
    for term in terms {
        if usize::from(term.row) != row {
            x[row] = sum;
            row = usize::from(term.row);
            sum = x[row];
        }
        sum = sum.add_product(isa, values[usize::from(term.place)], x[usize::from(term.column)]);
    }
    x[row] = sum;
}

impl<E: Element> Kernel<E> for Pruned<E> {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<(), Breakdown> {
        let is_done = !self.is_too_full
            && dispatch!(self.cpu, |isa| {
                self.assemble(isa, pencil, shift);
                !self.is_too_full && self.eliminate(isa)
            });
        if is_done { Ok(()) } else { Err(Breakdown::Unstable) }
    }

    fn solve(&mut self, x: &mut [E]) {
        let (Plan { rows, terms, forward, .. }, a) = (&self.plan, &self.values.values[..]);
        dispatch!(self.cpu, |isa| {
            substitute(isa, &terms[..*forward], a, x);
            for row in rows {
                let i = usize::from(row.index);
                x[i] = a[usize::from(row.pivot)].times(isa, x[i]);
            }
            substitute(isa, &terms[*forward..], a, x);
        });
    }

    fn cost(&self) -> Cost {
        let (n, values, each) = (self.n as f64, self.plan.columns.len() as f64, E::COST + 1.5);
        Cost {
            factor: each * (self.plan.products as f64 + 2.0 * values) + n * (20.0 + n / 4.0),
            solve: each * values + 8.0 * n,
        }
    }
}
