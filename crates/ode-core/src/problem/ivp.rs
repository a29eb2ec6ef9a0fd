//! The first-order problem `M y' = f(t, y)`.

use super::builders::shared_builders;
use super::definition::{Definition, IntoDefinition};
use super::model::{Closure, FirstOrder};
use super::{JacobianMut, Ode, Order, Problem};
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
pub struct Ivp<'a>(Definition<'a>);

impl<'a> Ivp<'a> {
    /// States a problem over `span`, which may run backwards.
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
        Self(Definition::new(Box::new(FirstOrder(model)), Order::First, span, y0.into()))
    }

    /// Supplies `∂f/∂y` in place of finite differences: `jacobian(t, y, jac)` writes it into
    /// `jac`, which arrives zeroed.
    pub fn jacobian(
        mut self,
        mut jacobian: impl FnMut(f64, &[f64], &mut JacobianMut<'_>) + 'a,
    ) -> Self {
        self.0.jacobian = Some(Box::new(move |t, y, blocks| jacobian(t, y, &mut blocks[0])));
        self
    }

    /// Gives each variable's differentiation index, from 1 to 3 (0 counts as 1). It is needed
    /// when any is above 1: for a constrained mechanism, 1 for positions, 2 for velocities and 3
    /// for multipliers.
    pub fn dae_index(mut self, index: Vec<u8>) -> Self {
        self.0.dae_index = Some(index);
        self
    }

    /// Lets the solver change the algebraic variables of an index-1 system until the initial
    /// state satisfies the algebraic equations. Without this, an inconsistent state is an error.
    pub fn repair_initial_values(mut self) -> Self {
        self.0.course.repair = true;
        self
    }

    shared_builders!('a);
}

impl<'a> IntoDefinition<'a> for Ivp<'a> {
    fn into_definition(self) -> Definition<'a> {
        self.0
    }
}

impl<'a> Problem<'a> for Ivp<'a> {}
