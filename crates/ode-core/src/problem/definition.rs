//! A problem as it was stated, whatever its type.

use std::fmt;
use std::ops::ControlFlow;

use super::mass::MassInput;
use super::model::Function;
use super::structure::StructureInput;
use super::{Event, JacobianMut, Order};

/// A problem that a [`Solver`](crate::Solver) takes: an [`Ivp`](crate::Ivp) or a
/// [`SecondOrderIvp`](crate::SecondOrderIvp).
///
/// This trait is sealed.
pub trait Problem<'a>: IntoDefinition<'a> {}

/// The sealed part of [`Problem`].
pub trait IntoDefinition<'a> {
    /// The problem as it was stated.
    fn into_definition(self) -> Definition<'a>;
}

pub(super) type JacobianFn<'a> = Box<dyn FnMut(f64, &[f64], &mut [JacobianMut<'_>]) + 'a>;
pub(crate) type Observer<'a> = Box<dyn FnMut(f64, &[f64]) -> ControlFlow<()> + 'a>;

/// A problem of either order, not yet checked.
pub struct Definition<'a> {
    pub(super) function: Box<dyn Function + 'a>,
    pub(super) jacobian: Option<JacobianFn<'a>>,
    pub(super) order: Order,
    /// The number of equations as stated, which for second order is half the state.
    pub(super) equations: usize,
    pub(super) structure: StructureInput,
    pub(super) mass: MassInput,
    pub(super) dae_index: Option<Vec<u8>>,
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
    pub(super) fn new(
        function: Box<dyn Function + 'a>,
        order: Order,
        span: (f64, f64),
        y0: Vec<f64>,
    ) -> Self {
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
