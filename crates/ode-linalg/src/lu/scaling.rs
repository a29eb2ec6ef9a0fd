//! Scales for the rows of a matrix, so that no choice of a pivot depends on units.
//!
//! Each row is divided by the sum of its terms when every unknown has its typical size (Skeel
//! 1979). A pivot is compared only with its own column, so the columns need no further scaling.

use ode_core::Error;
use ode_core::internal::{Budget, scatter};

use super::factors::{Factors, MAX_GROWTH, Room};
use crate::dispatch;
use crate::element::Element;
use crate::pencil::{Pencil, Shift};
use crate::simd::{Cpu, Isa};

/// Weights count as no larger than this and no smaller than its reciprocal, which keeps the squares
/// of the scaled entries within the range of `f64`.
const MAX_WEIGHT: f64 = 1e60;

/// The factor of each row. They are powers of two, so scaling rounds nothing.
pub(super) struct RowScales(Room<f64>);

impl RowScales {
    /// Room for `n` rows. Until the first update, no row is scaled.
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Room::new(n, 1, budget).map(Self)
    }

    /// Finds the factors for the member for `shift`. All lanes share them.
    #[inline(always)]
    pub fn update<E: Element>(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> &[f64] {
        let (n, weights, sums) = (pencil.n, pencil.column_weights(), self.0.cleared());
        let size = |j: usize| {
            weights.get(j).map_or(1.0, |w| w.recip().clamp(1.0 / MAX_WEIGHT, MAX_WEIGHT))
        };
        for (values, factor) in pencil.blocks(shift) {
            for j in 0..n {
                let size = size(j) * factor.lane(0).l1_norm();
                pencil.structure.for_each_in_column(n, j, |i, k| sums[i] += size * values[k].abs());
            }
        }
        pencil.for_each_mass_entry(|i, j, m| sums[i] += size(j) * m.abs());
        for sum in &mut *sums {
            let power_of_two = f64::from_bits(sum.to_bits() & f64::INFINITY.to_bits());
            *sum = if power_of_two.is_normal() { power_of_two.recip() } else { 1.0 };
        }
        sums
    }

    /// The factor of row `i`.
    pub fn of(&self, i: usize) -> f64 {
        self.0.values.get(i).copied().unwrap_or(1.0)
    }

    /// Scales a column or a right-hand side.
    #[inline(always)]
    pub fn apply<E: Element>(&self, isa: impl Isa, x: &mut [E]) {
        for (x, &scale) in x.iter_mut().zip(&self.0.values) {
            *x = x.scaled(isa, scale);
        }
    }
}

/// A test of factors by the componentwise backward error of one solve (Oettli & Prager 1964).
pub(super) struct Trial<E> {
    scales: RowScales,
    vectors: Room<E>,
}

impl<E: Element> Trial<E> {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { scales: RowScales::new(n, budget)?, vectors: Room::new(n, 3, budget)? })
    }

    /// Whether `factors` solve an irregular right-hand side as well as is required.
    #[inline(never)]
    pub fn passes(
        &mut self,
        cpu: Cpu,
        pencil: &Pencil<'_>,
        shift: &Shift<E>,
        factors: &mut dyn Factors<E>,
    ) -> bool {
        dispatch!(cpu, |isa| self.run(isa, pencil, shift, factors))
    }

    #[inline(always)]
    fn run(
        &mut self,
        isa: impl Isa,
        pencil: &Pencil<'_>,
        shift: &Shift<E>,
        factors: &mut dyn Factors<E>,
    ) -> bool {
        let scales = self.scales.update(pencil, shift);
        let (x, rest) = self.vectors.get().split_at_mut(pencil.n);
        let (residuals, squares) = rest.split_at_mut(pencil.n);
        let mut one = E::default();
        (0..shift.lanes).for_each(|lane| one.set_lane(lane, 1.0.into()));
        for (i, scale) in scales.iter().enumerate() {
            residuals[i] = one.scaled(isa, 1.0 + scatter(i));
            squares[i] = residuals[i].squares(isa);
            x[i] = residuals[i].scaled(isa, -1.0 / scale);
        }
        factors.solve(x);
        pencil.for_each_term(
            isa,
            shift,
            #[inline(always)]
            |i, j, entry| {
                let term = entry.times(isa, x[j]).scaled(isa, scales[i]);
                residuals[i] = residuals[i].plus(isa, term);
                squares[i] = squares[i].add_squares(isa, term);
            },
        );
        let (bound, mut passes) = ((MAX_GROWTH * f64::EPSILON).powi(2), true);
        for (residual, &squares) in residuals.iter().zip(&*squares) {
            passes &= squares.is_finite(isa) & residual.squares(isa).is_within(isa, bound, squares);
        }
        passes
    }
}
