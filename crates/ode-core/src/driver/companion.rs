//! What is carried along with a run, such as its sensitivities.

use crate::Error;
use crate::control::{Check, StepControl};
use crate::problem::{EventFunctions, Rule, System};

/// The run as its companion sees it.
pub(crate) struct Scene<'s, 'a> {
    pub system: &'s mut System<'a>,
    pub control: &'s mut StepControl,
    pub rules: &'s [Rule],
    pub events: &'s mut [EventFunctions<'a>],
}

/// A step that stands.
#[derive(Clone, Copy)]
pub(crate) struct Taken {
    pub start: f64,
    pub h: f64,
    /// The time at which the run leaves it, and the `θ` of that if an event has cut it.
    pub end: f64,
    pub cut: Option<f64>,
    /// Whether the method has taken it. If not, it is a short line to the edge of the domain of `f`.
    pub is_solved: bool,
}

/// Why events fire.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Occasion {
    Schedule,
    /// They have cut the last step, and the run goes on.
    Cut,
    /// They have cut the last step, and end the run.
    LastCut,
}

/// What a companion is told. `saved` has the times of all rows of the output so far.
pub(crate) enum News<'n> {
    /// The run starts afresh from a consistent state.
    Start,
    /// A step stands, and the output within it has been saved.
    Step { step: Taken, saved: &'n [f64] },
    /// These events are about to be carried out, in this order.
    Events { firing: &'n [usize], occasion: Occasion, saved: &'n [f64] },
    /// A breakpoint has been reached.
    Breakpoint { saved: &'n [f64] },
}

/// It is the last check of every attempt, and is told what becomes of the run.
pub(crate) trait Companion: Check {
    fn follow(&mut self, scene: Scene<'_, '_>, news: News<'_>) -> Result<(), Error>;
}
