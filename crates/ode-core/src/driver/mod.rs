//! The one loop that runs every method: it starts, steps, handles events and records.

mod algebraic;
mod attempt;
mod audit;
mod clock;
mod controller;
mod diagnosis;
mod events;
mod first_step;
pub(crate) mod global;
mod jumps;
mod settling;
mod signs;
mod start;
mod tolerance;

use audit::Audit;
use clock::{Clock, Stride};
use controller::Controller;
use diagnosis::DomainEdge;
use events::{Events, Passage};
use jumps::Trend;
use settling::Settling;
use signs::Strays;
use tolerance::Tolerance;

use crate::error::Cause;
use crate::memory::Budget;
use crate::problem::{Definition, Observer, System};
use crate::settings::Settings;
use crate::solution::Recorder;
use crate::stepping::{
    Build, Constraints, Engine, Inconsistency, Interpolant, Setup, Stepper, Trial,
};
use crate::{Error, Save, Solution, Stats, Status};

/// The solution at the present time.
struct Point {
    y: Vec<f64>,
    /// What rounding has lost from `y`, which the next step adds back (compensated summation).
    carry: Vec<f64>,
    slope: Vec<f64>,
    /// The time that `f` was shown for `slope`, which can be a rounding error off the clock's.
    slope_time: f64,
    weights: Vec<f64>,
    /// The weighted norm of `y`.
    size: f64,
}

/// The settings that steer the steps.
struct Limits {
    fixed_step: Option<f64>,
    first_step: Option<f64>,
    max_step: f64,
    steps: usize,
    memory: usize,
    iterate_to_rounding: bool,
    initial_values: Inconsistency,
}

pub(crate) struct Driver<'a> {
    system: System<'a>,
    stepper: Box<dyn Stepper>,
    constraints: Option<Box<dyn Constraints>>,
    events: Events<'a>,
    observer: Option<Observer<'a>>,
    limits: Limits,
    tolerance: Tolerance,
    clock: Clock,
    controller: Controller,
    audit: Audit,
    /// `None` if the method needs none, or the step is fixed.
    settling: Option<Settling>,
    strays: Strays,
    trend: Trend,
    y0: Vec<f64>,
    now: Point,
    trial: Trial,
    /// The weights at the end of the trial.
    end_weights: Vec<f64>,
    /// The weights for this step size, if there are variables of a higher index.
    index_weights: Vec<f64>,
    /// The same for the iteration.
    iteration_weights: Vec<f64>,
    interpolant: Interpolant,
    /// The size of the next adaptive step, once it is chosen.
    next_size: Option<f64>,
    /// Whether the stepper is ready to go on from `now`; false if a start failed halfway.
    is_started: bool,
    /// The accepted steps when the stepper last started afresh.
    steps_before_start: usize,
    last_attempt: Option<f64>,
    edge: Option<DomainEdge>,
}

impl<'a> Driver<'a> {
    /// Checks the problem and the settings, and allocates all that the steps will need.
    pub fn new(
        definition: Definition<'a>,
        method: &dyn Build,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let budget = Budget::new(settings.max_memory).leaving(definition.bookkeeping());
        budget.check_headroom()?;
        let (mut system, course) = System::new(definition)?;
        let n = system.dimension();
        settings.check(n, course.span)?;
        let mut setup = Setup {
            budget,
            threads: settings.threads,
            instructions: settings.instructions,
            adaptive: settings.fixed_step.is_none(),
        };
        system.detect_structure(&course, setup.budget)?;
        let Engine { stepper, constraints } = method.build(&system, &mut setup)?;
        let budget = &mut setup.budget;
        let settles = setup.adaptive && stepper.profile().keeps_stiff_errors;
        let interpolates = settles
            || !course.events.is_empty()
            || matches!(settings.save, Save::At(_) | Save::Dense)
            || settings.global_tolerance.is_some();
        Ok(Self {
            interpolant: Interpolant::new(
                if interpolates { n } else { 0 },
                stepper.profile().max_degree,
                budget,
            )?,
            index_weights: budget.vector(system.dae_index().map_or(0, <[u8]>::len))?,
            iteration_weights: budget.vector(system.dae_index().map_or(0, <[u8]>::len))?,
            trend: Trend::new(
                if setup.adaptive && !stepper.profile().sees_jumps { n } else { 0 },
                budget,
            )?,
            system,
            stepper,
            constraints,
            events: Events::new(course.events, n, budget)?,
            observer: course.observer,
            limits: Limits {
                fixed_step: settings.fixed_step,
                first_step: settings.first_step,
                max_step: settings.max_step,
                steps: settings.step_limit(),
                memory: settings.max_memory,
                iterate_to_rounding: settings.iterates_to_rounding(),
                initial_values: if course.repair {
                    Inconsistency::Repair
                } else {
                    Inconsistency::Refuse
                },
            },
            tolerance: Tolerance::new(settings, n, budget)?,
            clock: Clock::new(course.span, course.breakpoints),
            controller: Controller::default(),
            audit: Audit::new(n, budget)?,
            settling: settles.then(Settling::default),
            strays: Strays::new(n, budget)?,
            y0: course.y0,
            now: Point {
                y: budget.vector(n)?,
                carry: budget.vector(n)?,
                slope: budget.vector(n)?,
                slope_time: course.span.0,
                weights: budget.vector(n)?,
                size: 0.0,
            },
            trial: Trial::new(n, budget)?,
            end_weights: budget.vector(n)?,
            next_size: None,
            is_started: false,
            steps_before_start: 0,
            last_attempt: None,
            edge: None,
        })
    }

    pub fn time(&self) -> f64 {
        self.clock.time()
    }

    pub fn state(&self) -> &[f64] {
        &self.now.y
    }

    pub fn span(&self) -> (f64, f64) {
        self.clock.span()
    }

    pub fn stats(&self) -> Stats {
        self.system.stats
    }

    pub fn output_budget(&self) -> Budget {
        // The solution, or the error, ends with two copies of the final state.
        Budget::new(self.limits.memory).leaving(2 * size_of_val(self.state()))
    }

    pub fn recorder<'s>(&self, save: &'s Save) -> Recorder<'s> {
        Recorder::new(save, self.system.order(), self.clock.direction(), self.output_budget())
    }

    /// Solves the problem from its initial state.
    pub fn run(&mut self, save: &Save) -> Result<Solution, Error> {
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
        self.foresee_steps(target)?;
        let mut steps = 0;
        while self.time() != target {
            if steps == self.limits.steps {
                return Err(self.out_of_steps());
            }
            steps += 1;
            if let status @ (Status::TerminalEvent | Status::Stopped) =
                self.step(target, recorder)?
            {
                return Ok(status);
            }
        }
        Ok(self.status())
    }

    /// Takes one step towards `target`.
    pub fn step(&mut self, target: f64, recorder: &mut Recorder<'_>) -> Result<Status, Error> {
        if self.clock.is_finished() {
            return Ok(Status::Finished);
        }
        let (start, stop) = (self.time(), self.clock.next_stop(target));
        let mut status = None;
        if self.has_nothing_to_solve(stop) {
            self.clock.advance(self.clock.landing(stop));
            recorder.unchanged_until(stop, &self.now.y)?;
        } else {
            let accepted = self.find_step(stop, recorder)?;
            let Stride { h, end, .. } = accepted.stride;
            let passage = Passage {
                start,
                h,
                end,
                interpolant: &self.interpolant,
                end_state: &self.trial.end_state,
            };
            let cut = self.events.scan(&passage, recorder)?;
            if accepted.is_interpolated {
                recorder.within(
                    start,
                    h,
                    cut.map_or(end, |theta| passage.time(theta)),
                    &self.interpolant,
                )?;
            }
            self.system.stats.accepted_steps += 1;
            tracing::trace!(t = start, h, error = accepted.error, "step accepted");
            if let Some(theta) = cut {
                passage.state(theta, &mut self.now.y);
                self.clock.set(passage.time(theta));
                status = self.interrupt(theta, h, recorder)?;
            } else {
                self.commit(&accepted);
                recorder.point(end, &self.now.y)?;
                self.watch_signs()?;
            }
        }
        if self.clock.is_at_breakpoint() && !self.clock.is_finished() {
            self.start_afresh(Inconsistency::Repair)?;
            recorder.jump(self.time(), self.state())?;
        }
        if self
            .observer
            .as_mut()
            .is_some_and(|observe| observe(self.clock.time(), &self.now.y).is_break())
        {
            status = status.or(Some(Status::Stopped));
        }
        Ok(status.unwrap_or(self.status()))
    }

    /// Carries out the events at which the step of size `h` was cut, at `theta`.
    fn interrupt(
        &mut self,
        theta: f64,
        h: f64,
        recorder: &mut Recorder<'_>,
    ) -> Result<Option<Status>, Error> {
        let t = self.time();
        self.is_started = false;
        self.events.rest_at(t, &self.now.y);
        recorder.point(t, &self.now.y)?;
        // A terminal event often guards the edge of the domain of `f`, so `f` is left alone there.
        let is_terminal = self.events.is_terminal();
        if !is_terminal {
            self.settle_at_cut(theta, h)?;
        }
        let longest_step = self.events.act(t, &mut self.now.y)?;
        if !is_terminal {
            self.start_afresh(Inconsistency::Repair)?;
            if self.limits.fixed_step.is_none() && !self.clock.is_finished() {
                self.next_size = Some(self.choose_first_step()?.min(longest_step));
            }
        }
        start::require_finite(&self.now.y)?;
        recorder.jump(t, &self.now.y)?;
        Ok(is_terminal.then_some(Status::TerminalEvent))
    }

    fn status(&self) -> Status {
        if self.clock.is_finished() { Status::Finished } else { Status::Unfinished }
    }

    /// Whether the state is empty, or the way to `stop` is so short that a singular mass matrix
    /// would drown the Jacobian in the iteration matrix.
    fn has_nothing_to_solve(&self, stop: f64) -> bool {
        self.now.y.is_empty()
            || (self.constraints.is_some()
                && self.clock.remaining(stop) <= 4.0 * f64::EPSILON * stop.abs())
    }

    /// Refuses at once a bound on the step size that would break the limit on steps far in the future.
    fn foresee_steps(&self, target: f64) -> Result<(), Error> {
        let (argument, size) = match self.limits.fixed_step {
            Some(size) if size <= self.limits.max_step => ("fixed_step", size),
            _ => ("max_step", self.limits.max_step),
        };
        let (steps, limit) = (self.clock.remaining(target) / size, self.limits.steps);
        // A run that is cheap to follow up to a low limit is followed, for its partial solution.
        if steps > limit as f64 + 1.0 && limit > 100_000 && !self.events.can_end_the_run() {
            return Err(Cause::TooManySteps { argument, steps, limit }.into());
        }
        Ok(())
    }
}
