//! Zero crossings that a run watches for.

use std::fmt;

/// The crossings that count, as the run proceeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Either,
    Rising,
    Falling,
}

impl Direction {
    /// Whether a crossing counts that leaves the side with this sign.
    pub fn counts_leaving(self, sign: f64) -> bool {
        self != if sign > 0.0 { Self::Rising } else { Self::Falling }
    }
}

type Condition<'a> = Box<dyn FnMut(f64, &[f64]) -> f64 + 'a>;
type Action<'a> = Box<dyn FnMut(f64, &mut [f64]) + 'a>;

/// The moments at which a function `g(t, y)` reaches zero.
///
/// Each is located to rounding on the dense output, and listed in
/// [`Solution::events`](crate::Solution::events). A zero at the start of a run is not an event,
/// and neither is a jump of `g` made by an action or a restart.
///
/// ```
/// use ode_core::{Event, Ivp, Solver};
/// use ode_implicit::Radau;
///
/// let bounce = Event::new(|_t, y| y[0]).falling().action(|_t, y| y[1] *= -0.9);
/// let ball = Ivp::new(|_t, y, dy| dy.copy_from_slice(&[y[1], -10.0]), (0.0, 3.0), [5.0, 0.0]);
/// let solution = Solver::new(Radau::default()).solve(ball.event(bounce))?;
/// assert!((solution.events()[1].time - 2.8).abs() < 1e-9);
/// # Ok::<(), ode_core::Error>(())
/// ```
#[must_use = "an event does nothing until it is added to a problem"]
pub struct Event<'a> {
    pub(crate) condition: Condition<'a>,
    pub(crate) direction: Direction,
    pub(crate) terminal: bool,
    pub(crate) action: Option<Action<'a>>,
}

impl<'a> Event<'a> {
    /// Watches `g(t, y)` for crossings in either direction.
    pub fn new(g: impl FnMut(f64, &[f64]) -> f64 + 'a) -> Self {
        Self { condition: Box::new(g), direction: Direction::Either, terminal: false, action: None }
    }

    /// Counts only crossings from negative to positive, in the order in which the run meets the
    /// values: also when it goes backwards in time.
    pub fn rising(mut self) -> Self {
        self.direction = Direction::Rising;
        self
    }

    /// Counts only crossings from positive to negative; see [`rising`](Self::rising).
    pub fn falling(mut self) -> Self {
        self.direction = Direction::Falling;
        self
    }

    /// Ends the run at the event, after its action if it has one.
    pub fn terminal(mut self) -> Self {
        self.terminal = true;
        self
    }

    /// Calls `action(t, y)` at the event. It may change the state or the model's parameters,
    /// since the solver starts afresh from there.
    pub fn action(mut self, action: impl FnMut(f64, &mut [f64]) + 'a) -> Self {
        self.action = Some(Box::new(action));
        self
    }

    /// Whether the step must end at this event.
    pub(crate) fn interrupts(&self) -> bool {
        self.terminal || self.action.is_some()
    }
}

impl fmt::Debug for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Event")
            .field("direction", &self.direction)
            .field("terminal", &self.terminal)
            .finish_non_exhaustive()
    }
}
