//! A run: the user's functions beside the state of the steps and the events.

use super::companion::{Companion, News, Scene};
use super::events::Events;
use crate::control::StepControl;
use crate::problem::{Equations, Handlers, Model};
use crate::stepping::method::Inconsistency;
use crate::{Error, Stats, StepInterpolant};

/// A run that has the user's functions, and so can go on.
pub(crate) type Driver<'a> = Run<Model<'a>, Handlers<'a>, Option<Box<dyn Companion + 'a>>>;

/// A run with the user's functions in `M`, `H` and `C`. Without them, it can move to another thread.
pub(crate) struct Run<M, H, C = ()> {
    pub(super) system: Equations<M>,
    pub(super) handlers: H,
    pub companion: C,
    pub(super) events: Events,
    pub(super) control: StepControl,
    pub(super) options: Options,
    /// What to do about an inconsistent state, if a start has been put off or has failed halfway.
    pub(super) pending_start: Option<Inconsistency>,
    /// The start, the size and the end of the last step, while its interpolant is there.
    pub(super) last_step: Option<(f64, f64, f64)>,
}

/// The settings that the driver itself heeds.
pub(super) struct Options {
    pub(super) first_step: Option<f64>,
    pub(super) max_memory: usize,
    pub(super) initial_values: Inconsistency,
    /// The guess at `y'` at the start, if the user has given one.
    pub(super) initial_rate: Option<Vec<f64>>,
    pub(super) interpolates_every_step: bool,
}

impl<M, H, C> Run<M, H, C> {
    /// The same run with other holders of the user's functions, and no companion.
    pub fn with_callbacks<N, I, D: Default>(self, model: N, handlers: I) -> Run<N, I, D> {
        let Self { system, events, control, options, pending_start, last_step, .. } = self;
        let system = system.with_model(model);
        Run {
            system,
            handlers,
            companion: D::default(),
            events,
            control,
            options,
            pending_start,
            last_step,
        }
    }

    pub fn time(&self) -> f64 {
        self.control.clock.time()
    }

    pub fn state(&self) -> &[f64] {
        &self.control.now.y
    }

    pub fn span(&self) -> (f64, f64) {
        self.control.clock.span()
    }

    pub fn stats(&self) -> Stats {
        self.system.stats
    }

    pub fn last_step(&self) -> Option<StepInterpolant> {
        let ((start, h, end), dimension) = (self.last_step?, self.state().len());
        let values = self.control.interpolant.values().to_vec();
        let non_negative = self.system.non_negative.clone();
        Some(StepInterpolant { start, h, end, dimension, values, non_negative })
    }
}

impl<'a> Driver<'a> {
    /// The run as a companion sees it.
    pub fn scene(&mut self) -> Scene<'_, 'a> {
        let Self { system, control, events, handlers, .. } = self;
        Scene { system, control, rules: events.rules(), events: &mut handlers.events }
    }

    /// Tells the companion, if there is one.
    #[inline]
    pub(super) fn tell(&mut self, news: News<'_>) -> Result<(), Error> {
        let Self { system, control, events, handlers, companion: Some(companion), .. } = self
        else {
            return Ok(());
        };
        companion.follow(
            Scene { system, control, rules: events.rules(), events: &mut handlers.events },
            news,
        )
    }

    /// Shows no further steps to the observer.
    pub fn dismiss_observer(&mut self) {
        self.handlers.observer = None;
    }
}
