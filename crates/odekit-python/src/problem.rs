//! The problem that Python's arguments describe.

use std::ops::ControlFlow;
use std::sync::Arc;

use odekit::{Error, Event, NamedMethod, SendEvent, SendProblem, Solution, Solver};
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
    yp0: Option<Vector>,
    band: Option<(usize, usize)>,
    pattern: Option<(Vector<usize>, Vector<usize>)>,
    detect_sparsity: bool,
    matrix_free: bool,
    mass: Option<(Vector<usize>, Vector<usize>, Vector)>,
    mass_function: Option<Callback>,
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

/// Builds an event of type `$type`. The types of event share their builders by name, not by a trait.
macro_rules! event {
    ($type:ident, $spec:expr, $arguments:expr) => {{
        let EventSpec { condition, times, direction, terminal, action } = $spec;
        let event = match condition.as_ref().map(|condition| condition.with($arguments)) {
            Some(condition) => $type::fallible(move |t, y| {
                let mut value = [0.0];
                condition.fill(t, [y], &mut value).map(|()| value[0])
            }),
            None => $type::at(times.as_ref().map_or_else(Vec::new, Vector::to_vec)),
        };
        let event = event
            .when(*direction > 0.0, $type::rising)
            .when(*direction < 0.0, $type::falling)
            .when(*terminal > 0, |event| event.terminal_after(*terminal));
        match action.as_ref().map(|action| action.with($arguments)) {
            Some(action) => event.fallible_action(move |t, y| {
                let before = y.to_vec();
                action.update(t, [&before], y)
            }),
            // SciPy reports a zero at the start. An action there is seldom meant: a ball that is
            // thrown up from the ground does not bounce.
            None => event.including_start(),
        }
    }};
}

/// Applies the options of `$spec` that every type of problem has, likewise by name.
macro_rules! with_shared_options {
    ($problem:expr, $event:ident, $spec:expr, $arguments:expr) => {{
        let problem = $problem
            .given($spec.band, |problem, (lower, upper)| problem.banded(lower, upper))
            .given($spec.pattern(), |problem, entries| problem.sparse(entries))
            .when($spec.detect_sparsity, |problem| problem.detect_sparsity())
            .when($spec.matrix_free, |problem| problem.matrix_free())
            .when($spec.repair_initial_values, |problem| problem.repair_initial_values())
            .given($spec.non_negative.as_ref(), |problem, i| problem.non_negative(i.to_vec()))
            .given($spec.breakpoints.as_ref(), |problem, at| problem.breakpoints(at.to_vec()));
        let events = $spec.events.iter().map(|spec| event!($event, spec, $arguments));
        events.fold(problem, |problem, event| problem.event(event))
    }};
}

impl Problem {
    pub fn solve(
        &self,
        solver: &Solver<NamedMethod>,
        y0: Vec<f64>,
        arguments: &Arc<Arguments>,
        observer: impl FnMut(f64, &[f64]) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        let Some(yp0) = &self.yp0 else {
            return solver.solve(self.explicit(y0, arguments).observer(observer));
        };
        let problem = self.model(arguments).implicit(self.span, y0, yp0.to_vec());
        solver.solve(with_shared_options!(problem, Event, self, arguments).observer(observer))
    }

    /// The problem of first or second order, if there is no `yp0`.
    pub fn explicit<'a>(&self, y0: Vec<f64>, arguments: &Arc<Arguments>) -> SendProblem<'a> {
        let model = self.model(arguments);
        let problem = match &self.v0 {
            Some(v0) => SendProblem::from_second_order_model(model, self.span, y0, v0.to_vec()),
            None => SendProblem::from_model(model, self.span, y0),
        };
        with_shared_options!(problem, SendEvent, self, arguments)
            .given(self.dae_index.as_ref().map(Vector::to_vec), SendProblem::dae_index)
            .given(self.mass(), SendProblem::mass)
            .given(self.mass_function.as_ref().map(|mass| mass.with(arguments)), |problem, mass| {
                problem.fallible_mass_function(move |t, y, m| mass.update(t, [y], m.values_mut()))
            })
    }

    /// The functions that state the equations.
    pub fn equations(&self) -> impl Iterator<Item = &Callback> {
        std::iter::once(&self.fun).chain(&self.jac).chain(&self.mass_function)
    }

    fn model(&self, arguments: &Arc<Arguments>) -> Model {
        Model::new(self.fun.with(arguments), self.jac.as_ref().map(|jac| jac.with(arguments)))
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
