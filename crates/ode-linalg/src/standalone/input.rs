//! The layout of a matrix, and the checks of what a caller gives.

use std::sync::Arc;

use ode_core::LinearSolves;
use ode_core::internal::{Budget, Instructions, Pattern, Purpose, Setup, Structure};

use super::error::LuError;
use super::scalar::Scalar;
use crate::solver::Breakdown;

/// How the values of an `n × n` matrix are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout<'a> {
    /// Column by column: entry `(i, j)` is at `i + j * n`.
    Dense,
    /// LAPACK's band storage: entry `(i, j)` is at `upper + i - j + j * (lower + upper + 1)`.
    /// The places that lie outside the matrix may hold anything.
    Banded {
        /// The number of subdiagonals.
        lower: usize,
        /// The number of superdiagonals.
        upper: usize,
    },
    /// One value for each `(row, column)`, in this order. Those of a repeated entry are summed.
    Sparse(&'a [(usize, usize)]),
}

/// The size and the storage of a matrix.
#[derive(Debug)]
pub(super) struct Shape {
    pub n: usize,
    pub structure: Structure,
}

impl Shape {
    pub fn new(n: usize, layout: Layout<'_>) -> Result<Self, LuError> {
        let structure = match layout {
            Layout::Dense => Structure::Dense,
            Layout::Banded { lower, upper } => {
                let height = lower.checked_add(upper).and_then(|width| width.checked_add(1));
                height.ok_or(LuError::OutOfMemory)?;
                Structure::Banded { lower, upper }
            }
            Layout::Sparse(entries) => {
                if let Some(&(row, column)) = entries.iter().find(|&&(i, j)| i >= n || j >= n) {
                    return Err(LuError::OutOfBounds { row, column });
                }
                // No slice bounds `n` here, so try whether vectors of that length can be had.
                let trial = setup().budget.reserved::<usize>(n, 16, Purpose::Matrix);
                drop(std::hint::black_box(trial).map_err(LuError::memory)?);
                Structure::Sparse(Arc::new(Pattern::new(n, entries).map_err(LuError::memory)?))
            }
        };
        Ok(Self { n, structure })
    }

    /// Checks the number of values, and that those within the matrix are finite.
    pub fn check<T: Scalar>(&self, values: &[T]) -> Result<(), LuError> {
        let (rows, columns) = self.structure.shape(self.n);
        check_length(rows.checked_mul(columns).ok_or(LuError::OutOfMemory)?, values.len())?;
        let mut outcome = Ok(());
        for column in (0..self.n).rev() {
            self.structure.for_each_in_column(self.n, column, |row, position| {
                if !T::is_finite(&values[position]) {
                    outcome = Err(LuError::NonFiniteEntry { row, column });
                }
            });
        }
        outcome
    }
}

fn check_length(expected: usize, found: usize) -> Result<(), LuError> {
    if expected == found { Ok(()) } else { Err(LuError::WrongLength { expected, found }) }
}

/// One thread, and as much memory as the machine gives.
pub(super) fn setup() -> Setup {
    let budget = Budget::new(isize::MAX.unsigned_abs());
    Setup {
        budget,
        threads: 1,
        instructions: Instructions::Detected,
        adaptive: false,
        linear_solves: LinearSolves::Direct,
    }
}

/// Runs `solve` on a right-hand side that should have the length `len`, with the checks around it.
pub(super) fn checked_solve<T: Scalar>(
    is_factored: bool,
    len: usize,
    x: &mut [T],
    solve: impl FnOnce(&mut [T]) -> Result<(), Breakdown>,
) -> Result<(), LuError> {
    if !is_factored {
        return Err(LuError::NotFactored);
    }
    check_length(len, x.len())?;
    if let Some(index) = x.iter().position(|x| !T::is_finite(x)) {
        return Err(LuError::NonFiniteRightHandSide { index });
    }
    if len > 0 {
        solve(x).map_err(LuError::breakdown)?;
    }
    if x.iter().all(T::is_finite) { Ok(()) } else { Err(LuError::Overflow) }
}
