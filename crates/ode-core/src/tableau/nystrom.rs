//! The tableau of a method for y'' = f(t, y, y') (Hairer, Nørsett & Wanner I, II.14).

use super::{Tableau, TableauError, check};

/// The coefficients (A, A', b, b', c) of a Runge-Kutta-Nyström method for y'' = f(t, y, y'),
/// and optionally an embedded pair (b̂, b̂').
///
/// ```text
/// k_i = f(t + c_i h,  y + c_i h y' + h² Σ_j a_ij k_j,  y' + h Σ_j a'_ij k_j)
/// y₁ = y + h y' + h² Σ_i b_i k_i        y'₁ = y' + h Σ_i b'_i k_i
/// ```
///
/// # Example
///
/// ```
/// use ode_core::{NystromTableau, Tableau};
///
/// let midpoint = Tableau::new([[0.5]], [1.0], [0.5])?;
/// let direct = NystromTableau::new([[0.25]], [[0.5]], [0.5], [1.0], [0.5])?;
/// assert_eq!(NystromTableau::from_first_order(&midpoint), direct);
/// # Ok::<(), ode_core::TableauError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct NystromTableau {
    /// (A', b', c) and b̂': the first-order method that advances y'.
    pub(crate) velocity: Tableau,
    /// Row-major.
    pub(crate) a: Vec<f64>,
    pub(super) b: Vec<f64>,
    pub(super) embedded: Option<Vec<f64>>,
}

impl NystromTableau {
    /// Builds a tableau from the rows of A and A' (zeros included), the weights and the nodes.
    ///
    /// # Errors
    ///
    /// `a_prime`, `b_prime` and `c` must meet the conditions of [`Tableau::new`].
    /// `a` and `b` must be finite, and have the same shapes.
    pub fn new(
        a: impl IntoIterator<Item = impl AsRef<[f64]>>,
        a_prime: impl IntoIterator<Item = impl AsRef<[f64]>>,
        b: impl AsRef<[f64]>,
        b_prime: impl AsRef<[f64]>,
        c: impl AsRef<[f64]>,
    ) -> Result<Self, TableauError> {
        let c = check::nodes(c.as_ref())?;
        let a = check::matrix("a", a, c.len())?;
        let a_prime = check::matrix("a_prime", a_prime, c.len())?;
        let b = check::vector("b", None, b.as_ref(), c.len())?;
        let b_prime = check::weights("b_prime", b_prime.as_ref(), c.len())?;
        check::row_sums("a_prime", &a_prime, &c)?;
        let velocity = Tableau::trusted(&a_prime, &b_prime, &c, None);
        Ok(Self { velocity, a, b, embedded: None })
    }

    /// The method that `tableau`, say (Ã, b̃), becomes on the doubled system for (y, y'):
    /// A' = Ã, A = Ã², b' = b̃ and bᵀ = b̃ᵀÃ, and likewise for embedded weights.
    /// It has the same order and stability.
    pub fn from_first_order(tableau: &Tableau) -> Self {
        let s = tableau.stages();
        let times_a = |row: &[f64]| -> Vec<f64> {
            let entry = |j| (0..s).map(|k| row[k] * tableau.a(k, j)).sum();
            (0..s).map(entry).collect()
        };
        Self {
            velocity: tableau.clone(),
            a: tableau.a.chunks(s).flat_map(times_a).collect(),
            b: times_a(tableau.b()),
            embedded: tableau.embedded().map(times_a),
        }
    }

    /// Adds a second formula, with weights b̂ for y and b̂' for y', to estimate the error.
    ///
    /// # Errors
    ///
    /// Both must have one finite entry for each stage, and `b_hat_prime` must sum to 1.
    pub fn with_embedded(
        mut self,
        b_hat: impl AsRef<[f64]>,
        b_hat_prime: impl AsRef<[f64]>,
    ) -> Result<Self, TableauError> {
        let s = self.stages();
        self.embedded = Some(check::vector("b_hat", None, b_hat.as_ref(), s)?);
        self.velocity.embedded = Some(check::weights("b_hat_prime", b_hat_prime.as_ref(), s)?);
        Ok(self)
    }

    /// The number of stages.
    pub fn stages(&self) -> usize {
        self.velocity.stages()
    }

    /// The entry of A, which forms the stage positions, in row `i` and column `j`.
    /// It is NaN if an index is not below [`stages`](Self::stages).
    pub fn a(&self, i: usize, j: usize) -> f64 {
        if i.max(j) < self.stages() { self.a[i * self.stages() + j] } else { f64::NAN }
    }

    /// The entry of A', which forms the stage velocities, in row `i` and column `j`.
    /// It is NaN if an index is not below [`stages`](Self::stages).
    pub fn a_prime(&self, i: usize, j: usize) -> f64 {
        self.velocity.a(i, j)
    }

    /// The weights for y.
    pub fn b(&self) -> &[f64] {
        &self.b
    }

    /// The weights for y'.
    pub fn b_prime(&self) -> &[f64] {
        self.velocity.b()
    }

    /// The nodes.
    pub fn c(&self) -> &[f64] {
        self.velocity.c()
    }

    /// The embedded weights (b̂, b̂'), if there are any.
    pub fn embedded(&self) -> Option<(&[f64], &[f64])> {
        self.embedded.as_deref().zip(self.velocity.embedded())
    }
}
