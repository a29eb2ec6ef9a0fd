//! Left-looking supernodal LU with diagonal pivots (Ng & Peyton 1993, for a matrix that is
//! symmetric in its pattern only).
//!
//! With `A = L D U`, one set of panels holds `-L`, and the other `(D U)ᵀ` but with `D⁻¹` on its
//! diagonal. Each is updated by its own rows times the other's, so one routine serves both.

use std::cell::Cell;
use std::sync::Arc;

use ode_core::Error;
use ode_core::internal::Budget;

use super::analysis::{Analysis, MAX_WIDTH, Supernode, Update};
use super::strip::{self, Factors, OVERHANG, Product, Strip};
use crate::dispatch;
use crate::lu::{Breakdown, Cost, Kernel, MAX_MULTIPLIER, Room};
use crate::pencil::{Pencil, Shift};
use crate::simd::{Cpu, Isa};

/// The factors of a sparse matrix in each lane.
pub(super) struct Supernodal<E> {
    analysis: Arc<Analysis>,
    cpu: Cpu,
    values: Room<E>,
    /// For each row of the matrix, its row in the supernode at hand.
    local: Room<usize>,
    /// The same for each row of an update.
    relative: Room<usize>,
    /// The unknowns in the order of elimination, then those of one supernode.
    x: Room<E>,
}

impl<E: Strip> Supernodal<E> {
    pub fn new(analysis: Arc<Analysis>, cpu: Cpu, budget: &mut Budget) -> Result<Self, Error> {
        let (n, height) = (analysis.unknowns.len(), analysis.height());
        Ok(Self {
            cpu,
            values: Room::new(2 * analysis.size + height + OVERHANG, 1, budget)?,
            local: Room::new(n, 1, budget)?,
            relative: Room::new(height, 1, budget)?,
            x: Room::new(n + height, 1, budget)?,
            analysis,
        })
    }
}

impl<E: Strip> Kernel<E> for Supernodal<E> {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<(), Breakdown> {
        let (analysis, values) = (&*self.analysis, self.values.get());
        let (local, relative) = (self.local.get(), self.relative.get());
        let factors = &mut [Factors::default(); MAX_WIDTH];
        dispatch!(self.cpu, |isa| {
            for (s, node) in analysis.supernodes.iter().enumerate() {
                assemble(isa, analysis, s, pencil, shift, values);
                for (k, &row) in analysis.rows.of(s).iter().enumerate() {
                    local[row] = k;
                }
                for update in analysis.updates.of(s) {
                    let rows = &analysis.rows.of(update.source)[update.start..];
                    for (relative, &row) in relative.iter_mut().zip(rows) {
                        *relative = local[row];
                    }
                    let source = &analysis.supernodes[update.source];
                    let product = product(analysis.size, source, update, node, relative);
                    apply(isa, analysis.size, product, values, factors);
                }
                eliminate(isa, analysis.size, node, relative, values, factors)?;
            }
            Ok(())
        })
    }

    fn solve(&mut self, x: &mut [E]) {
        let (analysis, values) = (&*self.analysis, &*self.values.get());
        let (y, scratch) = self.x.get().split_at_mut(analysis.unknowns.len());
        dispatch!(self.cpu, |isa| {
            for (y, &unknown) in y.iter_mut().zip(&analysis.unknowns) {
                *y = x[unknown];
            }
            forward(isa, analysis, values, y, scratch);
            backward(isa, analysis, values, y, scratch);
            for (&y, &unknown) in y.iter().zip(&analysis.unknowns) {
                x[unknown] = y;
            }
        });
    }

    fn cost(&self) -> Cost {
        let Analysis { fill, unknowns, .. } = &*self.analysis;
        let (n, share) = (unknowns.len() as f64, 1.0 / E::ROWS as f64);
        Cost {
            factor: (0.1 + 1.2 * share) * fill.products + 16.0 * share * fill.entries + 150.0 * n,
            solve: 3.0 * share * fill.entries + 40.0 * n,
        }
    }
}

/// Writes the entries of the matrix into the panels of supernode `s`.
#[inline(always)]
fn assemble<E: Strip>(
    isa: impl Isa,
    analysis: &Analysis,
    s: usize,
    pencil: &Pencil<'_>,
    shift: &Shift<E>,
    values: &mut [E],
) {
    for factor in [0, analysis.size] {
        values[factor..][analysis.supernodes[s].panel()].fill(E::zeroed());
    }
    for term in analysis.stiff.of(s) {
        let value = pencil.stiff_part(isa, shift, term.position);
        values[term.place] = values[term.place].plus(isa, value);
    }
    for term in analysis.mass.of(s) {
        let value = E::real(pencil.mass.map_or(1.0, |entries| entries[term.position].2));
        values[term.place] = values[term.place].plus(isa, value);
    }
}

/// An update of the panel of `L` of `target`, in whose rows `relative` it falls. The panels of
/// `Uᵀ` lie `size` behind those of `L`.
#[inline(always)]
fn product<'a>(
    size: usize,
    source: &Supernode,
    update: &Update,
    target: &Supernode,
    relative: &'a [usize],
) -> Product<'a> {
    Product {
        a: source.offset + update.start,
        b: size + source.offset + update.start,
        stride: source.height,
        depth: source.width,
        target: target.offset,
        target_stride: target.height,
        rows: &relative[..source.height - update.start],
        columns: update.len,
    }
}

/// Adds such an update, and its mirror image to the panel of `Uᵀ`.
#[inline(always)]
fn apply<E: Strip>(
    isa: impl Isa,
    size: usize,
    mut product: Product<'_>,
    values: &mut [E],
    factors: &mut [Factors],
) {
    let values = Cell::from_mut(values).as_slice_of_cells();
    // A function of its own, so that both callers share its code.
    isa.run(
        #[inline(always)]
        || {
            for _ in 0..2 {
                product.add(isa, values, factors);
                (product.a, product.b) = (product.b, product.a);
                product.target += size;
            }
        },
    );
}

/// Factors the panels of a supernode that has had all its updates, two columns at a time.
#[inline(always)]
fn eliminate<E: Strip>(
    isa: impl Isa,
    size: usize,
    node: &Supernode,
    identity: &mut [usize],
    values: &mut [E],
    factors: &mut [Factors],
) -> Result<(), Breakdown> {
    for (k, row) in identity[..node.height].iter_mut().enumerate() {
        *row = k;
    }
    for k in 0..node.width {
        let diagonal = node.offset + k * (node.height + 1);
        if k % 2 == 1 {
            let (above, len) = (diagonal - node.height, node.height - k);
            for (own, other) in [(0, size), (size, 0)] {
                let factor = values[other + above];
                let (left, right) = values.split_at_mut(own + diagonal);
                strip::add_multiple(isa, &left[own + above..][..len], factor, right);
            }
        } else if k > 0 {
            let update = Update { source: 0, start: k, len: 2.min(node.width - k) };
            let finished = Supernode { width: k, ..*node };
            let product = product(size, &finished, &update, node, &identity[k..]);
            apply(isa, size, product, values, factors);
        }
        let reciprocal = values[diagonal].reciprocal(isa);
        values[size + diagonal] = reciprocal;
        let (negated, mut squares) = (reciprocal.scaled(isa, -1.0), E::default());
        for entry in &mut values[diagonal + 1..diagonal + node.height - k] {
            *entry = negated.times(isa, *entry);
            squares = squares.plus(isa, E::default().add_squares(isa, *entry));
        }
        if !(squares.is_within(isa, MAX_MULTIPLIER * MAX_MULTIPLIER, E::real(1.0))
            && reciprocal.is_finite(isa))
        {
            return Err(Breakdown::Unstable);
        }
    }
    Ok(())
}

/// Replaces `y` by `L⁻¹ y`.
#[inline(always)]
fn forward<E: Strip>(isa: impl Isa, analysis: &Analysis, values: &[E], y: &mut [E], x: &mut [E]) {
    for (s, node) in analysis.supernodes.iter().enumerate() {
        let (rows, panel) = (analysis.rows.of(s), &values[node.panel()]);
        if node.width == 1 {
            let known = y[node.first];
            for (&entry, &row) in panel.iter().zip(rows).skip(1) {
                y[row] = y[row].add_product(isa, known, entry);
            }
            continue;
        }
        let x = &mut x[..node.height];
        for (x, &row) in x.iter_mut().zip(rows) {
            *x = y[row];
        }
        for k in 0..node.width {
            let column = &panel[k * node.height..][k + 1..node.height];
            strip::add_multiple(isa, column, x[k], &mut x[k + 1..]);
        }
        for (&x, &row) in x.iter().zip(rows) {
            y[row] = x;
        }
    }
}

/// Replaces `y` by `(D U)⁻¹ y`.
#[inline(always)]
fn backward<E: Strip>(isa: impl Isa, analysis: &Analysis, values: &[E], y: &mut [E], x: &mut [E]) {
    for (s, node) in analysis.supernodes.iter().enumerate().rev() {
        let (rows, panel) = (analysis.rows.of(s), &values[analysis.size..][node.panel()]);
        if node.width == 1 {
            let mut sum = E::default();
            for (&entry, &row) in panel.iter().zip(rows).skip(1) {
                sum = sum.plus(isa, entry.times(isa, y[row]));
            }
            y[node.first] = panel[0].times(isa, y[node.first].add_scaled(isa, sum, -1.0));
            continue;
        }
        let x = &mut x[..node.height];
        for (x, &row) in x.iter_mut().zip(rows) {
            *x = y[row];
        }
        for k in (0..node.width).rev() {
            let column = &panel[k * node.height..][k..node.height];
            let sum = strip::dot(isa, &column[1..], &x[k + 1..]);
            x[k] = column[0].times(isa, x[k].add_scaled(isa, sum, -1.0));
            y[node.first + k] = x[k];
        }
    }
}
