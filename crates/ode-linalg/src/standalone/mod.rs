//! The linear solvers as types of their own, for use without an integrator.

mod error;
mod scalar;
mod stage;

pub use error::LuError;
pub use scalar::Scalar;
pub use stage::{StageForm, StageLu};

use std::fmt;
use std::sync::Arc;

use ode_core::internal::{Budget, Instructions, Pattern, Purpose, Setup, Structure};

use scalar::Factor;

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
struct Shape {
    n: usize,
    structure: Structure,
}

impl Shape {
    fn new(n: usize, layout: Layout<'_>) -> Result<Self, LuError> {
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
    fn check<T: Scalar>(&self, values: &[T]) -> Result<(), LuError> {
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
fn setup() -> Setup {
    let budget = Budget::new(isize::MAX.unsigned_abs());
    Setup { budget, threads: 1, instructions: Instructions::Detected, adaptive: false }
}

/// Runs `solve` on a right-hand side that should have the length `len`, with the checks around it.
fn checked_solve<T: Scalar>(
    is_factored: bool,
    len: usize,
    x: &mut [T],
    solve: impl FnOnce(&mut [T]),
) -> Result<(), LuError> {
    if !is_factored {
        return Err(LuError::NotFactored);
    }
    check_length(len, x.len())?;
    if let Some(index) = x.iter().position(|x| !T::is_finite(x)) {
        return Err(LuError::NonFiniteRightHandSide { index });
    }
    if len > 0 {
        solve(x);
    }
    if x.iter().all(T::is_finite) { Ok(()) } else { Err(LuError::Overflow) }
}

/// What the three factorisations of one matrix have in common.
struct Factors<T> {
    shape: Shape,
    kernel: Box<dyn Factor<T>>,
    is_factored: bool,
}

impl<T: Scalar> Factors<T> {
    fn new(n: usize, layout: Layout<'_>, values: &[T]) -> Result<Self, LuError> {
        let shape = Shape::new(n, layout)?;
        shape.check(values)?;
        let kernel = T::kernel(n, &shape.structure).map_err(LuError::memory)?;
        let mut factors = Self { shape, kernel, is_factored: false };
        factors.factor(values)?;
        Ok(factors)
    }

    fn factor(&mut self, values: &[T]) -> Result<(), LuError> {
        if self.shape.n > 0 {
            let Shape { n, structure } = &self.shape;
            self.kernel.factor_values(*n, structure, values).map_err(LuError::breakdown)?;
        }
        self.is_factored = true;
        Ok(())
    }
}

/// Defines a public factorisation, but for its constructor.
macro_rules! factorisation {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        pub struct $name<T>(Factors<T>);

        impl<T: Scalar> $name<T> {
            /// Factors new values of the same size and layout, in the same memory.
            ///
            /// # Errors
            /// As for [`factor`](Self::factor). There are then no factors until a call succeeds.
            pub fn refactor(&mut self, values: &[T]) -> Result<(), LuError> {
                self.0.is_factored = false;
                self.0.shape.check(values)?;
                self.0.factor(values)
            }

            /// Replaces `x` by `A⁻¹ x`.
            ///
            /// # Errors
            /// If `x` has the wrong length or is not finite, if the solution overflows, or if the
            /// last [`refactor`](Self::refactor) failed.
            pub fn solve_in_place(&mut self, x: &mut [T]) -> Result<(), LuError> {
                let Factors { shape, kernel, is_factored } = &mut self.0;
                checked_solve(*is_factored, shape.n, x, |x| kernel.solve(x))
            }
        }

        impl<T> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).field("n", &self.0.shape.n).finish_non_exhaustive()
            }
        }
    };
}

factorisation! {
    /// The LU factors of a dense matrix, with partial pivoting.
    ///
    /// ```
    /// use ode_linalg::DenseLu;
    ///
    /// // The rows (0, 2) and (4, 1), column by column.
    /// let mut lu = DenseLu::factor(2, &[0.0, 4.0, 2.0, 1.0])?;
    /// let mut x = [4.0, 6.0];
    /// lu.solve_in_place(&mut x)?;
    /// assert_eq!(x, [1.0, 2.0]);
    /// # Ok::<(), ode_linalg::LuError>(())
    /// ```
    DenseLu
}

impl<T: Scalar> DenseLu<T> {
    /// Factors the `n × n` matrix whose `values` are stored as in [`Layout::Dense`].
    ///
    /// # Errors
    /// If the values are too few, too many or not finite, a pivot is zero, or memory runs out.
    pub fn factor(n: usize, values: &[T]) -> Result<Self, LuError> {
        Factors::new(n, Layout::Dense, values).map(Self)
    }
}

factorisation! {
    /// The LU factors of a banded matrix, with partial pivoting.
    ///
    /// ```
    /// use ode_linalg::{BandedLu, Complex64};
    ///
    /// // Tridiagonal, with 2i on the diagonal and 1 beside it.
    /// let column = [Complex64::ONE, 2.0 * Complex64::I, Complex64::ONE];
    /// let mut lu = BandedLu::factor(3, 1, 1, &column.repeat(3))?;
    /// let mut x = [1.0, 2.0, 1.0].map(|re| Complex64::new(re, 2.0));
    /// lu.solve_in_place(&mut x)?;
    /// assert!(x.iter().all(|x| (x - 1.0).norm() < 1e-15));
    /// # Ok::<(), ode_linalg::LuError>(())
    /// ```
    BandedLu
}

impl<T: Scalar> BandedLu<T> {
    /// Factors the `n × n` matrix whose `values` are stored as in [`Layout::Banded`].
    ///
    /// # Errors
    /// If the values are too few, too many or not finite, a pivot is zero, or memory runs out.
    pub fn factor(n: usize, lower: usize, upper: usize, values: &[T]) -> Result<Self, LuError> {
        Factors::new(n, Layout::Banded { lower, upper }, values).map(Self)
    }
}

factorisation! {
    /// The LU factors of a sparse matrix, with partial pivoting and a fill-reducing order of the
    /// columns. The pattern is analysed once, and [`refactor`](Self::refactor) reuses that.
    ///
    /// ```
    /// use ode_linalg::{LuError, SparseLu};
    ///
    /// let entries = [(0, 2), (1, 0), (2, 1), (2, 2)];
    /// let mut lu = SparseLu::factor(3, &entries, &[1.0, 2.0, 4.0, 1.0])?;
    /// let mut x = [3.0, 2.0, 11.0];
    /// lu.solve_in_place(&mut x)?;
    /// assert_eq!(x, [1.0, 2.0, 3.0]);
    /// assert_eq!(lu.refactor(&[1.0, 0.0, 4.0, 1.0]), Err(LuError::Singular));
    /// # Ok::<(), LuError>(())
    /// ```
    SparseLu
}

impl<T: Scalar> SparseLu<T> {
    /// Factors the `n × n` matrix whose `values` are stored as in [`Layout::Sparse`].
    ///
    /// # Errors
    /// If an entry is outside the matrix, the values are too few, too many or not finite, a pivot
    /// is zero, or memory runs out.
    pub fn factor(n: usize, entries: &[(usize, usize)], values: &[T]) -> Result<Self, LuError> {
        Factors::new(n, Layout::Sparse(entries), values).map(Self)
    }
}
