//! The problem that Python's arguments describe.

use std::sync::Arc;

use odekit::{SendEvent, SendProblem};
use pyo3::prelude::*;

use crate::callback::{Arguments, Callback};
use crate::model::Model;
use crate::settings::Given;
use crate::vector::Vector;

/// The fields of `odekit._problem.Problem`.
#[derive(FromPyObject)]
pub struct Problem {
    pub fun: Callback,
    jac: Option<Callback>,
    span: (f64, f64),
    v0: Option<Vector>,
    band: Option<(usize, usize)>,
    pattern: Option<(Vector<usize>, Vector<usize>)>,
    detect_sparsity: bool,
    mass: Option<(Vector<usize>, Vector<usize>, Vector)>,
    dae_index: Option<Vector<u8>>,
    repair_initial_values: bool,
    non_negative: Option<Vector<usize>>,
    breakpoints: Option<Vector>,
    events: Vec<EventSpec>,
}

/// The fields of `odekit._events.EventSpec`.
#[derive(FromPyObject)]
struct EventSpec {
    condition: Option<Callback>,
    times: Option<Vector>,
    direction: f64,
    terminal: usize,
    action: Option<Callback>,
}

impl Problem {
    pub fn build<'a>(&self, y0: Vec<f64>, arguments: &Arc<Arguments>) -> SendProblem<'a> {
        let jac = self.jac.as_ref().map(|jac| jac.with(arguments));
        let model = Model::new(self.fun.with(arguments), jac);
        let problem = match &self.v0 {
            Some(v0) => SendProblem::from_second_order_model(model, self.span, y0, v0.0.clone()),
            None => SendProblem::from_model(model, self.span, y0),
        };
        let problem = problem
            .given(self.band, |problem, (lower, upper)| problem.banded(lower, upper))
            .given(self.pattern(), SendProblem::sparse)
            .when(self.detect_sparsity, SendProblem::detect_sparsity)
            .given(self.mass(), SendProblem::mass)
            .given(self.dae_index.as_ref().map(|index| index.0.clone()), SendProblem::dae_index)
            .when(self.repair_initial_values, SendProblem::repair_initial_values)
            .given(
                self.non_negative.as_ref().map(|which| which.0.clone()),
                SendProblem::non_negative,
            )
            .given(self.breakpoints.as_ref().map(|at| at.0.clone()), SendProblem::breakpoints);
        self.events.iter().fold(problem, |problem, event| problem.event(event.build(arguments)))
    }

    /// The functions that state the equations.
    pub fn equations(&self) -> impl Iterator<Item = &Callback> {
        std::iter::once(&self.fun).chain(&self.jac)
    }

    fn pattern(&self) -> Option<impl Iterator<Item = (usize, usize)>> {
        let (rows, columns) = self.pattern.as_ref()?;
        Some(rows.0.iter().copied().zip(columns.0.iter().copied()))
    }

    fn mass(&self) -> Option<impl Iterator<Item = (usize, usize, f64)>> {
        let (rows, columns, values) = self.mass.as_ref()?;
        Some(rows.0.iter().zip(&columns.0).zip(&values.0).map(|((&i, &j), &value)| (i, j, value)))
    }
}

impl EventSpec {
    fn build<'a>(&self, arguments: &Arc<Arguments>) -> SendEvent<'a> {
        let event = match self.condition.as_ref().map(|condition| condition.with(arguments)) {
            Some(condition) => SendEvent::fallible(move |t, y| {
                let mut value = [0.0];
                condition.fill(t, [y], &mut value).map(|()| value[0])
            }),
            None => SendEvent::at(self.times.as_ref().map_or_else(Vec::new, |at| at.0.clone())),
        };
        let event = event
            .when(self.direction > 0.0, SendEvent::rising)
            .when(self.direction < 0.0, SendEvent::falling)
            .when(self.terminal > 0, |event| event.terminal_after(self.terminal));
        match self.action.as_ref().map(|action| action.with(arguments)) {
            Some(action) => event.fallible_action(move |t, y| {
                let before = y.to_vec();
                action.update(t, [&before], y)
            }),
            // SciPy reports a zero at the start. An action there is seldom meant: a ball that is
            // thrown up from the ground does not bounce.
            None => event.including_start(),
        }
    }
}
