//! Why a linear system was not solved.

use ode_core::Error;

use crate::solver::Breakdown;

/// Why a matrix was not factored, or a system not solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LuError {
    /// A pivot is zero, or it or its reciprocal overflows. Rounding can hide a singularity: this
    /// is no test of rank.
    #[error("the matrix is singular")]
    Singular,
    /// A slice does not have the length that the size and the layout call for.
    #[error("expected {expected} values, but found {found}")]
    WrongLength {
        /// The length that it should have.
        expected: usize,
        /// The length that it has.
        found: usize,
    },
    /// A sparse pattern has an entry outside the matrix.
    #[error("entry ({row}, {column}) is outside the matrix")]
    OutOfBounds {
        /// Its row.
        row: usize,
        /// Its column.
        column: usize,
    },
    /// An entry of the matrix is NaN or infinite.
    #[error("entry ({row}, {column}) of the matrix is not finite")]
    NonFiniteEntry {
        /// Its row.
        row: usize,
        /// Its column.
        column: usize,
    },
    /// A component of the right-hand side is NaN or infinite.
    #[error("component {index} of the right-hand side is not finite")]
    NonFiniteRightHandSide {
        /// The first such component.
        index: usize,
    },
    /// The step size of a stage system is NaN or infinite.
    #[error("the step size is not finite")]
    NonFiniteStep,
    /// The solution is too large for `f64`.
    #[error("the solution overflows; the matrix may be nearly singular")]
    Overflow,
    /// The last factorisation failed.
    #[error("there are no factors, because the last factorisation failed")]
    NotFactored,
    /// [`StageForm::Diagonalised`](crate::StageForm::Diagonalised) does not know this tableau.
    #[error("only the built-in Gauss and Radau formulas can be diagonalised; use another form")]
    UnknownEigenbasis,
    /// The matrix or its factors do not fit in memory.
    #[error("the matrix or its factors do not fit in memory")]
    OutOfMemory,
}

impl LuError {
    /// Once the input is checked, only memory can be the cause of an error.
    pub(super) fn memory(_: Error) -> Self {
        Self::OutOfMemory
    }

    pub(super) fn breakdown(breakdown: Breakdown) -> Self {
        match breakdown {
            Breakdown::Unsolved | Breakdown::Singular { .. } => Self::Singular,
            Breakdown::Fatal(error) => Self::memory(error),
        }
    }
}
