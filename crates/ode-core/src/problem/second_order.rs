//! The second-order problem `M y'' = f(t, y, y')`.

use super::builders::{mass_builders, shared_builders};
use super::definition::{Callbacks, Definition, IntoDefinition, Statement};
use super::matrix_free::matrix_free_builders;
use super::model::{Closure, SecondOrder};
use super::{Event, JacobianMut, Problem, SecondOrderOde};
use crate::ModelError;

/// An initial value problem `M y'' = f(t, y, y')`, with `M` the identity unless one is given.
///
/// A state is `y` followed by `y'`: that is what events, observers and `atol_each` see. Every
/// method solves such a problem with matrices of the size of `y` alone. A declared structure
/// covers both `∂f/∂y` and `∂f/∂y'`.
///
/// ```
/// use ode_core::SecondOrderIvp;
///
/// let spring = |_t: f64, y: &[f64], v: &[f64], a: &mut [f64]| a[0] = -16.0 * y[0] - 8.0 * v[0];
/// let problem = SecondOrderIvp::new(spring, (0.0, 10.0), [1.0], [-12.0]);
/// ```
#[derive(Debug)]
#[must_use = "a problem does nothing until it is solved"]
pub struct SecondOrderIvp<'a>(Statement, Callbacks<'a>);

impl<'a> SecondOrderIvp<'a> {
    /// States a problem over `span`, from the positions `y0` and the velocities `v0`.
    ///
    /// `f(t, y, v, a)` writes `f(t, y, y')` into `a`, which arrives zeroed.
    pub fn new(
        mut f: impl FnMut(f64, &[f64], &[f64], &mut [f64]) + 'a,
        span: (f64, f64),
        y0: impl Into<Vec<f64>>,
        v0: impl Into<Vec<f64>>,
    ) -> Self {
        let f = move |t: f64, y: &[f64], v: &[f64], a: &mut [f64]| {
            f(t, y, v, a);
            Ok(())
        };
        Self::from_model(Closure(f), span, y0, v0)
    }

    /// Like [`new`](Self::new), for a right-hand side that can fail; see
    /// [`Ivp::fallible`](crate::Ivp::fallible).
    pub fn fallible<E: Into<ModelError>>(
        mut f: impl FnMut(f64, &[f64], &[f64], &mut [f64]) -> Result<(), E> + 'a,
        span: (f64, f64),
        y0: impl Into<Vec<f64>>,
        v0: impl Into<Vec<f64>>,
    ) -> Self {
        let f =
            move |t: f64, y: &[f64], v: &[f64], a: &mut [f64]| f(t, y, v, a).map_err(Into::into);
        Self::from_model(Closure(f), span, y0, v0)
    }

    /// Like [`new`](Self::new), for a model that implements [`SecondOrderOde`].
    pub fn from_model(
        model: impl SecondOrderOde + 'a,
        span: (f64, f64),
        y0: impl Into<Vec<f64>>,
        v0: impl Into<Vec<f64>>,
    ) -> Self {
        let statement = Statement::second_order(span, y0.into(), v0.into());
        Self(statement, Callbacks::new(Box::new(SecondOrder(model))))
    }

    /// Supplies the Jacobians in place of finite differences:
    /// `jacobian(t, y, v, by_position, by_velocity)` writes `∂f/∂y` and `∂f/∂y'`, which arrive
    /// zeroed.
    pub fn jacobian(
        self,
        mut jacobian: impl FnMut(f64, &[f64], &[f64], &mut JacobianMut<'_>, &mut JacobianMut<'_>) + 'a,
    ) -> Self {
        self.fallible_jacobian(move |t, y, v, by_position, by_velocity| {
            jacobian(t, y, v, by_position, by_velocity);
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

    mass_builders!('a);
    matrix_free_builders!('a);
    shared_builders!('a, Event);
}

impl<'a> IntoDefinition<'a> for SecondOrderIvp<'a> {
    fn into_definition(self) -> Definition<'a> {
        Definition(self.0, self.1)
    }
}

impl<'a> Problem<'a> for SecondOrderIvp<'a> {}
