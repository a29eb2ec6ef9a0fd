//! What the LU factorisations have in common.
//!
//! Most store `A = L D U` with unit triangles as `-L`, `D⁻¹` and `-U`. A solve is then all
//! multiply-adds, with no division, and the pivots stay out of its chain of dependence.

use ode_core::Error;
use ode_core::internal::{Budget, Purpose};

use crate::element::Element;
use crate::pencil::{Pencil, Shift, Transpose};
use crate::simd::Isa;
use crate::solver::{Breakdown, Cost};

/// By this factor, pivots that keep to the diagonal may magnify rounding errors. The factors only
/// steer an iteration whose convergence is tested, so losing six digits of them does no harm.
pub(super) const MAX_GROWTH: f64 = 1e6;

/// What a factorisation knows of its own accuracy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stability {
    /// Rows were exchanged as needed, or no pivot has grown much.
    Assured,
    /// The factors are complete, but only a trial can tell whether they are accurate.
    InDoubt,
}

impl Stability {
    /// Judges the `reciprocal` of a pivot by the `diagonal` entry that elimination has made it
    /// from. A pivot that is too small shows in the growth of a later one, and this ratio is the
    /// same however the rows and the columns are scaled.
    #[inline(always)]
    pub(super) fn note_pivot<E: Element>(&mut self, isa: impl Isa, diagonal: E, reciprocal: E) {
        let squares = diagonal.times(isa, reciprocal).squares(isa);
        // The product with zero turns an infinity into NaN.
        let bound = squares.add_scaled(isa, squares, 0.0);
        if !E::real(1.0).is_within(isa, MAX_GROWTH * MAX_GROWTH, bound) {
            *self = Self::InDoubt;
        }
    }
}

/// A way to factor the members of one pencil.
pub trait Factors<E>: Send {
    /// Factors the member for `shift`. The pencil keeps its size and structure from call to call.
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<Stability, Breakdown>;

    /// Replaces `x` by the solution, after a successful [`factor`](Self::factor).
    fn solve(&mut self, x: &mut [E]);

    /// The same with the transposed matrix.
    fn solve_transposed(&mut self, x: &mut [E]);

    /// Either of the two.
    fn solve_as(&mut self, transpose: Transpose, x: &mut [E]) {
        if transpose == Transpose::Yes { self.solve_transposed(x) } else { self.solve(x) }
    }

    /// What the last factorisation cost, and what a solve with it does.
    fn cost(&self) -> Cost;
}

pub(super) type Boxed<E> = Box<dyn Factors<E>>;

/// Room for values that may never be needed.
///
/// It is reserved at once, so that no factorisation allocates, but written only at its first use,
/// so that the operating system need not back it until then.
#[derive(Debug)]
pub(super) struct Room<E> {
    pub values: Vec<E>,
    pub len: usize,
}

impl<E: Copy + bytemuck::Zeroable> Room<E> {
    pub fn new(rows: usize, columns: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { values: budget.reserved(rows, columns, Purpose::Matrix)?, len: rows * columns })
    }

    /// The values, as the last use left them.
    #[inline(always)]
    pub fn get(&mut self) -> &mut [E] {
        if self.values.len() != self.len {
            self.values.resize(self.len, E::zeroed());
        }
        &mut self.values
    }

    /// The values, all zero.
    #[inline(always)]
    pub fn cleared(&mut self) -> &mut [E] {
        self.values.clear();
        self.get()
    }
}
