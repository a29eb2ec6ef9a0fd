//! The factors of one dense, banded or sparse matrix.

use std::fmt;

use super::error::LuError;
use super::input::{Layout, Shape, checked_solve, setup};
use super::scalar::{Factor, Scalar};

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
        let kernel = T::kernel(n, &shape.structure, setup()).map_err(LuError::memory)?;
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
                checked_solve(*is_factored, shape.n, x, |x| { kernel.solve(x); Ok(()) })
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
