//! The first-order problem `M y' = f(t, y)`.

use super::builders::{first_order_builders, index_builder, mass_builders, shared_builders};
use super::definition::{Callbacks, Definition, IntoDefinition, Statement};
use super::matrix_free::matrix_free_builders;
use super::model::{Closure, FirstOrder};
use super::{Event, JacobianMut, Ode, Problem};
use crate::ModelError;

/// An initial value problem `M y' = f(t, y)`, with `M` the identity unless one is given.
///
/// The builders never fail: the solver checks the problem when it is handed over.
///
/// ```
/// use ode_core::Ivp;
///
/// let van_der_pol = |_t: f64, y: &[f64], dy: &mut [f64]| {
///     dy[0] = y[1];
///     dy[1] = 1e6 * ((1.0 - y[0] * y[0]) * y[1] - y[0]);
/// };
/// let problem = Ivp::new(van_der_pol, (0.0, 2.0), [2.0, 0.0]).jacobian(|_t, y, jac| {
///     jac.set(0, 1, 1.0);
///     jac.set(1, 0, -1e6 * (2.0 * y[0] * y[1] + 1.0));
///     jac.set(1, 1, 1e6 * (1.0 - y[0] * y[0]));
/// });
/// ```
#[derive(Debug)]
#[must_use = "a problem does nothing until it is solved"]
pub struct Ivp<'a>(Statement, Callbacks<'a>);

impl<'a> Ivp<'a> {
    /// States a problem over `span`, which may run backwards. Its end may be infinite if a terminal
    /// event or an observer ends the run.
    ///
    /// `rhs(t, y, dy)` writes `f(t, y)` into `dy`, which arrives zeroed. It may write NaN where
    /// `f` is not defined: the solver then tries a shorter step.
    pub fn new(
        mut rhs: impl FnMut(f64, &[f64], &mut [f64]) + 'a,
        span: (f64, f64),
        y0: impl Into<Vec<f64>>,
    ) -> Self {
        let rhs = move |t: f64, y: &[f64], dy: &mut [f64]| {
            rhs(t, y, dy);
            Ok(())
        };
        Self::from_model(Closure(rhs), span, y0)
    }

    /// Like [`new`](Self::new), for a right-hand side that can fail. Its error ends the run and
    /// becomes the `source` of the solver's error; [`Stop`](crate::Stop) ends it without one.
    ///
    /// ```
    /// use ode_core::{ErrorKind, Ivp, Solver};
    /// use ode_implicit::Radau;
    ///
    /// let inflow = [2.0, 2.0];
    /// let tank = |t: f64, _y: &[f64], dy: &mut [f64]| -> Result<(), &str> {
    ///     dy[0] = *inflow.get(t as usize).ok_or("the measurements end here")?;
    ///     Ok(())
    /// };
    /// let result = Solver::new(Radau::default()).solve(Ivp::fallible(tank, (0.0, 5.0), [0.0]));
    /// assert_eq!(result.unwrap_err().kind(), ErrorKind::Model);
    /// ```
    pub fn fallible<E: Into<ModelError>>(
        mut rhs: impl FnMut(f64, &[f64], &mut [f64]) -> Result<(), E> + 'a,
        span: (f64, f64),
        y0: impl Into<Vec<f64>>,
    ) -> Self {
        let rhs = move |t: f64, y: &[f64], dy: &mut [f64]| rhs(t, y, dy).map_err(Into::into);
        Self::from_model(Closure(rhs), span, y0)
    }

    /// Like [`new`](Self::new), for a model that implements [`Ode`].
    pub fn from_model(model: impl Ode + 'a, span: (f64, f64), y0: impl Into<Vec<f64>>) -> Self {
        Self(Statement::first_order(span, y0.into()), Callbacks::new(Box::new(FirstOrder(model))))
    }

    /// Supplies `∂f/∂y` in place of finite differences: `jacobian(t, y, jac)` writes it into
    /// `jac`, which arrives zeroed.
    pub fn jacobian(
        self,
        mut jacobian: impl FnMut(f64, &[f64], &mut JacobianMut<'_>) + 'a,
    ) -> Self {
        self.fallible_jacobian(move |t, y, jac| {
            jacobian(t, y, jac);
            Ok::<_, ModelError>(())
        })
    }

    /// Like [`jacobian`](Self::jacobian), for one that can fail; see [`fallible`](Self::fallible).
    pub fn fallible_jacobian<E: Into<ModelError>>(
        mut self,
        mut jacobian: impl FnMut(f64, &[f64], &mut JacobianMut<'_>) -> Result<(), E> + 'a,
    ) -> Self {
        self.1.model.jacobian =
            Some(Box::new(move |t, y, blocks| jacobian(t, y, &mut blocks[0]).map_err(Into::into)));
        self
    }

    first_order_builders!();
    index_builder!();
    mass_builders!('a);
    matrix_free_builders!('a);
    shared_builders!('a, Event);
}

impl<'a> IntoDefinition<'a> for Ivp<'a> {
    fn into_definition(self) -> Definition<'a> {
        Definition(self.0, self.1)
    }
}

impl<'a> Problem<'a> for Ivp<'a> {}
