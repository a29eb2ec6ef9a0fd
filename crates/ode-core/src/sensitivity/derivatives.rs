//! The matrices `∂f/∂y` and `∂f/∂p` at the points of a step, from the user or from differences.

use super::differences::{Differences, Layout, Scale, Site};
use super::lanes::LaneMatrix;
use crate::error::{Cause, invalid};
use crate::memory::Budget;
use crate::problem::{JacobianMut, Parametric, System};
use crate::stepping::norm;
use crate::{Error, Stats};

/// The matrices that are wanted at a point.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub by_state: bool,
    pub by_parameters: bool,
}

impl Wanted {
    pub const BOTH: Self = Self { by_state: true, by_parameters: true };
}

/// The typical sizes of the variables.
pub(super) struct Sizes {
    /// Each parameter's scale, as [`parameter_scales`](crate::ParametricIvp::parameter_scales) has it.
    pub parameters: Vec<f64>,
    /// The least size on which a parameter is moved too, in case it is small only by chance.
    least: f64,
    /// The largest magnitude so far of each component and of its scaled sensitivities.
    peaks: Vec<f64>,
    /// The largest of those, or 1 if all are zero.
    peak: f64,
}

impl Sizes {
    pub fn of_state(&self, i: usize, y: f64) -> Scale {
        Scale::new(y, if self.peaks[i].is_normal() { self.peaks[i] } else { self.peak })
    }

    pub fn of_parameter(&self, j: usize, p: f64) -> Scale {
        Scale::new(p, self.parameters[j].max(self.least))
    }

    /// Takes in vectors of the length of a state.
    pub fn note(&mut self, vectors: &[f64]) {
        for vector in vectors.chunks_exact(self.peaks.len().max(1)) {
            norm::raise(&mut self.peaks, vector);
        }
        let peak = norm::largest(self.peaks.iter().copied());
        self.peak = if peak.is_normal() { peak } else { 1.0 };
    }
}

pub(super) struct Derivatives<'a> {
    pub user: Parametric<'a>,
    /// The parameters to differentiate by.
    pub chosen: Vec<usize>,
    pub sizes: Sizes,
    pub by_state: LaneMatrix,
    pub by_parameters: LaneMatrix,
    pub differences: Differences,
    /// The evaluations that have not been handed to the run's counters yet.
    pub stats: Stats,
    /// The groups of columns of each matrix, if it comes from differences.
    groups: [Vec<Vec<usize>>; 2],
    slope: Vec<f64>,
    terms: Vec<f64>,
    budget: Budget,
}

/// Writes `f(t, y, p)`, and counts that.
#[inline]
pub(super) fn rhs(
    (user, stats): (&Parametric<'_>, &mut Stats),
    (t, y, p): (f64, &[f64], &[f64]),
    slope: &mut [f64],
) -> Result<(), Error> {
    stats.rhs_evals += 1;
    slope.fill(0.0);
    user.rhs.borrow_mut()(t, y, p, slope).map_err(|error| Cause::Model(error).into())
}

impl<'a> Derivatives<'a> {
    pub fn new(
        user: Parametric<'a>,
        system: &System<'_>,
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        let (n, m) = (system.dimension(), user.p.len());
        let (chosen, parameters) = (user.chosen()?, user.scales()?);
        let by_state = Layout { rows: n, columns: n, structure: system.structure().clone() };
        let by_parameters = Layout { rows: n, columns: m, structure: user.parameter_structure(n)? };
        let mut groups = [Vec::new(), Vec::new()];
        if user.jacobian.is_none() {
            groups[0] = by_state.groups(|_| true);
        }
        if user.parameter_jacobian.is_none() {
            let mut is_chosen = vec![false; m];
            chosen.iter().for_each(|&j| is_chosen[j] = true);
            groups[1] = by_parameters.groups(|j| is_chosen[j]);
        }
        let least = if user.scales.is_some() { 0.0 } else { 1.0 };
        Ok(Self {
            user,
            chosen,
            sizes: Sizes { parameters, least, peaks: budget.vector(n)?, peak: 1.0 },
            by_state: LaneMatrix::new(by_state),
            by_parameters: LaneMatrix::new(by_parameters),
            differences: Differences::new(n.max(1), n + m + 1, budget)?,
            stats: Stats::default(),
            groups,
            slope: budget.vector(n)?,
            terms: budget.vector(n)?,
            budget: *budget,
        })
    }

    /// Whether a matrix comes from differences.
    pub fn are_approximate(&self) -> bool {
        self.groups.iter().any(|groups| !groups.is_empty())
    }

    /// Hands over the counts of the evaluations.
    pub fn report(&mut self, stats: &mut Stats) {
        let own = std::mem::take(&mut self.stats);
        stats.rhs_evals += own.rhs_evals;
        stats.jacobian_evals += own.jacobian_evals;
    }

    /// Puts the matrices at `(t, y)` into a lane.
    pub fn load(&mut self, lane: usize, t: f64, y: &[f64], wanted: Wanted) -> Result<(), Error> {
        let Self { user, sizes, stats, differences, groups, slope, terms, budget, .. } = self;
        let p = &*user.p.clone();
        let is_differenced = [
            wanted.by_state && !groups[0].is_empty(),
            wanted.by_parameters && !groups[1].is_empty(),
        ];
        if is_differenced != [false; 2] {
            rhs((user, stats), (t, y, p), slope)?;
            terms.iter_mut().zip(&*slope).for_each(|(terms, f)| *terms = f.abs());
        }
        if wanted.by_state {
            let matrix = &mut self.by_state;
            matrix.prepare(budget)?;
            stats.jacobian_evals += 1;
            if let Some(jacobian) = &user.jacobian {
                write("jacobian", matrix, |jac| jacobian.borrow_mut()(t, y, p, jac))?;
            } else {
                let scale = &|i| sizes.of_state(i, y[i]);
                differences.matrix(
                    &mut |y, slope| rhs((user, stats), (t, y, p), slope),
                    &mut Site { x: y, scale, value: slope, terms },
                    (&matrix.layout, &groups[0]),
                    &mut matrix.stored,
                )?;
            }
            matrix.gather(lane, budget)?;
            if is_differenced == [false, true] {
                matrix.lane(lane).for_each(|(i, j, value)| terms[i] += (value * y[j]).abs());
            }
        }
        if wanted.by_parameters {
            let matrix = &mut self.by_parameters;
            matrix.prepare(budget)?;
            if let Some(jacobian) = &mut user.parameter_jacobian {
                write("parameter_jacobian", matrix, |jac| jacobian(t, y, p, jac))?;
            } else {
                let scale = &|j| sizes.of_parameter(j, p[j]);
                differences.matrix(
                    &mut |p, slope| rhs((user, stats), (t, y, p), slope),
                    &mut Site { x: p, scale, value: slope, terms },
                    (&matrix.layout, &groups[1]),
                    &mut matrix.stored,
                )?;
            }
            matrix.gather(lane, budget)?;
        }
        Ok(())
    }

    /// The nonzero `(component, parameter, derivative)` entries of the initial state `y0`.
    pub fn of_initial_state(&mut self, y0: &[f64]) -> Result<Vec<(usize, usize, f64)>, Error> {
        let Parametric { initial_state: Some(initial_state), p, y0: given, .. } = &mut self.user
        else {
            return Ok(Vec::new());
        };
        let (scale, mut entries) = (&|j| self.sizes.of_parameter(j, p[j]), Vec::new());
        self.terms.iter_mut().zip(y0).for_each(|(terms, y)| *terms = y.abs());
        self.differences.entries(
            &mut |p, y| {
                y.copy_from_slice(given);
                initial_state(p, y);
                Ok(())
            },
            &mut Site { x: p, scale, value: y0, terms: &mut self.terms },
            self.chosen.iter().copied(),
            |i, j, derivative| entries.push((i, j, derivative)),
        )?;
        Ok(entries)
    }
}

/// Has the user's function of this name write a matrix.
#[inline]
fn write(
    name: &'static str,
    LaneMatrix { layout, stored, .. }: &mut LaneMatrix,
    function: impl FnOnce(&mut JacobianMut<'_>) -> Result<(), crate::ModelError>,
) -> Result<(), Error> {
    let structure = &layout.structure;
    let mut matrix = JacobianMut::rectangular((layout.rows, layout.columns), structure, stored);
    function(&mut matrix).map_err(|error| Cause::Callback { name: "the Jacobian", error })?;
    matrix.stray_entry.map_or(Ok(()), |entry| {
        let problem =
            format_args!("entry {entry:?} is outside the matrix or its declared structure");
        Err(invalid(name, problem))
    })
}
