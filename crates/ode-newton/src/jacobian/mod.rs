//! The Jacobian of a system: its storage, its evaluation, and the choice of when to renew it.

mod differences;
mod linearization;

pub use linearization::{Effort, Linearization, Work};

use differences::Differences;
use ode_core::Error;
use ode_core::internal::{Budget, Order, Purpose, Setback, Step, System, norm};
use ode_linalg::internal::{Pencil, PencilBuf};

/// The point at which to evaluate a Jacobian.
#[derive(Clone, Copy, Debug)]
pub struct Point<'a> {
    /// The time.
    pub t: f64,
    /// The state.
    pub y: &'a [f64],
    /// `f(t, y)`, if it is known, which spares finite differences an evaluation.
    pub slope: Option<&'a [f64]>,
    /// The reciprocal of each component's tolerance.
    pub weights: &'a [f64],
}

impl<'a> Point<'a> {
    /// The start of `step`.
    fn start(step: &Step<'a>) -> Self {
        Self { t: step.t, y: step.y, slope: Some(step.slope), weights: step.weights }
    }
}

/// `∂f/∂y`, for second order followed by `∂f/∂y'`, with the mass matrix.
pub struct Jacobian {
    matrices: PencilBuf,
    differences: Differences,
    is_supplied: bool,
    rhs_cost: f64,
}

impl Jacobian {
    /// Room for the Jacobian of `system`.
    pub fn new(system: &System<'_>, budget: &mut Budget) -> Result<Self, Error> {
        let (n, structure) = (system.equations(), system.structure().clone());
        let (rows, columns) = structure.shape(n);
        let blocks = if system.order() == Order::First { 1 } else { 2 };
        Ok(Self {
            differences: Differences::new(&structure, n, system.dimension(), budget)?,
            matrices: PencilBuf {
                n,
                structure,
                is_second_order: blocks == 2,
                // Reserved only: if the factors are then refused, no page of it has been touched.
                values: budget.reserved(rows, blocks * columns, Purpose::Matrix)?,
                mass: crate::mass::entries(system),
                weights: budget.vector(system.dimension())?,
            },
            is_supplied: true,
            rhs_cost: 0.0,
        })
    }

    /// The matrices as they were last evaluated. Before that, only the structure is meaningful.
    #[inline]
    pub fn pencil(&self) -> Pencil<'_> {
        self.matrices.view()
    }

    /// Evaluates the user's Jacobian, or finite differences if there is none.
    #[inline]
    pub fn evaluate(&mut self, system: &mut System<'_>, point: &Point<'_>) -> Result<(), Setback> {
        self.make_room();
        self.matrices.weights.copy_from_slice(point.weights);
        self.is_supplied = self.is_supplied
            && system.supplied_jacobian(point.t, point.y, &mut self.matrices.values)?;
        if self.is_supplied {
            system.stats.jacobian_evals += 1;
            return Ok(());
        }
        self.evaluate_by_differences(system, point)
    }

    /// Evaluates finite differences, whether or not the user has a Jacobian.
    pub fn evaluate_by_differences(
        &mut self,
        system: &mut System<'_>,
        point: &Point<'_>,
    ) -> Result<(), Setback> {
        self.make_room();
        self.matrices.weights.copy_from_slice(point.weights);
        system.stats.jacobian_evals += 1;
        self.differences.evaluate(
            system,
            &self.matrices.structure,
            point,
            &mut self.matrices.values,
        )
    }

    /// Whether the user's function makes the values. Until the first evaluation it is assumed to.
    pub fn is_supplied(&self) -> bool {
        self.is_supplied
    }

    /// Takes differences from now on, since the user's function has proved wrong.
    #[cold]
    fn drop_supplied(&mut self) {
        tracing::warn!("the given Jacobian is wrong, so finite differences replace it");
        self.is_supplied = false;
    }

    /// Whether it comes from differences, and those would be better taken at the start of `step`
    /// than at `point`.
    #[inline]
    fn is_swamped(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        point: &Point<'_>,
    ) -> Result<bool, Error> {
        Ok(!self.is_supplied && self.differences.is_swamped(system, step, point)?)
    }

    /// Whether it comes from differences that are too fine for a state with these weights.
    #[inline]
    pub fn is_outgrown(&self, weights: &[f64]) -> bool {
        !self.is_supplied && self.differences.is_outgrown(weights)
    }

    /// Whether every value is finite.
    pub fn is_finite(&self) -> bool {
        norm::first_non_finite(&self.matrices.values).is_none()
    }

    /// A guess at the processor cycles of one evaluation of `f`, from the size of its Jacobian.
    #[inline]
    pub fn rhs_cost(&self) -> f64 {
        self.rhs_cost
    }

    fn guess_rhs_cost(&self) -> f64 {
        let (n, stored) = (self.matrices.n as f64, self.matrices.values.len() as f64);
        // A small dense Jacobian is mostly undeclared zeros; a large one comes from a vectorised product.
        10.0 + 3.0 * n + stored.min(5.0 * n).max(0.4 * stored)
    }

    /// A guess at the processor cycles of one evaluation.
    #[inline]
    pub fn cost(&self) -> f64 {
        let evaluations = if self.is_supplied { 2 } else { self.differences.evaluations() };
        evaluations as f64 * self.rhs_cost() + 0.5 * self.matrices.values.len() as f64
    }

    #[inline]
    fn make_room(&mut self) {
        if self.matrices.values.is_empty() {
            let (rows, columns) = self.matrices.structure.shape(self.matrices.n);
            self.matrices
                .values
                .resize(rows * columns * if self.matrices.is_second_order { 2 } else { 1 }, 0.0);
            self.rhs_cost = self.guess_rhs_cost();
        }
    }
}
