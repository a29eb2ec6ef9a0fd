//! A small problem with its right result, and the one function that runs it.
//!
//! Every method solves `y' = f(t, y)` as the velocities of `x'' = f(t, x')`, and those that take
//! first-order problems solve it as it stands too.

use std::cell::Cell;
use std::fmt::Debug;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use odekit::{
    Error, ErrorKind, Event, Integrator, Ivp, ModelError, NamedMethod, SecondOrderIvp, Solution,
    Solver,
};

pub type Verdict = Result<(), String>;
pub type Settings = Solver<NamedMethod>;
type Rhs = Rc<dyn Fn(f64, &[f64], &mut [f64]) -> Result<(), ModelError>>;
type Check = Box<dyn Fn(&Run) -> Verdict>;
type Action = fn(&mut [f64]);
type Methods = fn(&NamedMethod) -> bool;
type Watch = (fn(f64, &[f64]) -> f64, fn(Event<'static>) -> Event<'static>, Option<Action>);

/// A hundred times the default `rtol`.
pub const ACCURACY: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    First,
    Second,
}

#[derive(Default)]
pub struct Case {
    name: String,
    rhs: Option<Rhs>,
    span: (f64, f64),
    y0: Vec<f64>,
    jacobian: Option<Vec<f64>>,
    band: Option<usize>,
    pattern: Option<Vec<(usize, usize)>>,
    mass: Option<Vec<(usize, usize, f64)>>,
    repair: bool,
    breakpoints: Vec<f64>,
    events: Vec<Watch>,
    observer: Option<fn(f64) -> bool>,
    settings: Option<Box<dyn Fn(Settings) -> Settings>>,
    filter: Option<fn(&NamedMethod, Form) -> bool>,
    /// Whether a method may give up instead, with an error whose message has this word.
    excuse: Option<(Methods, &'static str)>,
    failure: Option<(ErrorKind, &'static str)>,
    checks: Vec<Check>,
    /// The least and the greatest time that `f` has seen.
    seen: Rc<Cell<(f64, f64)>>,
}

pub fn scalar(
    name: &str,
    f: impl Fn(f64, f64) -> f64 + 'static,
    span: (f64, f64),
    y0: f64,
) -> Case {
    system(name, move |t, y, dy| dy[0] = f(t, y[0]), span, &[y0])
}

pub fn system(
    name: &str,
    f: impl Fn(f64, &[f64], &mut [f64]) + 'static,
    span: (f64, f64),
    y0: &[f64],
) -> Case {
    let f = move |t, y: &[f64], dy: &mut [f64]| {
        f(t, y, dy);
        Ok(())
    };
    fallible(name, f, span, y0)
}

pub fn fallible(
    name: &str,
    f: impl Fn(f64, &[f64], &mut [f64]) -> Result<(), ModelError> + 'static,
    span: (f64, f64),
    y0: &[f64],
) -> Case {
    Case { name: name.into(), rhs: Some(Rc::new(f)), span, y0: y0.to_vec(), ..Case::default() }
}

macro_rules! setters {
    ($($name:ident($($argument:ident: $type:ty),*) |$case:ident| $body:expr;)+) => {$(
        pub fn $name(mut self, $($argument: $type),*) -> Self {
            let $case = &mut self;
            $body;
            self
        }
    )+};
}

impl Case {
    setters! {
        with(settings: impl Fn(Settings) -> Settings + 'static) |c| c.settings = Some(Box::new(settings));
        jacobian(values: &[f64]) |c| c.jacobian = Some(values.to_vec());
        banded(width: usize) |c| c.band = Some(width);
        sparse(entries: &[(usize, usize)]) |c| c.pattern = Some(entries.to_vec());
        mass(entries: &[(usize, usize, f64)]) |c| c.mass = Some(entries.to_vec());
        repaired() |c| c.repair = true;
        breakpoints(times: &[f64]) |c| c.breakpoints = times.to_vec();
        event(g: fn(f64, &[f64]) -> f64) |c| c.events.push((g, |event| event, None));
        rising(g: fn(f64, &[f64]) -> f64) |c| c.events.push((g, Event::rising, None));
        terminal(g: fn(f64, &[f64]) -> f64) |c| c.events.push((g, Event::terminal, None));
        action(g: fn(f64, &[f64]) -> f64, act: Action) |c| c.events.push((g, |event| event, Some(act)));
        stopped_when(is_time: fn(f64) -> bool) |c| c.observer = Some(is_time);
        only(filter: fn(&NamedMethod, Form) -> bool) |c| c.filter = Some(filter);
        or_error(word: &'static str) |c| c.excuse = Some((|_| true, word));
        or_error_from(methods: Methods, word: &'static str) |c| c.excuse = Some((methods, word));
        fails(kind: ErrorKind, word: &'static str) |c| c.failure = Some((kind, word));
        and(check: impl Fn(&Run) -> Verdict + 'static) |c| c.checks.push(Box::new(check));
    }

    /// The run ends in this state, to a relative error of [`ACCURACY`].
    pub fn gives(self, expected: &[f64]) -> Self {
        self.gives_within(expected, ACCURACY)
    }

    pub fn gives_within(self, expected: &[f64], bound: f64) -> Self {
        let expected = expected.to_vec();
        self.and(move |run| near(run.end(), &expected, bound))
    }

    pub fn ends_near(self, t: f64, bound: f64) -> Self {
        self.and(move |run| near(&[run.solution().final_time()], &[t], bound))
    }

    pub fn saves(self, expected: &[f64]) -> Self {
        let expected = expected.to_vec();
        self.and(move |run| near(&run.rows(), &expected, ACCURACY))
    }

    pub fn fires_at(self, times: &'static [f64]) -> Self {
        self.and(move |run| near(&run.event_times(), times, ACCURACY))
    }

    pub fn takes_steps(self, steps: std::ops::RangeInclusive<usize>) -> Self {
        self.and(move |run| {
            let taken = run.solution().stats().accepted_steps;
            ensure(steps.contains(&taken), ("steps", taken))
        })
    }

    /// The input is refused before the run begins, with an error that names this argument.
    pub fn refuses(self, argument: &'static str) -> Self {
        self.fails(ErrorKind::InvalidInput, argument).and(move |run| {
            ensure(run.error().argument() == Some(argument) && run.seen.0 > run.seen.1, run.error())
        })
    }

    pub fn blames(self, component: usize) -> Self {
        self.and(move |run| {
            ensure(run.error().component() == Some(run.offset + component), run.error())
        })
    }

    /// Where `y` starts in a state.
    pub fn offset(&self, form: Form) -> usize {
        if form == Form::First { 0 } else { self.y0.len() }
    }

    pub fn start(&self, method: &NamedMethod, form: Form) -> Result<Integrator<'static>, Error> {
        match form {
            Form::First => self.solver(method).start(self.first_order()),
            Form::Second => self.solver(method).start(self.second_order()),
        }
    }

    fn solver(&self, method: &NamedMethod) -> Settings {
        self.settings.iter().fold(Solver::new(method.clone()), |solver, set| set(solver))
    }

    fn watched_rhs(&self) -> impl Fn(f64, &[f64], &mut [f64]) -> Result<(), ModelError> + 'static {
        let (rhs, seen) = (self.rhs.clone().unwrap(), self.seen.clone());
        move |t, y, dy| {
            seen.set((seen.get().0.min(t), seen.get().1.max(t)));
            rhs(t, y, dy)
        }
    }

    fn first_order(&self) -> Ivp<'static> {
        let mut problem = Ivp::fallible(self.watched_rhs(), self.span, self.y0.clone());
        if let Some(values) = self.jacobian.clone() {
            problem = problem.jacobian(move |_, _, jac| jac.values_mut().copy_from_slice(&values));
        }
        if self.repair {
            problem = problem.repair_initial_values();
        }
        decorated!(self, problem, 0)
    }

    fn second_order(&self) -> SecondOrderIvp<'static> {
        let (f, n) = (self.watched_rhs(), self.y0.len());
        let f = move |t, _: &[f64], v: &[f64], a: &mut [f64]| f(t, v, a);
        let mut problem = SecondOrderIvp::fallible(f, self.span, vec![1.0; n], self.y0.clone());
        if let Some(values) = self.jacobian.clone() {
            problem =
                problem.jacobian(move |_, _, _, _, jac| jac.values_mut().copy_from_slice(&values));
        }
        decorated!(self, problem, n)
    }

    fn judge(&self, method: &NamedMethod, form: Form) -> Verdict {
        self.seen.set((f64::INFINITY, f64::NEG_INFINITY));
        let result = match form {
            Form::First => self.solver(method).solve(self.first_order()),
            Form::Second => self.solver(method).solve(self.second_order()),
        };
        let says = |error: &Error, word| error.to_string().contains(word);
        match (&result, self.failure, self.excuse) {
            (Ok(_), None, _) => {}
            (Err(error), Some((kind, word)), _) if error.kind() == kind && says(error, word) => {}
            (Err(error), _, Some((may, word))) if may(method) && says(error, word) => return Ok(()),
            (Err(error), ..) => return Err(format!("{error:?}")),
            (Ok(end), ..) => return Err(format!("succeeds with {:?}", end.final_state())),
        }
        let run = Run { result, offset: self.offset(form), seen: self.seen.get() };
        self.checks.iter().try_for_each(|check| check(&run))
    }
}

/// Applies the builders that both kinds of problem have.
macro_rules! decorated {
    ($case:expr, $problem:expr, $offset:expr) => {{
        let (case, offset) = ($case, $offset);
        let mut problem = $problem.breakpoints(case.breakpoints.clone());
        if let Some(width) = case.band {
            problem = problem.banded(width, width);
        }
        if let Some(pattern) = case.pattern.clone() {
            problem = problem.sparse(pattern);
        }
        if let Some(mass) = case.mass.clone() {
            problem = problem.mass(mass);
        }
        if let Some(is_time) = case.observer {
            let flow =
                |stops| if stops { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
            problem = problem.observer(move |t, _| flow(is_time(t)));
        }
        case.events.iter().fold(problem, |problem, &(g, option, action)| {
            let event = option(Event::new(move |t, y| g(t, &y[offset..])));
            problem.event(match action {
                Some(act) => event.action(move |_, y| act(&mut y[offset..])),
                None => event,
            })
        })
    }};
}
use decorated;

/// What became of a case.
pub struct Run {
    result: Result<Solution, Error>,
    pub offset: usize,
    pub seen: (f64, f64),
}

impl Run {
    /// The solution, or as much of it as there is.
    pub fn solution(&self) -> &Solution {
        self.result.as_ref().unwrap_or_else(|error| error.partial().expect("a partial solution"))
    }

    pub fn error(&self) -> &Error {
        self.result.as_ref().expect_err("an error")
    }

    pub fn end(&self) -> &[f64] {
        &self.solution().final_state()[self.offset..]
    }

    /// The first component of each saved state.
    pub fn rows(&self) -> Vec<f64> {
        self.solution().iter().map(|(_, y)| y[self.offset]).collect()
    }

    pub fn event_times(&self) -> Vec<f64> {
        self.solution().events().iter().map(|event| event.time).collect()
    }

    /// The dense output of the first component is within `bound` of `exact` all over `span`.
    pub fn follows(&self, exact: fn(f64) -> f64, span: (f64, f64), bound: f64) -> Verdict {
        (0..=997).map(|k| span.0 + (span.1 - span.0) * f64::from(k) / 997.0).try_for_each(|t| {
            let y = self.solution().at(t).map_err(|error| error.to_string())?[self.offset];
            ensure((y - exact(t)).abs() <= bound, (t, y, exact(t)))
        })
    }
}

pub fn ensure(holds: bool, evidence: impl Debug) -> Verdict {
    if holds { Ok(()) } else { Err(format!("{evidence:?}")) }
}

/// Compares by relative error, or where zero is expected by absolute error.
pub fn near(actual: &[f64], expected: &[f64], bound: f64) -> Verdict {
    let is_near =
        |(a, &e): (&f64, &f64)| (a - e).abs() <= bound * if e == 0.0 { 1.0 } else { e.abs() };
    let holds = actual.len() == expected.len() && actual.iter().zip(expected).all(is_near);
    ensure(holds, format_args!("{:?} instead of {expected:?}", &actual[..actual.len().min(9)]))
}

pub fn takes_daes(method: &NamedMethod) -> bool {
    ["sdirk4", "esdirk4", "sirk2", "sirk4", "sirk5"].contains(&method.name())
        || method.name().starts_with("radau")
}

/// Calls `judge` for each method in each form that it takes, and returns the complaints.
fn complaints(name: &str, judge: impl Fn(&NamedMethod, Form) -> Verdict) -> Vec<String> {
    let mut found = Vec::new();
    for method in NamedMethod::all() {
        let forms = method.tableau().map(|_| Form::First).into_iter().chain([Form::Second]);
        for form in forms {
            let verdict = catch_unwind(AssertUnwindSafe(|| judge(&method, form)));
            if let Err(why) = verdict.unwrap_or(Err("panics".into())) {
                found.push(format!("{name} | {method} | {form:?} | {why}"));
            }
        }
    }
    found
}

#[track_caller]
pub fn for_every_method(name: &str, judge: impl Fn(&NamedMethod, Form) -> Verdict) {
    let found = complaints(name, judge);
    assert!(found.is_empty(), "\n{}", found.join("\n"));
}

#[track_caller]
pub fn check(cases: impl IntoIterator<Item = Case>) {
    let judge = |case: Case| {
        complaints(&case.name, |method, form| match case.filter {
            Some(applies) if !applies(method, form) => Ok(()),
            _ => case.judge(method, form),
        })
    };
    let found: Vec<_> = cases.into_iter().flat_map(judge).collect();
    assert!(found.is_empty(), "\n{}", found.join("\n"));
}
