//! An event whose functions see the parameters.

use std::cell::{OnceCell, RefCell};
use std::fmt;
use std::rc::Rc;

use super::{Event, Shared};

type Parameters = Rc<RefCell<Vec<f64>>>;

/// The parameters of the problem that an event is added to.
#[derive(Clone, Default)]
struct Link(Rc<OnceCell<Parameters>>);

impl Link {
    fn with<R>(&self, call: impl FnOnce(&[f64]) -> R) -> R {
        match self.0.get() {
            Some(p) => call(&p.borrow()),
            None => call(&[]),
        }
    }
}

/// An [`Event`] whose time or action depends on the parameters, for
/// [`ParametricIvp::parametric_event`](crate::ParametricIvp::parametric_event).
///
/// An event at the time `p[j]` is the zero of `t - p[j]`.
///
/// ```
/// use ode_core::{ParametricEvent, ParametricIvp, Save, Solver};
/// use ode_implicit::Radau;
///
/// // A dose of p[0] is given at the time p[1].
/// let dose = ParametricEvent::new(|t, _y, p| t - p[1]).action(|_t, y, p| y[0] += p[0]);
/// let drug = ParametricIvp::new(|_t, y, _p, dy| dy[0] = -y[0], (0.0, 3.0), [0.0], [5.0, 2.0]);
/// let solver = Solver::new(Radau::default()).save(Save::Final);
/// let solution = solver.sensitivities(drug.parametric_event(dose))?;
/// assert!((solution.sensitivity(0)[1] - 5.0 * (-1f64).exp()).abs() < 1e-5);
/// # Ok::<(), ode_core::Error>(())
/// ```
#[must_use = "an event does nothing until it is added to a problem"]
pub struct ParametricEvent<'a>(Event<'a>, Link);

impl<'a> ParametricEvent<'a> {
    /// Watches `g(t, y, p)` for crossings in either direction.
    pub fn new(mut g: impl FnMut(f64, &[f64], &[f64]) -> f64 + 'a) -> Self {
        let link = Link::default();
        let own = link.clone();
        Self(Event::new(move |t, y| own.with(|p| g(t, y, p))), link)
    }

    /// As [`Event::at`].
    pub fn at(times: Vec<f64>) -> Self {
        Self(Event::at(times), Link::default())
    }

    /// As [`Event::rising`].
    pub fn rising(self) -> Self {
        Self(self.0.rising(), self.1)
    }

    /// As [`Event::falling`].
    pub fn falling(self) -> Self {
        Self(self.0.falling(), self.1)
    }

    /// As [`Event::including_start`].
    pub fn including_start(self) -> Self {
        Self(self.0.including_start(), self.1)
    }

    /// As [`Event::terminal`].
    pub fn terminal(self) -> Self {
        self.terminal_after(1)
    }

    /// As [`Event::terminal_after`].
    pub fn terminal_after(self, firings: usize) -> Self {
        Self(self.0.terminal_after(firings), self.1)
    }

    /// Calls `action(t, y, p)` at the event, which may change the state.
    pub fn action(self, mut action: impl FnMut(f64, &mut [f64], &[f64]) + 'a) -> Self {
        let link = self.1.clone();
        Self(self.0.action(move |t, y| link.with(|p| action(t, y, p))), self.1)
    }

    /// Like [`action`](Self::action), for one that changes a mode which the model reads:
    /// `action(t, y, p, mode)`.
    pub fn action_on<T: Copy + Send + 'static>(
        self,
        shared: &Shared<T>,
        mut action: impl FnMut(f64, &mut [f64], &[f64], &mut T) + 'a,
    ) -> Self {
        let link = self.1.clone();
        let action =
            move |t: f64, y: &mut [f64], mode: &mut T| link.with(|p| action(t, y, p, mode));
        Self(self.0.action_on(shared, action), self.1)
    }

    /// The event that reads these parameters.
    pub(super) fn bind(self, parameters: &Parameters) -> Event<'a> {
        self.1.0.get_or_init(|| Rc::clone(parameters));
        self.0
    }
}

impl fmt::Debug for ParametricEvent<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
