//! Starts a run, and takes it from step to step and through its events.

use super::companion::{News, Occasion, Taken};
use super::events::{Events, Passage};
use super::state::{Driver, Options};
use crate::control::{Check, Found, Output, StepControl, require_finite};
use crate::error::{Cause, invalid};
use crate::memory::Budget;
use crate::problem::{Callbacks, Definition, System};
use crate::settings::Settings;
use crate::solution::Recorder;
use crate::stepping::method::{Build, Inconsistency, LinearSolves, Setup};
use crate::{Error, Save, Solution, Status};

/// The time at which a run over an infinite span is given up. Its square is still finite.
const HORIZON: f64 = 1e150;

impl<'a> Driver<'a> {
    /// Checks the problem and the settings, and allocates all that the steps will need.
    pub fn new(
        Definition(statement, Callbacks { model, handlers }): Definition<'a>,
        method: &dyn Build,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let budget = Budget::new(settings.max_memory).leaving(statement.bookkeeping());
        budget.check_headroom()?;
        let (mut system, mut course) = System::new(statement, model)?;
        let n = course.y0.len();
        settings.check(n, course.span)?;
        // A processor makes about three cycles in a nanosecond.
        system.rhs_cycles = settings.rhs_time.map(|time| 3e9 * time.as_secs_f64());
        let linear_solves = match (system.is_matrix_free(), settings.linear_solves) {
            (false, chosen) => chosen,
            (true, LinearSolves::Direct) => {
                return Err(crate::error::invalid(
                    "linear_solves",
                    "a matrix-free problem has no matrix to factor",
                ));
            }
            (true, _) => LinearSolves::Iterative,
        };
        let mut setup = Setup {
            budget,
            threads: settings.threads,
            instructions: settings.instructions,
            adaptive: settings.fixed_step.is_none(),
            linear_solves,
        };
        system.detect_structure(&course, setup.budget)?;
        system.present_as_explicit(&mut setup.budget)?;
        let engine = method.build(&system, &mut setup)?;
        let events =
            Events::new((course.events, &handlers.events), course.span, n, &mut setup.budget)?;
        course.breakpoints.extend(events.times());
        // A component that must not be negative is watched within the steps too.
        let is_bounded = !system.non_negative.is_empty();
        let output = match settings.save {
            _ if events.has_conditions() => Output::Events,
            Save::Steps | Save::Final if settings.global_tolerance.is_none() && !is_bounded => {
                Output::Nothing
            }
            _ => Output::Interpolants,
        };
        let initial_values =
            if course.repair { Inconsistency::Repair } else { Inconsistency::Refuse };
        let start = (course.span, course.y0, course.breakpoints);
        Ok(Self {
            control: StepControl::new(&mut system, engine, start, output, settings, &mut setup)?,
            system,
            handlers,
            companion: None,
            events,
            options: Options {
                first_step: settings.first_step,
                max_memory: settings.max_memory,
                initial_values,
                initial_rate: course.yp0,
                interpolates_every_step: output == Output::Events
                    || settings.save == Save::Dense
                    || is_bounded,
            },
            pending_start: Some(initial_values),
            last_step: None,
        })
    }

    pub fn output_budget(&self) -> Budget {
        // The solution, or the error, ends with two copies of the final state.
        Budget::new(self.options.max_memory).leaving(2 * size_of_val(self.state()))
    }

    pub fn recorder<'s>(&self, save: &'s Save) -> Recorder<'s> {
        Recorder::new(save, &self.system, self.control.clock.direction(), self.output_budget())
    }

    /// Refuses a run that could not end.
    pub fn check_end(&self, end: f64) -> Result<(), Error> {
        if end.is_infinite() && !self.may_end_early() {
            return Err(invalid(
                "span",
                "is infinite, so it needs a terminal event or an observer",
            ));
        }
        Ok(())
    }

    /// Solves the problem from its initial state.
    pub fn run(&mut self, save: &Save) -> Result<Solution, Error> {
        self.check_end(self.span().1)?;
        let mut recorder = self.recorder(save);
        let started = self.rewind();
        let recorded = recorder.point(self.time(), self.state());
        let status =
            match started.and(recorded).and_then(|()| self.advance(self.span().1, &mut recorder)) {
                Ok(status) => status,
                Err(error) if error.is_stop_request() => Status::Stopped,
                Err(error) => return Err(self.explain(error, recorder)),
            };
        Ok(recorder.finish(self.time(), self.state(), status, self.stats()))
    }

    /// Steps until `target`, a terminal event or a stop.
    pub fn advance(&mut self, target: f64, recorder: &mut Recorder<'_>) -> Result<Status, Error> {
        self.advance_and(target, recorder, |_| ())
    }

    /// The same, with a call of `between` after each step that does not end the run.
    #[inline]
    pub fn advance_and(
        &mut self,
        target: f64,
        recorder: &mut Recorder<'_>,
        mut between: impl FnMut(&Self),
    ) -> Result<Status, Error> {
        self.foresee_steps(target)?;
        if self.fire_due(false, recorder)? {
            return Ok(Status::TerminalEvent);
        }
        let mut steps = 0;
        while self.time() != target {
            if steps == self.control.limits.steps {
                return Err(self.control.out_of_steps(&self.system));
            }
            steps += 1;
            if let status @ (Status::TerminalEvent | Status::Stopped) =
                self.step(target, recorder)?
            {
                return Ok(status);
            }
            between(self);
        }
        Ok(self.status())
    }

    /// Takes one step towards the end, unless an event that is due already ends the run.
    pub fn step_once(&mut self, recorder: &mut Recorder<'_>) -> Result<Status, Error> {
        if self.fire_due(false, recorder)? {
            Ok(Status::TerminalEvent)
        } else {
            self.step(self.span().1, recorder)
        }
    }

    /// Takes one step towards `target`.
    fn step(&mut self, target: f64, recorder: &mut Recorder<'_>) -> Result<Status, Error> {
        if self.control.clock.is_finished() {
            return Ok(Status::Finished);
        }
        let mut stop = self.control.clock.next_stop(target);
        if stop.is_infinite() {
            stop = HORIZON.copysign(stop);
            if self.time() / stop >= 1.0 {
                return Err(Cause::Endless.into());
            }
        }
        let mut status = None;
        self.last_step = None;
        if self.control.has_nothing_to_solve(stop) {
            self.control.clock.advance(self.control.clock.landing(stop));
            recorder.unchanged_until(stop, self.state())?;
        } else {
            status = self.take_step(stop, recorder)?;
        }
        if self.fire_due(status.is_some(), recorder)? {
            status = Some(Status::TerminalEvent);
        } else if self.control.clock.is_at_breakpoint() && !self.control.clock.is_finished() {
            self.tell(News::Breakpoint { saved: recorder.times() })?;
            self.start_afresh(Inconsistency::Repair)?;
            recorder.jump(self.time(), self.state())?;
        }
        let (t, y) = (self.time(), &self.control.now.y);
        if self.handlers.observer.as_mut().is_some_and(|observe| observe(t, y).is_break()) {
            status = status.or(Some(Status::Stopped));
        }
        Ok(status.unwrap_or(self.status()))
    }

    /// Finds a step, looks for events in it, records it, and moves to its end or to an event.
    #[inline]
    fn take_step(
        &mut self,
        stop: f64,
        recorder: &mut Recorder<'_>,
    ) -> Result<Option<Status>, Error> {
        let (start, always) = (self.time(), self.options.interpolates_every_step);
        let is_interpolated = |end| always || recorder.interpolates_before(end);
        let companion = self.companion.as_deref_mut().map(|companion| companion as &mut dyn Check);
        let found = self.control.find_step(&mut self.system, stop, is_interpolated, companion)?;
        let (stride, is_interpolated) = match &found {
            Found::Step(attempt) => (attempt.stride, attempt.is_interpolated),
            Found::Edge(stride, _) => (*stride, true),
        };
        let (interpolant, trial) = (&self.control.interpolant, &self.control.trial);
        let (h, end) = (stride.h, stride.end);
        let (end_state, non_negative) = (&trial.end_state, &self.system.non_negative);
        let passage = Passage { start, h, end, interpolant, end_state, non_negative };
        let cut = if self.events.has_conditions() {
            self.events.scan(&mut self.handlers.events, &passage, recorder)?
        } else {
            None
        };
        let accepted = match found {
            Found::Step(attempt) => Some(attempt),
            Found::Edge(_, error) if cut.is_none() => return Err(error),
            Found::Edge(..) => None,
        };
        let end = cut.map_or(end, |theta| passage.time(theta));
        if is_interpolated {
            recorder.within(start, h, end, interpolant)?;
            self.last_step = Some((start, h, end));
        }
        self.system.stats.accepted_steps += 1;
        tracing::trace!(t = start, h, error = accepted.as_ref().map(|a| a.error), "step accepted");
        if let Some(theta) = cut {
            passage.state(theta, &mut self.control.now.y);
        }
        if self.companion.is_some() {
            let step = Taken { start, h, end, cut, is_solved: accepted.is_some() };
            self.tell(News::Step { step, saved: recorder.times() })?;
        }
        if let Some(theta) = cut {
            self.control.clock.set(end);
            self.system.settle(start + theta * h);
            let cut = accepted.filter(|_| theta > 0.0).map(|_| (start, h, theta));
            return self.interrupt(cut, recorder);
        }
        let outcome =
            accepted.map_or(Ok(()), |accepted| self.control.commit(&mut self.system, &accepted));
        recorder.point(end, self.state()).and(outcome)?;
        let now = &mut self.control.now;
        if self.system.settle(now.slope_time) {
            self.system.rhs(now.slope_time, &now.y, &mut now.slope)?;
        }
        Ok(None)
    }

    /// Carries out the events at which a step was cut. If the state there comes from the method's
    /// interpolant, `cut` has the start of the step, its size and the `θ` of the place.
    fn interrupt(
        &mut self,
        cut: Option<(f64, f64, f64)>,
        recorder: &mut Recorder<'_>,
    ) -> Result<Option<Status>, Error> {
        let t = self.time();
        self.pending_start = Some(Inconsistency::Repair);
        recorder.point(t, self.state())?;
        // A terminal event often guards the edge of the domain of `f`, so `f` is left alone there.
        let is_terminal = self.events.is_terminal();
        if !is_terminal {
            self.control.correct_at_cut(&mut self.system, cut)?;
            self.system.non_negative.project(&mut self.control.now.y);
        }
        self.announce(if is_terminal { Occasion::LastCut } else { Occasion::Cut }, recorder)?;
        self.events.rest_at(&mut self.handlers.events, t, &self.control.now.y)?;
        let longest_step =
            self.events.act(&mut self.handlers.events, t, &mut self.control.now.y)?;
        if !is_terminal {
            self.start_afresh(Inconsistency::Repair)?;
            if self.control.is_adaptive() && !self.control.clock.is_finished() {
                let size = self.control.choose_first_step(&mut self.system)?;
                self.control.next_size = Some(size.min(longest_step));
            }
        }
        self.admit_state()?;
        recorder.jump(t, self.state())?;
        Ok(is_terminal.then_some(Status::TerminalEvent))
    }

    /// Carries out the events that are scheduled for the present time, and returns whether there
    /// were any and the run ends here. `is_over` tells whether it does so anyway.
    #[inline]
    fn fire_due(&mut self, is_over: bool, recorder: &mut Recorder<'_>) -> Result<bool, Error> {
        let t = self.time();
        if !self.events.is_due(t) {
            return Ok(false);
        }
        self.control.clock.set(t);
        self.pending_start = Some(Inconsistency::Repair);
        self.announce(Occasion::Schedule, recorder)?;
        let (functions, y) = (&mut self.handlers.events, &mut self.control.now.y);
        let is_terminal = self.events.fire_due(functions, t, y, recorder)? || is_over;
        if !is_terminal {
            self.start_afresh(Inconsistency::Repair)?;
            self.control.next_size = self.options.first_step.filter(|_| t == self.span().0);
        }
        self.admit_state()?;
        recorder.jump(t, self.state())?;
        Ok(is_terminal)
    }

    /// Tells the companion of the events that are about to be carried out.
    fn announce(&mut self, occasion: Occasion, recorder: &Recorder<'_>) -> Result<(), Error> {
        if self.companion.is_none() {
            return Ok(());
        }
        let firing = &self.events.firing((occasion == Occasion::Schedule).then(|| self.time()));
        self.tell(News::Events { firing, occasion, saved: recorder.times() })
    }

    /// Goes to the initial state.
    pub fn rewind(&mut self) -> Result<Status, Error> {
        if let Some(implicit) = &mut self.system.implicit {
            implicit.rates.present.fill(0.0);
            self.options
                .initial_rate
                .iter()
                .for_each(|rate| implicit.rates.present.copy_from_slice(rate));
        }
        self.events.restore();
        self.events.start_at(self.span().0);
        self.start_at(self.span().0, None)
    }

    /// Goes to the state `y` at time `t`, after checking both.
    pub fn restart(&mut self, t: f64, y: &[f64]) -> Result<Status, Error> {
        let (t, n) = (self.check_time("t", t, self.span().0)?, self.state().len());
        if y.len() != n {
            return Err(invalid(
                "y",
                format_args!("has length {}, but the state has length {n}", y.len()),
            ));
        }
        require_finite(y)?;
        if t != self.time() {
            self.events.start_at(t);
        }
        self.start_at(t, Some(y))
    }

    pub(super) fn start_at(&mut self, t: f64, y: Option<&[f64]>) -> Result<Status, Error> {
        self.control.place(&mut self.system, t, y);
        self.last_step = None;
        self.start_afresh(self.options.initial_values)?;
        self.control.next_size = self.options.first_step;
        Ok(self.status())
    }

    /// Starts afresh if the model is no longer the one that the last step saw.
    pub fn notice_changes(&mut self) -> Result<(), Error> {
        if self.control.clock.is_finished() {
            return Ok(());
        }
        if self.pending_start.is_none() && !self.control.has_model_changed(&mut self.system)? {
            let t = self.time();
            return self.events.arm(&mut self.handlers.events, t, &self.control.now.y);
        }
        self.start_afresh(self.pending_start.unwrap_or(Inconsistency::Repair))
    }

    /// Forgets the steps so far, and prepares to go on from the present time and state.
    fn start_afresh(&mut self, policy: Inconsistency) -> Result<(), Error> {
        let t = self.time();
        self.pending_start = Some(policy);
        self.admit_state()?;
        self.control.clock.set(t);
        if self.control.clock.is_finished() || self.state().is_empty() {
            return Ok(());
        }
        self.control.start(&mut self.system, policy)?;
        self.admit_state()?;
        self.events.arm(&mut self.handlers.events, t, &self.control.now.y)?;
        self.pending_start = None;
        self.tell(News::Start)
    }

    /// Checks a state that no step has made. A non-negative component is forgiven its `atol`.
    fn admit_state(&mut self) -> Result<(), Error> {
        let StepControl { now, tolerance, .. } = &mut self.control;
        require_finite(&now.y)?;
        let mut components = self.system.non_negative.0.iter().copied();
        if let Some(component) = components.find(|&i| now.y[i] < -tolerance.asked(i, 0.0)) {
            return Err(Cause::NegativeState { component, value: now.y[component] }.into());
        }
        self.system.non_negative.project(&mut now.y);
        Ok(())
    }

    /// Returns `t` if it lies between `from` and the end of the span, forgiving the rounding
    /// errors of a caller who adds up ticks.
    pub fn check_time(&self, argument: &'static str, t: f64, from: f64) -> Result<f64, Error> {
        let end = self.span().1;
        let (low, high) = (from.min(end), from.max(end));
        let slack = 1e-12 * self.control.clock.length() + 4.0 * f64::EPSILON * t.abs();
        if t.is_finite() && (low - slack..=high + slack).contains(&t) {
            return Ok(t.clamp(low, high));
        }
        Err(invalid(
            argument,
            format_args!("the time {t:?} is not between {from:?} and the end of the span, {end:?}"),
        ))
    }

    /// Adds the time, the step size and the solution so far to an error.
    #[cold]
    pub fn explain(&self, error: Error, recorder: Recorder<'_>) -> Error {
        let partial = recorder.finish(self.time(), self.state(), Status::Unfinished, self.stats());
        error.at(self.time(), self.control.last_attempt).with_partial(partial)
    }

    fn status(&self) -> Status {
        if self.control.clock.is_finished() { Status::Finished } else { Status::Unfinished }
    }

    fn may_end_early(&self) -> bool {
        self.events.can_end_the_run() || self.handlers.observer.is_some()
    }

    /// Refuses at once a bound on the step size that would break the limit on steps far in the
    /// future, unless an event or the observer may end the run before.
    fn foresee_steps(&self, target: f64) -> Result<(), Error> {
        let limits = &self.control.limits;
        let (argument, size) = match limits.fixed_step {
            Some(size) if size <= limits.max_step => ("fixed_step", size),
            _ => ("max_step", limits.max_step),
        };
        let (steps, limit) = (self.control.clock.remaining(target) / size, limits.steps);
        // A run that is cheap to follow up to a low limit is followed, for its partial solution.
        if steps > limit as f64 + 1.0 && limit > 100_000 && !self.may_end_early() {
            return Err(Cause::TooManySteps { argument, steps, limit }.into());
        }
        Ok(())
    }
}
