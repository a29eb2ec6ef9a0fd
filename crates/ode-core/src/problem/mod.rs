//! Initial value problems, as users state them and as steppers see them.

mod colouring;
mod detection;
mod event;
mod ivp;
mod jacobian;
mod mass;
mod model;
mod probe;
mod second_order;
mod sides;
mod structure;
mod system;

use std::fmt;
use std::ops::ControlFlow;

pub use colouring::Colouring;
pub(crate) use event::Direction;
pub use event::Event;
pub use ivp::Ivp;
pub use jacobian::JacobianMut;
pub use mass::Mass;
pub use model::{Ode, SecondOrderOde};
pub use probe::Probe;
pub use second_order::SecondOrderIvp;
pub(crate) use sides::Sides;
pub use structure::{Pattern, Structure, starts};
pub use system::{Order, System};

use mass::MassInput;
use model::Function;
use structure::StructureInput;

/// A problem that a [`Solver`](crate::Solver) takes: an [`Ivp`] or a [`SecondOrderIvp`].
///
/// This trait is sealed.
pub trait Problem<'a>: IntoDefinition<'a> {}

/// The sealed part of [`Problem`].
pub trait IntoDefinition<'a> {
    /// The problem as it was stated.
    fn into_definition(self) -> Definition<'a>;
}

type JacobianFn<'a> = Box<dyn FnMut(f64, &[f64], &mut [JacobianMut<'_>]) + 'a>;
pub(crate) type Observer<'a> = Box<dyn FnMut(f64, &[f64]) -> ControlFlow<()> + 'a>;

/// A problem of either order, not yet checked.
pub struct Definition<'a> {
    function: Box<dyn Function + 'a>,
    jacobian: Option<JacobianFn<'a>>,
    order: Order,
    /// The number of equations as stated, which for second order is half the state.
    equations: usize,
    structure: StructureInput,
    mass: MassInput,
    dae_index: Option<Vec<u8>>,
    pub(crate) course: Course<'a>,
}

/// What a problem says about the run rather than about the equations.
pub(crate) struct Course<'a> {
    pub span: (f64, f64),
    pub y0: Vec<f64>,
    pub breakpoints: Vec<f64>,
    pub events: Vec<Event<'a>>,
    pub observer: Option<Observer<'a>>,
    pub repair: bool,
}

impl<'a> Definition<'a> {
    fn new(function: Box<dyn Function + 'a>, order: Order, span: (f64, f64), y0: Vec<f64>) -> Self {
        Self {
            function,
            jacobian: None,
            order,
            equations: y0.len(),
            structure: StructureInput::Dense,
            mass: MassInput::Identity,
            dae_index: None,
            course: Course {
                span,
                y0,
                breakpoints: Vec::new(),
                events: Vec::new(),
                observer: None,
                repair: false,
            },
        }
    }
}

impl Definition<'_> {
    /// A bound on the bytes that are allocated outside the budget at any one time: two copies of
    /// the final state, and the index lists made from a pattern or a mass matrix.
    pub(crate) fn bookkeeping(&self) -> usize {
        const FOR_A_ROW: usize = 256;
        const FOR_AN_ENTRY: usize = 96;
        let len = self.course.y0.len();
        let pattern = match &self.structure {
            StructureInput::Dense | StructureInput::Banded { .. } => None,
            StructureInput::Sparse(entries) => Some(entries.len()),
            StructureInput::Detected => Some(8 * len),
        };
        let mass = match &self.mass {
            MassInput::Identity => None,
            MassInput::Diagonal(values) => Some(values.len()),
            MassInput::Entries(entries) => Some(entries.len()),
        };
        let lists = |entries: usize| {
            len.saturating_mul(FOR_A_ROW).saturating_add(entries.saturating_mul(FOR_AN_ENTRY))
        };
        let lists = [pattern, mass].into_iter().flatten().map(lists);
        lists.fold(2 * size_of_val(&self.course.y0[..]), usize::saturating_add)
    }
}

impl fmt::Debug for Definition<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem")
            .field("equations", &self.equations)
            .field("span", &self.course.span)
            .finish_non_exhaustive()
    }
}

/// The builders that problems of both orders share.
macro_rules! shared_builders {
    ($lifetime:lifetime) => {
        /// Declares that the Jacobian is zero outside `lower` subdiagonals and `upper`
        /// superdiagonals. A step then costs time and memory linear in the size of the system.
        pub fn banded(mut self, lower: usize, upper: usize) -> Self {
            self.0.structure = super::StructureInput::Banded { lower, upper };
            self
        }

        /// Declares that the Jacobian is zero outside these `(row, column)` entries, which count
        /// from 0 and may come in any order.
        pub fn sparse(mut self, entries: impl IntoIterator<Item = (usize, usize)>) -> Self {
            self.0.structure = super::StructureInput::Sparse(entries.into_iter().collect());
            self
        }

        /// Has the solver find the sparsity of the Jacobian before the first step, by watching
        /// which equations notice a change of which variables. For a stencil that takes a number of
        /// evaluations that grows as `log n`, and never more than about `8 n`; they are counted in
        /// the [`Stats`](crate::Stats).
        ///
        /// The right-hand side is probed at the initial state and at three made-up ones: at other
        /// times of the span, with values up to twice the initial ones and with small values of
        /// either sign in place of zeros. So an entry is missed if it is zero at all four, as in a
        /// branch that is taken only later. That slows the iteration, or at worst ends the run
        /// with an error; the answer is still held to the tolerance.
        ///
        /// A [`jacobian`](Self::jacobian) must then use `set` and `add`, not `values_mut`. What it
        /// writes outside the detected pattern is dropped.
        pub fn detect_sparsity(mut self) -> Self {
            self.0.structure = super::StructureInput::Detected;
            self
        }

        /// Sets a constant mass matrix from its `(row, column, value)` entries. Repeated entries
        /// add up, and the others are zero.
        pub fn mass(mut self, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
            self.0.mass = super::MassInput::Entries(entries.into_iter().collect());
            self
        }

        /// Sets a constant diagonal mass matrix.
        pub fn mass_diagonal(mut self, diagonal: Vec<f64>) -> Self {
            self.0.mass = super::MassInput::Diagonal(diagonal);
            self
        }

        /// Declares the times at which the right-hand side jumps, in any order. The solver lands
        /// on each, evaluates the right-hand side only from the side it is on, and starts afresh.
        /// Times outside the span are ignored.
        pub fn breakpoints(mut self, times: Vec<f64>) -> Self {
            self.0.course.breakpoints = times;
            self
        }

        /// Adds an event. Events are numbered from 0 in the order in which they are added.
        pub fn event(mut self, event: super::Event<$lifetime>) -> Self {
            self.0.course.events.push(event);
            self
        }

        /// Shows the time and the state after each accepted step to `observer`, which can end
        /// the run early with [`Status::Stopped`](crate::Status) by returning `Break`.
        pub fn observer(
            mut self,
            observer: impl FnMut(f64, &[f64]) -> std::ops::ControlFlow<()> + $lifetime,
        ) -> Self {
            self.0.course.observer = Some(Box::new(observer));
            self
        }
    };
}
use shared_builders;
