//! The Butcher tableau of a method for y' = f(t, y) (Hairer, Nørsett & Wanner I, II.7).

use super::{TableauError, check};

/// The coefficients (A, b, c) of a Runge-Kutta method, and optionally embedded weights b̂.
///
/// ```text
/// k_i = f(t + c_i h, y + h Σ_j a_ij k_j)        y₁ = y + h Σ_i b_i k_i
/// ```
///
/// # Example
///
/// The trapezoidal rule, with a first-order formula to estimate its error:
///
/// ```
/// use ode_core::{Tableau, TableauKind};
///
/// let trapezoid = Tableau::new([[0.0, 0.0], [0.5, 0.5]], [0.5, 0.5], [0.0, 1.0])?
///     .with_embedded([0.0, 1.0])?;
/// assert_eq!(trapezoid.kind(), TableauKind::DiagonallyImplicit);
/// # Ok::<(), ode_core::TableauError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Tableau {
    /// Row-major.
    pub(crate) a: Vec<f64>,
    pub(super) b: Vec<f64>,
    pub(super) c: Vec<f64>,
    pub(super) embedded: Option<Vec<f64>>,
}

/// The structure of a tableau's matrix A, which decides how its stages can be solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TableauKind {
    /// A is strictly lower triangular: there is nothing to solve.
    Explicit,
    /// A is lower triangular: the stages are solved one after another.
    DiagonallyImplicit,
    /// A is not lower triangular, but has only one eigenvalue, which is not zero.
    SinglyImplicit,
    /// Any other matrix.
    FullyImplicit,
}

impl Tableau {
    /// The most stages that a tableau may have. With many more, the stability function of a full
    /// matrix would be lost in rounding.
    pub const MAX_STAGES: usize = check::MAX_STAGES;

    /// Builds a tableau from the rows of A (zeros included), the weights and the nodes.
    ///
    /// # Errors
    ///
    /// There must be 1 to [`MAX_STAGES`](Self::MAX_STAGES) nodes, the shapes must agree, and every
    /// coefficient must be finite. Row i of `a` must sum to `c[i]`, and `b` to 1, as closely as
    /// coefficients with 15 significant digits do.
    pub fn new(
        a: impl IntoIterator<Item = impl AsRef<[f64]>>,
        b: impl AsRef<[f64]>,
        c: impl AsRef<[f64]>,
    ) -> Result<Self, TableauError> {
        let c = check::nodes(c.as_ref())?;
        let a = check::matrix("a", a, c.len())?;
        let b = check::weights("b", b.as_ref(), c.len())?;
        check::row_sums("a", &a, &c)?;
        Ok(Self { a, b, c, embedded: None })
    }

    pub(super) fn trusted(a: &[f64], b: &[f64], c: &[f64], embedded: Option<&[f64]>) -> Self {
        Self {
            a: a.to_vec(),
            b: b.to_vec(),
            c: c.to_vec(),
            embedded: embedded.map(<[f64]>::to_vec),
        }
    }

    /// Adds the weights b̂ of a second formula, whose difference from the first estimates the error.
    ///
    /// # Errors
    ///
    /// `b_hat` must have one finite entry for each stage, and sum to 1.
    pub fn with_embedded(mut self, b_hat: impl AsRef<[f64]>) -> Result<Self, TableauError> {
        self.embedded = Some(check::weights("b_hat", b_hat.as_ref(), self.stages())?);
        Ok(self)
    }

    /// The number of stages.
    pub fn stages(&self) -> usize {
        self.c.len()
    }

    /// The entry of A in row `i` and column `j`, counted from zero.
    /// It is NaN if an index is not below [`stages`](Self::stages).
    pub fn a(&self, i: usize, j: usize) -> f64 {
        if i.max(j) < self.stages() { self.row(i)[j] } else { f64::NAN }
    }

    pub(crate) fn row(&self, i: usize) -> &[f64] {
        &self.a[i * self.stages()..][..self.stages()]
    }

    /// The weights.
    pub fn b(&self) -> &[f64] {
        &self.b
    }

    /// The nodes.
    pub fn c(&self) -> &[f64] {
        &self.c
    }

    /// The embedded weights b̂, if there are any.
    pub fn embedded(&self) -> Option<&[f64]> {
        self.embedded.as_deref()
    }
}
