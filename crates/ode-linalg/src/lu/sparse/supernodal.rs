//! Left-looking supernodal LU with diagonal pivots (Ng & Peyton 1993, for a matrix that is
//! symmetric in its pattern only).
//!
//! With `A = L D U`, one set of panels holds `-L`, and the other `(D U)ᵀ` but with `D⁻¹` on its
//! diagonal. Each is updated by its own rows times the other's, so one routine serves both.

use std::cell::Cell;
use std::sync::Arc;

use ode_core::Error;
use ode_core::internal::Budget;

use super::strip::{self, Multipliers, OVERHANG, Product, Strip};
use super::supernodes::{MAX_WIDTH, Supernode, Supernodes, Update};
use crate::dispatch;
use crate::lu::factors::{Factors, Room, Stability};
use crate::pencil::{Pencil, Shift};
use crate::simd::{Cpu, Isa};
use crate::solver::{Breakdown, Cost};
use crate::vector::scale;

/// The factors of a sparse matrix.
pub(in crate::lu) struct Supernodal<E> {
    plan: Arc<Supernodes>,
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
    pub fn new(plan: Arc<Supernodes>, cpu: Cpu, budget: &mut Budget) -> Result<Self, Error> {
        let (n, height) = (plan.unknowns.len(), plan.height());
        Ok(Self {
            cpu,
            values: Room::new(2 * plan.size + height + OVERHANG, 1, budget)?,
            local: Room::new(n, 1, budget)?,
            relative: Room::new(height, 1, budget)?,
            x: Room::new(n + height, 1, budget)?,
            plan,
        })
    }

    fn substitute<const TRANSPOSED: bool>(&mut self, x: &mut [E]) {
        let (plan, (lower, upper)) = (&*self.plan, self.values.values.split_at(self.plan.size));
        let (first, second) = if TRANSPOSED { (upper, lower) } else { (lower, upper) };
        let (y, scratch) = self.x.get().split_at_mut(plan.unknowns.len());
        dispatch!(self.cpu, |isa| {
            for (y, &unknown) in y.iter_mut().zip(&plan.unknowns) {
                *y = x[unknown];
            }
            forward::<E, TRANSPOSED>(isa, plan, first, y, scratch);
            backward::<E, TRANSPOSED>(isa, plan, second, y, scratch);
            for (&y, &unknown) in y.iter().zip(&plan.unknowns) {
                x[unknown] = y;
            }
        });
    }
}

impl<E: Strip> Factors<E> for Supernodal<E> {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<Stability, Breakdown> {
        let (plan, values) = (&*self.plan, self.values.get());
        let (local, relative) = (self.local.get(), self.relative.get());
        let factors = &mut [Multipliers::default(); MAX_WIDTH];
        let (mut stability, mut diagonal) = (Stability::Assured, [E::default(); MAX_WIDTH]);
        dispatch!(self.cpu, |isa| {
            for (s, node) in plan.nodes.iter().enumerate() {
                assemble(isa, plan, s, pencil, shift, values);
                (0..node.width).for_each(|k| diagonal[k] = values[node.pivot(k)]);
                for (k, &row) in plan.rows.of(s).iter().enumerate() {
                    local[row] = k;
                }
                for update in plan.updates.of(s) {
                    let rows = &plan.rows.of(update.source)[update.start..];
                    for (relative, &row) in relative.iter_mut().zip(rows) {
                        *relative = local[row];
                    }
                    let source = &plan.nodes[update.source];
                    let product = product(plan.size, source, update, node, relative);
                    apply(isa, plan.size, product, values, factors);
                }
                eliminate(isa, plan.size, node, relative, values, factors);
                for k in 0..node.width {
                    stability.note_pivot(isa, diagonal[k], values[plan.size + node.pivot(k)]);
                }
            }
        });
        Ok(stability)
    }

    fn solve(&mut self, x: &mut [E]) {
        self.substitute::<false>(x);
    }

    fn solve_transposed(&mut self, x: &mut [E]) {
        self.substitute::<true>(x);
    }

    fn cost(&self) -> Cost {
        let Supernodes { fill, unknowns, .. } = &*self.plan;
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
    plan: &Supernodes,
    s: usize,
    pencil: &Pencil<'_>,
    shift: &Shift<E>,
    values: &mut [E],
) {
    for factor in [0, plan.size] {
        values[factor..][plan.nodes[s].panel()].fill(E::zeroed());
    }
    for term in plan.stiff.of(s) {
        let value = pencil.stiff_part(isa, shift, term.position);
        values[term.place] = values[term.place].plus(isa, value);
    }
    for term in plan.mass.of(s) {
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
    factors: &mut [Multipliers],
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

/// Multipliers the panels of a supernode that has had all its updates, two columns at a time.
#[inline(always)]
fn eliminate<E: Strip>(
    isa: impl Isa,
    size: usize,
    node: &Supernode,
    identity: &mut [usize],
    values: &mut [E],
    factors: &mut [Multipliers],
) {
    for (k, row) in identity[..node.height].iter_mut().enumerate() {
        *row = k;
    }
    for k in 0..node.width {
        let diagonal = node.pivot(k);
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
        scale(isa, reciprocal.scaled(isa, -1.0), &mut values[diagonal..][1..node.height - k]);
    }
}

/// Replaces `y` by `L⁻¹ y`; or, with the panels of `U`, by `(D U)⁻ᵀ y`.
#[inline(always)]
fn forward<E: Strip, const OF_U: bool>(
    isa: impl Isa,
    plan: &Supernodes,
    panels: &[E],
    y: &mut [E],
    x: &mut [E],
) {
    for (s, node) in plan.nodes.iter().enumerate() {
        let (rows, panel) = (plan.rows.of(s), &panels[node.panel()]);
        if node.width == 1 && !OF_U {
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
            let column = &panel[k * node.height..][k..node.height];
            if OF_U {
                x[k] = column[0].times(isa, x[k]);
            }
            let known = if OF_U { x[k].scaled(isa, -1.0) } else { x[k] };
            strip::add_multiple(isa, &column[1..], known, &mut x[k + 1..]);
        }
        for (&x, &row) in x.iter().zip(rows) {
            y[row] = x;
        }
    }
}

/// Replaces `y` by `(D U)⁻¹ y`; or, with the panels of `L`, by `L⁻ᵀ y`.
#[inline(always)]
fn backward<E: Strip, const OF_L: bool>(
    isa: impl Isa,
    plan: &Supernodes,
    panels: &[E],
    y: &mut [E],
    x: &mut [E],
) {
    for (s, node) in plan.nodes.iter().enumerate().rev() {
        let (rows, panel) = (plan.rows.of(s), &panels[node.panel()]);
        if node.width == 1 && !OF_L {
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
            x[k] = match OF_L {
                true => x[k].plus(isa, sum),
                false => column[0].times(isa, x[k].add_scaled(isa, sum, -1.0)),
            };
            y[node.first + k] = x[k];
        }
    }
}
