//! The implicit problem `F(t, y, y') = 0`.

use super::builders::{first_order_builders, shared_builders};
use super::definition::{Callbacks, Definition, IntoDefinition, Statement};
use super::model::{Closure, SecondOrder};
use super::{Event, JacobianMut, Problem};
use crate::ModelError;

/// An initial value problem `F(t, y, y') = 0` of index 0 or 1, which Radau solves.
///
/// A state is `y` alone, and the matrices have its size. A declared structure covers both `∂F/∂y`
/// and `∂F/∂y'`. The algebraic variables need not be named.
///
/// ```
/// use ode_core::{ImplicitIvp, Solver};
/// use ode_implicit::Radau;
///
/// let robertson = |_t: f64, y: &[f64], yp: &[f64], f: &mut [f64]| {
///     f[0] = yp[0] + 0.04 * y[0] - 1e4 * y[1] * y[2];
///     f[1] = yp[1] - 0.04 * y[0] + 1e4 * y[1] * y[2] + 3e7 * y[1] * y[1];
///     f[2] = y[0] + y[1] + y[2] - 1.0;
/// };
/// let problem = ImplicitIvp::new(robertson, (0.0, 40.0), [1.0, 0.0, 0.0], [-0.04, 0.04, 0.0]);
/// let solution = Solver::new(Radau::default()).solve(problem)?;
/// assert!((solution.final_state()[0] - 0.715_827).abs() < 1e-6);
/// # Ok::<(), ode_core::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "a problem does nothing until it is solved"]
pub struct ImplicitIvp<'a>(Statement, Callbacks<'a>);

impl<'a> ImplicitIvp<'a> {
    /// States a problem over `span`. `residual(t, y, yp, f)` writes `F(t, y, y')` into `f`, which
    /// arrives zeroed.
    ///
    /// `y0` must satisfy the algebraic equations, unless a
    /// [repair](Self::repair_initial_values) is asked for. `yp0` is only a guess at `y'`, which the
    /// solver corrects. Zeros will do if `F` is linear in `y'`; if not, the guess picks the branch.
    pub fn new(
        mut residual: impl FnMut(f64, &[f64], &[f64], &mut [f64]) + 'a,
        span: (f64, f64),
        y0: impl Into<Vec<f64>>,
        yp0: impl Into<Vec<f64>>,
    ) -> Self {
        let residual = move |t: f64, y: &[f64], yp: &[f64], f: &mut [f64]| {
            residual(t, y, yp, f);
            Ok::<_, ModelError>(())
        };
        Self::fallible(residual, span, y0, yp0)
    }

    /// Like [`new`](Self::new), for a residual that can fail; see
    /// [`Ivp::fallible`](crate::Ivp::fallible).
    pub fn fallible<E: Into<ModelError>>(
        mut residual: impl FnMut(f64, &[f64], &[f64], &mut [f64]) -> Result<(), E> + 'a,
        span: (f64, f64),
        y0: impl Into<Vec<f64>>,
        yp0: impl Into<Vec<f64>>,
    ) -> Self {
        let residual = move |t: f64, y: &[f64], yp: &[f64], f: &mut [f64]| {
            residual(t, y, yp, f).map_err(Into::into)
        };
        let callbacks = Callbacks::new(Box::new(SecondOrder(Closure(residual))));
        Self(Statement::implicit(span, y0.into(), yp0.into()), callbacks)
    }

    /// Supplies the Jacobians in place of finite differences: `jacobian(t, y, yp, by_state, by_rate)`
    /// writes `∂F/∂y` and `∂F/∂y'`, which arrive zeroed.
    pub fn jacobian(
        self,
        mut jacobian: impl FnMut(f64, &[f64], &[f64], &mut JacobianMut<'_>, &mut JacobianMut<'_>) + 'a,
    ) -> Self {
        self.fallible_jacobian(move |t, y, yp, by_state, by_rate| {
            jacobian(t, y, yp, by_state, by_rate);
            Ok::<_, ModelError>(())
        })
    }

    /// Like [`jacobian`](Self::jacobian), for one that can fail; see
    /// [`Ivp::fallible`](crate::Ivp::fallible).
    pub fn fallible_jacobian<E: Into<ModelError>>(
        mut self,
        jacobian: impl FnMut(
            f64,
            &[f64],
            &[f64],
            &mut JacobianMut<'_>,
            &mut JacobianMut<'_>,
        ) -> Result<(), E>
        + 'a,
    ) -> Self {
        self.1.model.set_jacobian_pair(jacobian);
        self
    }

    first_order_builders!();
    shared_builders!('a, Event);
}

impl<'a> IntoDefinition<'a> for ImplicitIvp<'a> {
    fn into_definition(self) -> Definition<'a> {
        Definition(self.0, self.1)
    }
}

impl<'a> Problem<'a> for ImplicitIvp<'a> {}
