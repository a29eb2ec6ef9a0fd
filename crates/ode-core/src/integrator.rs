//! A run that the caller advances.

use std::fmt;

use crate::driver::Driver;
use crate::error::invalid;
use crate::problem::Definition;
use crate::settings::Settings;
use crate::solution::Recorder;
use crate::stepping::method::Build;
use crate::{Error, EventRecord, Save, Stats, Status, StepInterpolant};

/// A run in progress, for control loops, dosing and operator splitting.
///
/// It never steps past the time it is asked to reach. So the model's parameters, shared with the
/// right-hand side through a [`Shared`](crate::Shared) or a `Cell`, may change between calls: the
/// integrator notices, and starts afresh. After a terminal event or a stop, a further call carries
/// on. The span may be infinite.
///
/// ```
/// use std::cell::Cell;
/// use ode_core::{Ivp, Solver};
/// use ode_implicit::Radau;
///
/// let heating = Cell::new(0.0);
/// let room = Ivp::new(|_t, y, dy| dy[0] = heating.get() - y[0], (0.0, 10.0), [0.0]);
/// let mut integrator = Solver::new(Radau::default()).start(room)?;
/// for tick in 1..=100 {
///     heating.set(9.0 * (20.0 - integrator.state()[0]));
///     integrator.advance_to(f64::from(tick) / 10.0)?;
/// }
/// assert!((integrator.state()[0] - 18.0).abs() < 1e-4);
/// # Ok::<(), ode_core::Error>(())
/// ```
pub struct Integrator<'a> {
    pub(crate) driver: Driver<'a>,
    pub(crate) recorder: Recorder<'static>,
}

impl<'a> Integrator<'a> {
    pub(crate) fn new(
        definition: Definition<'a>,
        method: &dyn Build,
        settings: &Settings,
    ) -> Result<Self, Error> {
        if settings.global_tolerance.is_some() {
            return Err(invalid(
                "global_tolerance",
                "needs the whole run; use `solve` instead of `start`",
            ));
        }
        let driver = Driver::new(definition, method, settings)?;
        let mut integrator = Self { recorder: driver.recorder(&Save::Final), driver };
        integrator.call(|driver, _| driver.rewind())?;
        Ok(integrator)
    }

    /// Takes one step, or none at the end of the span.
    ///
    /// # Errors
    /// If the run cannot go on. The integrator then stays at the last accepted step.
    pub fn step(&mut self) -> Result<Status, Error> {
        self.call(|driver, recorder| {
            driver.notice_changes()?;
            driver.step_once(recorder)
        })
    }

    /// Advances to exactly `t`, unless a terminal event or the observer ends the call earlier.
    ///
    /// # Errors
    /// If `t` is not between the present time and the end of the span, or the run cannot go on.
    pub fn advance_to(&mut self, t: f64) -> Result<Status, Error> {
        self.call(|driver, recorder| {
            let target = driver.check_time("t", t, driver.time())?;
            driver.notice_changes()?;
            driver.advance(target, recorder)
        })
    }

    /// Goes on from the state `y` at any time `t` of the span. Unless `t` is the present time, events
    /// are watched as in a run that starts there. This allocates nothing.
    ///
    /// # Errors
    /// If `t` is outside the span, or `y` has the wrong length, is not finite, is inconsistent, or
    /// makes the right-hand side fail.
    pub fn restart(&mut self, t: f64, y: &[f64]) -> Result<(), Error> {
        self.call(|driver, _| driver.restart(t, y)).map(drop)
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        self.driver.time()
    }

    /// The present state.
    pub fn state(&self) -> &[f64] {
        self.driver.state()
    }

    /// The events that fired during the last call.
    pub fn events(&self) -> &[EventRecord] {
        self.recorder.events()
    }

    /// The interpolant of the last step, if that had one. With [`Save::Dense`] every step has.
    pub fn last_step(&self) -> Option<StepInterpolant> {
        self.driver.last_step()
    }

    /// The work done since the start.
    pub fn stats(&self) -> Stats {
        self.driver.stats()
    }

    fn call(
        &mut self,
        work: impl FnOnce(&mut Driver<'a>, &mut Recorder<'static>) -> Result<Status, Error>,
    ) -> Result<Status, Error> {
        self.recorder.clear_events(self.driver.output_budget());
        work(&mut self.driver, &mut self.recorder).or_else(|error| {
            if error.is_stop_request() {
                return Ok(Status::Stopped);
            }
            Err(self.driver.explain(error, self.recorder.clone()))
        })
    }
}

impl fmt::Debug for Integrator<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Integrator")
            .field("time", &self.time())
            .field("state", &self.state())
            .finish_non_exhaustive()
    }
}
