//! A problem as it was stated, whatever its type.

use std::fmt;
use std::ops::ControlFlow;

use super::event::{EventFunctions, Rule};
use super::mass::MassInput;
use super::matrix_free::{Preconditioner, ProductFn};
use super::model::Function;
use super::structure::StructureInput;
use super::{JacobianMut, Order};
use crate::ModelError;

/// A problem that a [`Solver`](crate::Solver) takes, such as an [`Ivp`](crate::Ivp).
///
/// This trait is sealed.
pub trait Problem<'a>: IntoDefinition<'a> {}

/// The sealed part of [`Problem`].
pub trait IntoDefinition<'a> {
    /// The problem as it was stated.
    fn into_definition(self) -> Definition<'a>;
}

pub(super) type JacobianFn<'a> =
    Box<dyn FnMut(f64, &[f64], &mut [JacobianMut<'_>]) -> Result<(), ModelError> + 'a>;
type MassFn<'a> = Box<dyn FnMut(f64, &[f64], &mut JacobianMut<'_>) -> Result<(), ModelError> + 'a>;
pub(super) type Observer<'a> = Box<dyn FnMut(f64, &[f64]) -> ControlFlow<()> + 'a>;

/// A problem of any type, not yet checked.
pub struct Definition<'a>(pub(crate) Statement, pub(crate) Callbacks<'a>);

/// The user's functions. They are kept apart from all else, which can then move between threads.
pub(crate) struct Callbacks<'a> {
    pub model: Model<'a>,
    pub handlers: Handlers<'a>,
}

/// The functions that state the equations.
pub struct Model<'a> {
    pub(super) function: Box<dyn Function + 'a>,
    pub(super) jacobian: Option<JacobianFn<'a>>,
    pub(super) product: Option<ProductFn<'a>>,
    pub(super) preconditioner: Option<Box<dyn Preconditioner + 'a>>,
    pub(super) mass: Option<MassFn<'a>>,
}

impl<'a> Model<'a> {
    pub(super) fn new(function: Box<dyn Function + 'a>) -> Self {
        Self { function, jacobian: None, mass: None, product: None, preconditioner: None }
    }

    /// Sets the Jacobian of a function of `y` and `y'`, which has a block for each.
    pub(super) fn set_jacobian_pair<E: Into<ModelError>>(
        &mut self,
        mut jacobian: impl FnMut(
            f64,
            &[f64],
            &[f64],
            &mut JacobianMut<'_>,
            &mut JacobianMut<'_>,
        ) -> Result<(), E>
        + 'a,
    ) {
        self.jacobian = Some(Box::new(move |t, point, blocks| {
            let (y, rate) = point.split_at(point.len() / 2);
            let [by_state, by_rate] = blocks else { return Ok(()) };
            jacobian(t, y, rate, by_state, by_rate).map_err(Into::into)
        }));
    }
}

/// The functions that follow the run.
#[derive(Default)]
pub(crate) struct Handlers<'a> {
    pub events: Vec<EventFunctions<'a>>,
    pub observer: Option<Observer<'a>>,
}

impl<'a> Callbacks<'a> {
    pub(super) fn new(function: Box<dyn Function + 'a>) -> Self {
        Self { model: Model::new(function), handlers: Handlers::default() }
    }
}

/// What a problem says besides its functions.
pub(crate) struct Statement {
    pub(super) order: Order,
    /// The number of equations as stated, which for second order is half the state.
    pub(super) equations: usize,
    pub(super) structure: StructureInput,
    pub(super) mass: MassInput,
    pub(super) dae_index: Option<Vec<u8>>,
    pub(super) non_negative: Vec<usize>,
    pub(super) course: Course,
}

/// What a problem says about the run rather than about the equations.
pub(crate) struct Course {
    pub span: (f64, f64),
    pub y0: Vec<f64>,
    /// The guess at `y'`, if the problem is stated by a residual.
    pub yp0: Option<Vec<f64>>,
    pub breakpoints: Vec<f64>,
    pub events: Vec<Rule>,
    pub repair: bool,
}

impl Statement {
    pub(super) fn first_order(span: (f64, f64), y0: Vec<f64>) -> Self {
        Self {
            order: Order::First,
            equations: y0.len(),
            structure: StructureInput::Dense,
            mass: MassInput::Identity,
            dae_index: None,
            non_negative: Vec::new(),
            course: Course {
                span,
                y0,
                yp0: None,
                breakpoints: Vec::new(),
                events: Vec::new(),
                repair: false,
            },
        }
    }

    pub(super) fn second_order(span: (f64, f64), y0: Vec<f64>, v0: Vec<f64>) -> Self {
        let mut statement = Self { order: Order::Second, ..Self::first_order(span, y0) };
        statement.course.y0.extend(v0);
        statement
    }

    /// Until the run begins, a residual is treated as the right-hand side of a second-order
    /// problem, since it has the same arguments and the same two Jacobians.
    pub(super) fn implicit(span: (f64, f64), y0: Vec<f64>, yp0: Vec<f64>) -> Self {
        let mut statement = Self { order: Order::Second, ..Self::first_order(span, y0) };
        statement.course.yp0 = Some(yp0);
        statement
    }

    /// A bound on the bytes that are allocated outside the budget at any one time: two copies of
    /// the final state, and the index lists made from a pattern or a mass matrix.
    pub(crate) fn bookkeeping(&self) -> usize {
        const FOR_A_ROW: usize = 256;
        const FOR_AN_ENTRY: usize = 96;
        let len = self.course.y0.len();
        let pattern = match &self.structure {
            StructureInput::Dense | StructureInput::Banded { .. } | StructureInput::MatrixFree => {
                None
            }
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
        let copies = if self.non_negative.is_empty() { 2 } else { 6 };
        lists.fold(copies * size_of_val(&self.course.y0[..]), usize::saturating_add)
    }
}

impl fmt::Debug for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem")
            .field("equations", &self.equations)
            .field("span", &self.course.span)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Callbacks<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
