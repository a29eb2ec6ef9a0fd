//! The values of a Jacobian, from the user's function or from finite differences.

use ode_core::Error;
use ode_core::internal::{Budget, Order, Purpose, Setback, System, norm};
use ode_linalg::internal::{Pencil, PencilBuf};

use super::differences::{Differences, Point};

/// A Jacobian that has grown by this factor is taken to belong to another problem. The iteration
/// would remove no more than the reciprocal of an error with it, if the last one was right.
const SURGE: f64 = 30.0;
/// Differences serve until a tolerance has grown by this factor. Their rounding errors reach the
/// solution in the ratio of a correction to the increment.
const OUTGROWN: f64 = 100.0;

/// `∂f/∂y`, for second order followed by `∂f/∂y'`, with the mass matrix.
pub struct Jacobian {
    pub(super) matrices: PencilBuf,
    /// The magnitude of each diagonal entry, when it was last looked at.
    diagonal: Vec<f64>,
    /// The number of values.
    len: usize,
    pub(super) differences: Differences,
    /// Whether the user's function makes the values. Until the first evaluation it is assumed to.
    pub(super) is_supplied: bool,
    /// A guess at the processor cycles of one evaluation of `f`, from the size of its Jacobian.
    pub(super) rhs_cost: f64,
}

impl Jacobian {
    /// Room for the Jacobian of `system`.
    pub fn new(system: &System<'_>, budget: &mut Budget) -> Result<Self, Error> {
        let (n, structure) = (system.equations(), system.structure().clone());
        let is_second_order = system.order() == Order::Second;
        let (rows, columns) = structure.shape(n);
        let columns = columns * (1 + usize::from(is_second_order));
        // They are only reserved, so if the factors are then refused, no page has been touched.
        let values = budget.reserved(rows, columns, Purpose::Matrix)?;
        let (size, stored) = (n as f64, (rows * columns) as f64);
        Ok(Self {
            matrices: PencilBuf {
                n,
                structure,
                is_second_order,
                values,
                mass: system.mass_entries(),
                weights: budget.vector(system.dimension())?,
            },
            diagonal: budget.vector(system.dimension())?,
            len: rows * columns,
            differences: Differences::new(system, budget)?,
            is_supplied: true,
            // A small dense Jacobian is mostly undeclared zeros; a large one comes from a vectorised product.
            rhs_cost: 10.0 + 3.0 * size + stored.min(5.0 * size).max(0.4 * stored),
        })
    }

    /// The matrices as they were last evaluated. Before that, only the structure is meaningful.
    #[inline]
    pub fn pencil(&self) -> Pencil<'_> {
        self.matrices.view()
    }

    /// Evaluates the user's Jacobian, or finite differences if there is none. `scales` has the
    /// weights and the size of the step that it is for.
    #[inline]
    pub fn evaluate(
        &mut self,
        system: &mut System<'_>,
        point: &Point<'_>,
        scales: (&[f64], f64),
    ) -> Result<(), Setback> {
        self.prepare(scales.0);
        self.is_supplied = self.is_supplied
            && system.supplied_jacobian(point.t, point.y, &mut self.matrices.values)?;
        if self.is_supplied {
            system.stats.jacobian_evals += 1;
            return Ok(());
        }
        self.evaluate_by_differences(system, point, scales)
    }

    /// Evaluates finite differences, whether or not the user has a Jacobian.
    pub fn evaluate_by_differences(
        &mut self,
        system: &mut System<'_>,
        point: &Point<'_>,
        scales: (&[f64], f64),
    ) -> Result<(), Setback> {
        self.prepare(scales.0);
        system.stats.jacobian_evals += 1;
        let PencilBuf { structure, values, .. } = &mut self.matrices;
        self.differences.evaluate(system, structure, point, scales, values)
    }

    /// Whether it comes from differences that are too fine for a state with these weights.
    #[inline]
    pub(super) fn is_outgrown(&self, weights: &[f64]) -> bool {
        let pairs = self.matrices.weights.iter().zip(weights);
        !self.is_supplied
            && pairs.fold(false, |any, (former, now)| any | (*former > OUTGROWN * now))
    }

    /// Whether a diagonal entry that matters in a step of size `h` has surged since the last call.
    #[inline]
    pub(super) fn has_surged(&mut self, system: &System<'_>, h: f64) -> bool {
        let (PencilBuf { n, structure, values, .. }, len) = (&self.matrices, self.diagonal.len());
        let (mut has_surged, mut factor) = (false, 1.0);
        for (former, values) in self
            .diagonal
            .chunks_exact_mut(*n)
            .zip(values.chunks(values.len().max(1).div_ceil(len / n)))
            .rev()
        {
            factor *= h.abs();
            for (i, former) in former.iter_mut().enumerate() {
                let entry = structure.position(*n, i, i).map_or(0.0, |place| values[place].abs());
                let mass = system.mass().map_or(1.0, |mass| {
                    mass.row(len - n + i).iter().map(|entry| entry.1.abs()).sum()
                });
                has_surged |=
                    factor * (entry - SURGE * std::mem::replace(former, entry)) > SURGE * mass;
            }
        }
        has_surged
    }

    /// Whether every value is finite.
    pub fn is_finite(&self) -> bool {
        norm::first_non_finite(&self.matrices.values).is_none()
    }

    /// A guess at the processor cycles of one evaluation.
    #[inline]
    pub(super) fn cost(&self) -> f64 {
        let evaluations = if self.is_supplied { 2 } else { self.differences.evaluations() };
        evaluations as f64 * self.rhs_cost + 0.5 * self.len as f64
    }

    #[inline]
    fn prepare(&mut self, weights: &[f64]) {
        self.matrices.values.resize(self.len, 0.0);
        self.matrices.weights.copy_from_slice(weights);
    }
}
