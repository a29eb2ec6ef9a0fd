//! A value that a model reads and its events change.

use std::sync::{Arc, Mutex, PoisonError};

/// A mode or a parameter that the right-hand side reads and [actions](crate::Event::action_on) change.
///
/// Clones share the value, and may go to other threads. Each pass of a
/// [global tolerance](crate::Solver::global_tolerance) starts from the value that it had when the
/// problem was handed to the solver.
///
/// ```
/// use ode_core::{Event, Ivp, Shared, Solver};
/// use ode_implicit::Radau;
///
/// let is_open = Shared::new(false);
/// let valve = Event::at(vec![1.0, 3.0]).action_on(&is_open, |_t, _y, open| *open = !*open);
/// let tank = Ivp::new(|_t, _y, dy| dy[0] = f64::from(is_open.get()), (0.0, 5.0), [0.0]);
/// let solution = Solver::new(Radau::default()).solve(tank.event(valve))?;
/// assert!((solution.final_state()[0] - 2.0).abs() < 1e-9);
/// # Ok::<(), ode_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Shared<T>(Arc<Mutex<T>>);

/// Gives a shared value what it had when it was noted.
pub(crate) type Noted = Box<dyn Fn()>;

impl<T: Copy> Shared<T> {
    /// Shares `value`.
    pub fn new(value: T) -> Self {
        Self(Arc::new(Mutex::new(value)))
    }

    /// The present value.
    pub fn get(&self) -> T {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the value. During a run, do that only in an action or between the calls on an
    /// [`Integrator`](crate::Integrator), where the solver expects the model to change.
    pub fn set(&self, value: T) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = value;
    }

    /// A function that notes the value at each call.
    pub(super) fn noter(&self) -> Box<dyn Fn() -> Noted + Send>
    where
        T: Send + 'static,
    {
        let shared = self.clone();
        Box::new(move || {
            let (shared, value) = (shared.clone(), shared.get());
            Box::new(move || shared.set(value))
        })
    }

    /// A function that notes the value at its first call, and restores it at every later one.
    pub(super) fn restorer(&self) -> Box<dyn FnMut() + Send>
    where
        T: Send + 'static,
    {
        let (shared, mut first) = (self.clone(), None);
        Box::new(move || shared.set(*first.get_or_insert(shared.get())))
    }
}
