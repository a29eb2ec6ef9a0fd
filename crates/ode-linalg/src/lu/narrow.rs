//! LU without row exchanges for a band of `W` diagonals on either side, where `W` is a small constant.
//!
//! Each row depends on the ones before it, so the time is the latency of that chain. Here the
//! rows that it runs through stay in registers, and a row is assembled as it is eliminated.

use ode_core::Error;
use ode_core::internal::{Budget, Structure};

use super::factors::{Factors, Room, Stability};
use crate::dispatch;
use crate::element::Element;
use crate::pencil::{Pencil, Shift};
use crate::simd::{Cpu, Isa};
use crate::solver::{Breakdown, Cost};

pub(super) struct Narrow<E, const W: usize> {
    cpu: Cpu,
    /// For each row, its entries 1 to `W` places left of the diagonal; the pivot; those to the right.
    lower: Room<[E; W]>,
    pivots: Room<E>,
    upper: Room<[E; W]>,
}

/// One row of the band, laid out as the factors are.
#[derive(Clone, Copy)]
struct Row<E, const W: usize> {
    lower: [E; W],
    diagonal: E,
    upper: [E; W],
}

impl<E: Element, const W: usize> Narrow<E, W> {
    pub fn new(n: usize, cpu: Cpu, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self {
            cpu,
            lower: Room::new(n, 1, budget)?,
            pivots: Room::new(n, 1, budget)?,
            upper: Room::new(n, 1, budget)?,
        })
    }

    /// Writes the matrix where its factors will be.
    #[inline(always)]
    fn assemble(&mut self, isa: impl Isa, pencil: &Pencil<'_>, shift: &Shift<E>) {
        let (lower, diagonal, upper) =
            (self.lower.cleared(), self.pivots.cleared(), self.upper.cleared());
        pencil.for_each_term(
            isa,
            shift,
            #[inline(always)]
            |i, j, term| {
                let entry = match i.cmp(&j) {
                    std::cmp::Ordering::Greater => &mut lower[i][i - j - 1],
                    std::cmp::Ordering::Equal => &mut diagonal[i],
                    std::cmp::Ordering::Less => &mut upper[i][j - i - 1],
                };
                *entry = entry.plus(isa, term);
            },
        );
    }

    /// Factors the matrix whose row `i` is `row(i, what is stored there)`.
    #[inline(always)]
    fn eliminate(
        &mut self,
        isa: impl Isa,
        row: impl Fn(usize, Row<E, W>) -> Row<E, W>,
    ) -> Stability {
        let zero = E::default();
        // The rows of -U and the negated reciprocal pivots, from the row above upwards.
        let (mut above, mut negated) = ([[zero; W]; W], [zero; W]);
        let mut stability = Stability::Assured;
        let rows = self.lower.get().iter_mut().zip(self.pivots.get()).zip(self.upper.get());
        for (i, ((lower, pivot), upper)) in rows.enumerate() {
            let mut a = row(i, Row { lower: *lower, diagonal: *pivot, upper: *upper });
            let diagonal = a.diagonal;
            for k in (0..W).rev() {
                let l = a.lower[k];
                for m in 0..W {
                    let entry = match m.cmp(&k) {
                        std::cmp::Ordering::Less => &mut a.lower[k - m - 1],
                        std::cmp::Ordering::Equal => &mut a.diagonal,
                        std::cmp::Ordering::Greater => &mut a.upper[m - k - 1],
                    };
                    *entry = entry.add_product(isa, l, above[k][m]);
                }
                lower[k] = l.times(isa, negated[k]);
            }
            *pivot = a.diagonal.reciprocal(isa);
            stability.note_pivot(isa, diagonal, *pivot);
            for k in (1..W).rev() {
                (above[k], negated[k]) = (above[k - 1], negated[k - 1]);
            }
            negated[0] = pivot.scaled(isa, -1.0);
            for m in 0..W {
                above[0][m] = a.upper[m].scaled(isa, -1.0).times(isa, *pivot);
            }
            *upper = above[0];
        }
        stability
    }
}

/// Row `i` of `I - τ J`, for a `J` in band storage of exactly this width.
#[inline(always)]
fn plain_row<E: Element, const W: usize>(
    isa: impl Isa,
    jacobian: &[f64],
    n: usize,
    negated_shift: E,
    i: usize,
) -> Row<E, W> {
    let diagonal = W + i * (2 * W + 1);
    let mut row = Row {
        lower: [E::default(); W],
        diagonal: E::real(1.0).add_scaled(isa, negated_shift, jacobian[diagonal]),
        upper: [E::default(); W],
    };
    for k in 0..W {
        if k < i {
            row.lower[k] = negated_shift.scaled(isa, jacobian[diagonal - 2 * W * (k + 1)]);
        }
        if i + k + 1 < n {
            row.upper[k] = negated_shift.scaled(isa, jacobian[diagonal + 2 * W * (k + 1)]);
        }
    }
    row
}

/// `x` plus the products of `factors` with the `recent` values, to which the sum is then added.
#[inline(always)]
fn recur<E: Element, const W: usize>(
    isa: impl Isa,
    mut x: E,
    factors: &[E; W],
    recent: &mut [E; W],
) -> E {
    for k in (0..W).rev() {
        x = x.add_product(isa, factors[k], recent[k]);
        recent[k] = if k > 0 { recent[k - 1] } else { x };
    }
    x
}

/// `x` plus the first of the `pending` sums. Its products with `factors` are added to the next ones.
#[inline(always)]
fn pass_on<E: Element, const W: usize>(
    isa: impl Isa,
    x: E,
    factors: &[E; W],
    pending: &mut [E; W],
) -> E {
    let x = x.plus(isa, pending[0]);
    for k in 0..W {
        pending[k] =
            pending.get(k + 1).copied().unwrap_or_default().add_product(isa, factors[k], x);
    }
    x
}

impl<E: Element, const W: usize> Factors<E> for Narrow<E, W> {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<Stability, Breakdown> {
        let is_exact_fit = matches!(*pencil.structure, Structure::Banded { lower, upper } if lower == W && upper == W);
        Ok(dispatch!(self.cpu, |isa| {
            if pencil.is_plain() && is_exact_fit {
                let negated_shift = shift.jacobian.scaled(isa, -1.0);
                self.eliminate(
                    isa,
                    #[inline(always)]
                    |i, _| plain_row(isa, pencil.jacobian, pencil.n, negated_shift, i),
                )
            } else {
                self.assemble(isa, pencil, shift);
                self.eliminate(
                    isa,
                    #[inline(always)]
                    |_, stored| stored,
                )
            }
        }))
    }

    fn solve(&mut self, x: &mut [E]) {
        let (lower, pivots, upper) = (&self.lower.values, &self.pivots.values, &self.upper.values);
        dispatch!(self.cpu, |isa| {
            let mut recent = [E::default(); W];
            for ((x, lower), pivot) in x.iter_mut().zip(lower).zip(pivots) {
                *x = pivot.times(isa, recur(isa, *x, lower, &mut recent));
            }
            let mut recent = [E::default(); W];
            for (x, upper) in x.iter_mut().zip(upper).rev() {
                *x = recur(isa, *x, upper, &mut recent);
            }
        });
    }

    fn solve_transposed(&mut self, x: &mut [E]) {
        let (lower, pivots, upper) = (&self.lower.values, &self.pivots.values, &self.upper.values);
        dispatch!(self.cpu, |isa| {
            let mut pending = [E::default(); W];
            for ((x, upper), pivot) in x.iter_mut().zip(upper).zip(pivots) {
                *x = pivot.times(isa, pass_on(isa, *x, upper, &mut pending));
            }
            let mut pending = [E::default(); W];
            for (x, lower) in x.iter_mut().zip(lower).rev() {
                *x = pass_on(isa, *x, lower, &mut pending);
            }
        });
    }

    fn cost(&self) -> Cost {
        let (n, w) = (self.pivots.len as f64, W as f64);
        Cost { factor: n * (35.0 + E::COST * w * (w + 2.0)), solve: n * (10.0 + 2.0 * E::COST * w) }
    }
}
