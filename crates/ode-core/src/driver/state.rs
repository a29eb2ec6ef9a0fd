//! A run: the user's functions beside the state of the steps and the events.

use super::events::Events;
use crate::control::StepControl;
use crate::problem::{Equations, Handlers, Model};
use crate::stepping::method::Inconsistency;
use crate::{Stats, StepInterpolant};

/// A run that has the user's functions, and so can go on.
pub(crate) type Driver<'a> = Run<Model<'a>, Handlers<'a>>;

/// A run with the user's functions in `M` and `H`. Without them, it can move to another thread.
pub(crate) struct Run<M, H> {
    pub(super) system: Equations<M>,
    pub(super) handlers: H,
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

impl<M, H> Run<M, H> {
    /// The same run with other holders of the user's functions.
    pub fn with_callbacks<N, I>(self, model: N, handlers: I) -> Run<N, I> {
        let Self { system, events, control, options, pending_start, last_step, .. } = self;
        let system = system.with_model(model);
        Run { system, handlers, events, control, options, pending_start, last_step }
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
