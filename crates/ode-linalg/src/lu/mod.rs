//! LU factorisations of the members of a pencil, behind one factor/solve interface.
//!
//! The kernels store `A = L D U` with unit triangles as `-L`, `D⁻¹` and `-U`. A solve is then
//! all multiply-adds, with no division, and the pivots stay out of its chain of dependence.

mod banded;
pub(crate) mod column;
mod dense;
mod multiple;
mod narrow;
mod per_lane;
mod pivot;
mod proportional;
mod pruned;
mod shifted;
mod sparse;
mod symmetric;
mod worker;

pub use banded::Band;
pub use dense::{Dense, FaerScalar};
pub(crate) use multiple::{Single, add_product};
pub(crate) use proportional::Proportional;
pub use shifted::{Factorable, ShiftedLu};
pub(crate) use sparse::Pivoting;

use ode_core::Error;
use ode_core::internal::{Budget, Purpose};

use crate::pencil::{Pencil, Shift};

/// The largest multiplier that a factorisation without row exchanges may have. The factors only
/// steer an iteration whose convergence is tested, so losing six digits of them does no harm.
const MAX_MULTIPLIER: f64 = 1e6;

/// Why a matrix was not factored.
#[derive(Debug)]
pub enum Breakdown {
    /// The pivots that this kernel is bound to are too small; another kernel may do.
    Unstable,
    /// No pivot exists in this column.
    Singular {
        /// The column.
        column: usize,
    },
    /// Memory ran out.
    Fatal(Error),
}

impl From<Error> for Breakdown {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

/// Rough costs in processor cycles. They come from sizes and never from a clock, so that runs repeat.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// Of one factorisation.
    pub factor: f64,
    /// Of one solve.
    pub solve: f64,
}

/// A way to factor the members of one pencil.
pub trait Kernel<E>: Send {
    /// Factors the member for `shift`. The pencil keeps its size and structure from call to call.
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<(), Breakdown>;

    /// Replaces `x` by the solution, after a successful [`factor`](Self::factor).
    fn solve(&mut self, x: &mut [E]);

    /// What the last factorisation cost, and what a solve with it does.
    fn cost(&self) -> Cost;
}

/// Room for factors that may never be needed.
///
/// It is reserved at once, so that no step allocates, but written only at its first use, so that
/// the operating system need not back it until then.
#[derive(Debug)]
struct Room<E> {
    values: Vec<E>,
    len: usize,
}

impl<E: Copy + bytemuck::Zeroable> Room<E> {
    fn new(rows: usize, columns: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { values: budget.reserved(rows, columns, Purpose::Matrix)?, len: rows * columns })
    }

    /// The values, as the last use left them.
    #[inline(always)]
    fn get(&mut self) -> &mut [E] {
        if self.values.len() != self.len {
            self.values.resize(self.len, E::zeroed());
        }
        &mut self.values
    }

    /// The values, all zero.
    fn cleared(&mut self) -> &mut [E] {
        self.values.clear();
        self.get()
    }
}
