//! The problem that Python's arguments describe.

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use odekit::{Error, Event, Ivp, JacobianMut, NamedMethod, SecondOrderIvp, Solution, Solver};
use pyo3::prelude::*;

use crate::callback::{Arguments, Call, Callback};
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
    breakpoints: Option<Vector>,
    events: Vec<EventSpec>,
}

/// The fields of `odekit._events.EventSpec`.
#[derive(FromPyObject)]
struct EventSpec {
    condition: Callback,
    direction: f64,
    terminal: usize,
    action: Option<Callback>,
}

/// The first exception of a callback whose Rust counterpart cannot return one.
pub type Raised = Arc<OnceLock<PyErr>>;

/// Applies the builders that the kinds of problem share by name, but by no trait.
macro_rules! with_shared_options {
    ($ivp:expr, $problem:expr, $arguments:expr, $raised:expr) => {{
        let mut ivp = $ivp
            .given($problem.band, |ivp, (lower, upper)| ivp.banded(lower, upper))
            .given($problem.pattern(), |ivp, entries| ivp.sparse(entries))
            .given($problem.mass(), |ivp, entries| ivp.mass(entries))
            .given($problem.breakpoints.as_ref(), |ivp, times| ivp.breakpoints(times.0.clone()));
        if $problem.detect_sparsity {
            ivp = ivp.detect_sparsity();
        }
        $problem.events.iter().fold(ivp, |ivp, event| ivp.event(event.build($arguments, $raised)))
    }};
}

impl Problem {
    pub fn solve(
        &self,
        solver: &Solver<NamedMethod>,
        y0: Vec<f64>,
        arguments: &Arc<Arguments>,
        raised: &Raised,
        observer: impl FnMut(f64, &[f64]) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        let (fun, jac) = (self.fun.with(arguments), self.jac.as_ref());
        let jac = jac.map(|jac| (jac.with(arguments), Arc::clone(raised)));
        if let Some(v0) = &self.v0 {
            let f = move |t, y: &[f64], v: &[f64], a: &mut [f64]| fun.fill(t, [y, v], a);
            let ivp = SecondOrderIvp::fallible(f, self.span, y0, v0.0.clone());
            let ivp = ivp.given(jac, |ivp, (jac, raised)| {
                let mut both = Vec::new();
                ivp.jacobian(move |t, y, v, by_y, by_v| {
                    keep(&raised, write_pair(&jac, t, [y, v], &mut both, by_y, by_v));
                })
            });
            return solver
                .solve(with_shared_options!(ivp, self, arguments, raised).observer(observer));
        }
        let mut ivp = Ivp::fallible(move |t, y, dy| fun.fill(t, [y], dy), self.span, y0)
            .given(self.dae_index.as_ref(), |ivp, index| ivp.dae_index(index.0.clone()))
            .given(jac, |ivp, (jac, raised)| {
                ivp.jacobian(move |t, y, out| keep(&raised, jac.update(t, [y], out.values_mut())))
            });
        if self.repair_initial_values {
            ivp = ivp.repair_initial_values();
        }
        solver.solve(with_shared_options!(ivp, self, arguments, raised).observer(observer))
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
    fn build(&self, arguments: &Arc<Arguments>, raised: &Raised) -> Event<'static> {
        let (condition, first) = (self.condition.with(arguments), Arc::clone(raised));
        let mut event = Event::new(move |t, y| {
            let mut value = [f64::NAN];
            if first.get().is_none() {
                keep(&first, condition.fill(t, [y], &mut value));
            }
            value[0]
        });
        if self.direction != 0.0 {
            event = if self.direction > 0.0 { event.rising() } else { event.falling() };
        }
        if self.terminal > 0 {
            event = event.terminal();
        }
        event.given(self.action.as_ref(), |event, action| {
            let (action, raised) = (action.with(arguments), Arc::clone(raised));
            event.action(move |t, y| {
                let before = y.to_vec();
                keep(&raised, action.update(t, [&before], y));
            })
        })
    }
}

/// Calls a function that gives the values of two Jacobians, one after the other.
fn write_pair(
    jac: &Call,
    t: f64,
    of: [&[f64]; 2],
    both: &mut Vec<f64>,
    first: &mut JacobianMut<'_>,
    second: &mut JacobianMut<'_>,
) -> PyResult<()> {
    let (first, second) = (first.values_mut(), second.values_mut());
    both.clear();
    both.resize(first.len() + second.len(), 0.0);
    jac.update(t, of, both)?;
    first.copy_from_slice(&both[..first.len()]);
    second.copy_from_slice(&both[first.len()..]);
    Ok(())
}

fn keep(raised: &Raised, result: PyResult<()>) {
    if let Err(error) = result {
        raised.get_or_init(|| error);
    }
}
