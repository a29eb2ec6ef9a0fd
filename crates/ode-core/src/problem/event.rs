//! The moments that a run watches for: zeros of a function, and given times.

use std::fmt;

use super::shared::Noted;
use crate::ModelError;
use crate::error::Cause;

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

/// What an event is apart from the user's functions.
pub(crate) struct Rule {
    /// The times at which it fires, if it has no function to watch.
    pub times: Vec<f64>,
    pub direction: Direction,
    /// The firing from which on it ends the run, counted from 1.
    pub terminal: Option<usize>,
    pub includes_start: bool,
    /// Gives the value that its action changes what it had when this was first called.
    pub restore: Option<Box<dyn FnMut() + Send>>,
    /// Notes that value as it is now.
    pub note: Option<Box<dyn Fn() -> Noted + Send>>,
}

impl Rule {
    pub(super) fn new(times: Vec<f64>) -> Self {
        let direction = Direction::Either;
        Self { times, direction, terminal: None, includes_start: false, restore: None, note: None }
    }
}

/// The values that the actions of some events change, as they once were.
pub(crate) struct Modes(Vec<Noted>);

impl Modes {
    pub fn of(rules: &[Rule]) -> Self {
        Self(rules.iter().flat_map(|rule| &rule.note).map(|note| note()).collect())
    }

    pub fn restore(&self) {
        self.0.iter().for_each(|restore| restore());
    }
}

/// The user's functions of one event.
pub(crate) struct EventFunctions<'a> {
    pub condition: Option<Condition<'a>>,
    pub action: Option<Action<'a>>,
}

impl EventFunctions<'_> {
    /// The function at one point, if there is one.
    pub fn evaluate(&mut self, t: f64, y: &[f64]) -> Result<Option<f64>, Cause> {
        let value = self.condition.as_mut().map(|g| g(t, y)).transpose();
        value.map_err(|error| Cause::Callback { name: "an event function", error })
    }

    pub fn perform(&mut self, t: f64, y: &mut [f64]) -> Result<(), Cause> {
        let outcome = self.action.as_mut().map_or(Ok(()), |action| action(t, y));
        outcome.map_err(|error| Cause::Callback { name: "an action", error })
    }
}

pub(crate) type Condition<'a> = Box<dyn FnMut(f64, &[f64]) -> Result<f64, ModelError> + 'a>;
pub(crate) type Action<'a> = Box<dyn FnMut(f64, &mut [f64]) -> Result<(), ModelError> + 'a>;

/// The moments at which a function `g(t, y)` reaches zero, or a list of times.
///
/// Each zero is located to rounding on the dense output, and listed in
/// [`Solution::events`](crate::Solution::events). A zero at the start of a run is not an event
/// unless that is [asked for](Self::including_start), and neither is a jump of `g` made by an action
/// or a restart.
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
pub struct Event<'a>(pub(super) Rule, pub(super) EventFunctions<'a>);

/// The constructors and builders of an event whose functions are kept in a `$functions`, and have
/// the given bound.
macro_rules! event_builders {
    ($a:lifetime, $functions:ident $(, $bound:ident)?) => {
        /// Watches `g(t, y)` for crossings in either direction.
        pub fn new(mut g: impl FnMut(f64, &[f64]) -> f64 $(+ $bound)? + $a) -> Self {
            Self::fallible(move |t, y| Ok::<_, ModelError>(g(t, y)))
        }

        /// Like [`new`](Self::new), for a function that can fail; see
        /// [`Ivp::fallible`](crate::Ivp::fallible).
        pub fn fallible<E: Into<ModelError>>(
            mut g: impl FnMut(f64, &[f64]) -> Result<f64, E> $(+ $bound)? + $a,
        ) -> Self {
            let condition = Box::new(move |t: f64, y: &[f64]| g(t, y).map_err(Into::into));
            Self(Rule::new(Vec::new()), $functions { condition: Some(condition), action: None })
        }

        /// Fires once at each of these times, which may come in any order, repeat, and include the
        /// ends of the span. Times outside the span are ignored.
        ///
        /// The solver lands on each as on a [breakpoint](crate::Ivp::breakpoints), so the
        /// right-hand side may jump there too.
        pub fn at(times: Vec<f64>) -> Self {
            Self(Rule::new(times), $functions { condition: None, action: None })
        }

        /// Counts only crossings from negative to positive, in the order in which the run meets
        /// the values: also when it goes backwards in time.
        pub fn rising(mut self) -> Self {
            self.0.direction = Direction::Rising;
            self
        }

        /// Counts only crossings from positive to negative; see [`rising`](Self::rising).
        pub fn falling(mut self) -> Self {
            self.0.direction = Direction::Falling;
            self
        }

        /// Fires also if the function is exactly zero at the start of the run. That zero counts as
        /// rising if the function turns positive in the first step, as falling if it turns
        /// negative, and as both if it stays zero.
        pub fn including_start(mut self) -> Self {
            self.0.includes_start = true;
            self
        }

        /// Ends the run at the event, after its action if it has one.
        pub fn terminal(self) -> Self {
            self.terminal_after(1)
        }

        /// Ends the run when the event has fired this many times. If an
        /// [`Integrator`](crate::Integrator) goes on, each further firing ends a call too.
        pub fn terminal_after(mut self, firings: usize) -> Self {
            self.0.terminal = Some(firings);
            self
        }

        /// Calls `action(t, y)` at the event. It may change the state or the model's parameters,
        /// since the solver starts afresh from there.
        pub fn action(self, mut action: impl FnMut(f64, &mut [f64]) $(+ $bound)? + $a) -> Self {
            self.fallible_action(move |t, y| {
                action(t, y);
                Ok::<_, ModelError>(())
            })
        }

        /// Like [`action`](Self::action), for one that can fail; see
        /// [`Ivp::fallible`](crate::Ivp::fallible).
        pub fn fallible_action<E: Into<ModelError>>(
            mut self,
            mut action: impl FnMut(f64, &mut [f64]) -> Result<(), E> $(+ $bound)? + $a,
        ) -> Self {
            self.1.action = Some(Box::new(move |t, y| action(t, y).map_err(Into::into)));
            self
        }

        /// Like [`action`](Self::action), for one that changes a mode or a parameter which the
        /// model reads: `action(t, y, value)`. See [`Shared`](crate::Shared).
        pub fn action_on<T: Copy + Send + 'static>(
            mut self,
            shared: &crate::Shared<T>,
            mut action: impl FnMut(f64, &mut [f64], &mut T) $(+ $bound)? + $a,
        ) -> Self {
            self.0.restore = Some(shared.restorer());
            self.0.note = Some(shared.noter());
            let shared = shared.clone();
            self.action(move |t, y| {
                let mut value = shared.get();
                action(t, y, &mut value);
                shared.set(value);
            })
        }
    };
}
pub(super) use event_builders;

impl<'a> Event<'a> {
    event_builders!('a, EventFunctions);
}

impl fmt::Debug for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Event")
            .field("direction", &self.direction)
            .field("terminal", &self.terminal)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
