//! The stage system of a Runge-Kutta method, for use without an integrator.

use std::fmt;
use std::sync::LazyLock;

use ode_core::Tableau;
use ode_core::internal::coefficients::{
    GAUSS2, GAUSS4, GAUSS6, GAUSS8, RADAU5, RADAU9, RADAU13, Spectrum,
};

use super::error::LuError;
use super::input::{Layout, Shape, checked_solve, setup};
use crate::pencil::{Pencil, Transpose};
use crate::solver::Request;
use crate::stages::{BandOrdering, Diagonalised, Eigenbasis, Form, Kronecker, StageSystem};

/// The matrix of each formula that can be diagonalised, with the basis that does it.
static EIGENBASES: LazyLock<Vec<(&[f64], Eigenbasis)>> = LazyLock::new(|| {
    [&RADAU5, &RADAU9, &RADAU13, &GAUSS2, &GAUSS4, &GAUSS6, &GAUSS8]
        .into_iter()
        .filter_map(|formula| match formula.spectrum {
            Spectrum::Distinct(modes) => Some((formula.a, Eigenbasis::new(modes))),
            Spectrum::Single { .. } => None,
        })
        .collect()
});

/// The ways to factor a stage system with `s` stages of size `n`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StageForm {
    /// As one dense `sn × sn` matrix, for any tableau.
    Full,
    /// As one banded matrix, for any tableau. The band is narrowest if `A` has an inverse.
    Banded(BandOrdering),
    /// As `⌈s / 2⌉` matrices of size `n`, in the eigenbasis of `A`. This is the fastest, but
    /// needs the tableau of a built-in Gauss or Radau formula.
    Diagonalised,
}

/// The factors of `I - h A ⊗ J`, the matrix of Newton's iteration for the stages of a Runge-Kutta
/// method with the matrix `A`, at the step size `h` and the Jacobian `J`.
///
/// These are the factors that the integrators use. They keep to diagonal pivots unless those magnify
/// rounding errors by 10⁶, so a solution can be that much less accurate than with partial pivoting.
///
/// ```
/// use ode_linalg::{BandOrdering, Layout, StageForm, StageLu, Tableau};
///
/// // Radau IIA with two stages, for y₁' = -3 y₁ and y₂' = 0.
/// let radau = Tableau::new([[5.0 / 12.0, -1.0 / 12.0], [0.75, 0.25]], [0.75, 0.25], [1.0 / 3.0, 1.0])?;
/// let (form, layout) = (StageForm::Banded(BandOrdering::ByComponent), Layout::Banded { lower: 0, upper: 0 });
/// let mut lu = StageLu::factor(&radau, form, 2, layout, &[-3.0, 0.0], 1.0)?;
/// let mut stages = [2.0, 5.0, 4.0, 7.0];
/// lu.solve_in_place(&mut stages)?;
/// assert!(stages.iter().zip([1.0, 5.0, 1.0, 7.0]).all(|(x, exact)| (x - exact).abs() < 1e-14));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct StageLu {
    shape: Shape,
    stages: usize,
    system: StageSystem,
    is_factored: bool,
}

fn pencil<'a>(shape: &'a Shape, jacobian: &'a [f64]) -> Pencil<'a> {
    Pencil::new(shape.n, &shape.structure, jacobian, None)
}

impl StageLu {
    /// Factors the system for the `n × n` `jacobian`, whose values are stored as in `layout`.
    ///
    /// # Errors
    /// If the values are too few, too many or not finite, the form does not suit the tableau, the
    /// matrix is singular, or memory runs out.
    pub fn factor(
        tableau: &Tableau,
        form: StageForm,
        n: usize,
        layout: Layout<'_>,
        jacobian: &[f64],
        h: f64,
    ) -> Result<Self, LuError> {
        let (shape, stages) = (Shape::new(n, layout)?, tableau.stages());
        shape.check(jacobian)?;
        let a: Vec<f64> = (0..stages * stages).map(|k| tableau.a(k / stages, k % stages)).collect();
        let (pencil, setup) = (&pencil(&shape, jacobian), &mut setup());
        let mut kronecker = |form| {
            Kronecker::new(&a, form, pencil, setup).map(Box::new).map(StageSystem::Kronecker)
        };
        let system = match form {
            StageForm::Full => kronecker(Form::Full),
            StageForm::Banded(ordering) => kronecker(Form::Banded(ordering)),
            StageForm::Diagonalised => {
                let known = EIGENBASES.iter().find(|(known, _)| *known == a);
                let (_, basis) = known.ok_or(LuError::UnknownEigenbasis)?;
                Diagonalised::new([basis].into_iter(), pencil, setup).map(StageSystem::Diagonalised)
            }
        };
        let system = system.map_err(LuError::memory)?;
        let mut lu = Self { shape, stages, system, is_factored: false };
        lu.refactor(jacobian, h)?;
        Ok(lu)
    }

    /// Factors the system for a new step size and new values of the Jacobian, in the same memory.
    ///
    /// # Errors
    /// As for [`factor`](Self::factor). There are then no factors until a call succeeds.
    pub fn refactor(&mut self, jacobian: &[f64], h: f64) -> Result<(), LuError> {
        self.is_factored = false;
        self.shape.check(jacobian)?;
        if !h.is_finite() {
            return Err(LuError::NonFiniteStep);
        }
        if self.shape.n > 0 {
            self.system.factor(&pencil(&self.shape, jacobian), h).map_err(LuError::breakdown)?;
        }
        self.is_factored = true;
        Ok(())
    }

    /// Replaces `x`, which holds the stages one after another, by `(I - h A ⊗ J)⁻¹ x`.
    ///
    /// # Errors
    /// If `x` has the wrong length or is not finite, if the solution overflows, or if the last
    /// [`refactor`](Self::refactor) failed.
    pub fn solve_in_place(&mut self, x: &mut [f64]) -> Result<(), LuError> {
        let Self { shape, stages, system, is_factored } = self;
        // A solve of a first-order system reads only the factors.
        let request =
            Request { operator: &pencil(shape, &[]), transpose: Transpose::No, tolerance: 0.0 };
        checked_solve(*is_factored, *stages * shape.n, x, |x| {
            system.solve_in_place(request, x, shape.n)
        })
    }
}

impl fmt::Debug for StageLu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("StageLu");
        fields.field("n", &self.shape.n).field("stages", &self.stages).finish_non_exhaustive()
    }
}
