//! The algebraic equations `g = Wᵀf = 0`, and Newton's correction `δ` for them.
//!
//! It solves `Wᵀ J δ = -g` with `M δ = 0`. That is one `n × n` system: the mass matrix, with each
//! dependent row replaced by that of `Wᵀ J`. It is regular exactly if the index is 1. For second
//! order the unknowns are the velocities, and `J` is `∂f/∂y'`.

use std::sync::Arc;

use ode_core::Error;
use ode_core::internal::{Pattern, Purpose, Setup, Structure, System, norm};
use ode_linalg::internal::{Breakdown, Entry, LinearSolver, Pencil, Shift, ShiftedLu};

use super::block::Dependence;

pub(super) struct Equations {
    /// The row that names each equation, in increasing order.
    pub rows: Vec<usize>,
    /// For each row of `f`, the equations that it enters, with its factor.
    uses: Vec<Vec<(usize, f64)>>,
    /// Whether `M y` decides a component of the state all by itself.
    pub is_differential: Vec<bool>,
}

impl Equations {
    pub fn new(dependences: &[Dependence], mass: &[Entry], system: &System<'_>) -> Self {
        let (n, len) = (system.equations(), system.dimension());
        let mut uses = vec![Vec::new(); n];
        for (k, dependence) in dependences.iter().enumerate() {
            dependence.combination.iter().for_each(|&(i, factor)| uses[i].push((k, factor)));
        }
        let mut is_differential: Vec<_> = (0..len).map(|j| j < len - n).collect();
        for row in mass.chunk_by(|a, b| a.0 == b.0).filter(|row| row.len() == 1) {
            is_differential[len - n + row[0].1] = true;
        }
        let rows = dependences.iter().map(|dependence| dependence.row).collect();
        Self { rows, uses, is_differential }
    }

    /// Writes `g` from a whole slope.
    pub fn residuals(&self, slope: &[f64], residuals: &mut [f64]) {
        residuals.fill(0.0);
        for (uses, f) in self.uses.iter().zip(&slope[slope.len() - self.uses.len()..]) {
            uses.iter().for_each(|&(k, factor)| residuals[k] += factor * f);
        }
    }

    /// Writes how far `g` can move if each component `j` of the state moves by `change(j)`.
    pub fn leeway(&self, pencil: &Pencil<'_>, change: impl Fn(usize) -> f64, leeway: &mut [f64]) {
        leeway.fill(0.0);
        for (block, values) in [pencil.jacobian].into_iter().chain(pencil.damping).enumerate() {
            self.for_each_term(pencil, |k, j, factor, position| {
                let derivative = (factor * values[position]).abs();
                if derivative > 0.0 {
                    leeway[k] += derivative * change(block * pencil.n + j);
                }
            });
        }
    }

    /// Calls `visit(equation, column, factor, position in J)` for each term of `Wᵀ J`.
    fn for_each_term(&self, pencil: &Pencil<'_>, mut visit: impl FnMut(usize, usize, f64, usize)) {
        for j in 0..pencil.n {
            pencil.structure.for_each_in_column(pencil.n, j, |i, position| {
                self.uses[i].iter().for_each(|&(k, factor)| visit(k, j, factor, position));
            });
        }
    }
}

/// Newton's matrix, with a largest term of 1 in each row, and its factors.
pub(super) struct Corrector {
    structure: Structure,
    /// The rows of `Wᵀ J`, and what each was divided by.
    values: Vec<f64>,
    scales: Vec<f64>,
    /// The independent rows of `M`.
    mass: Vec<Entry>,
    lu: ShiftedLu<f64>,
}

impl Corrector {
    pub fn new(
        equations: &Equations,
        pencil: &Pencil<'_>,
        setup: &mut Setup,
    ) -> Result<Self, Error> {
        let (n, rows) = (pencil.n, &equations.rows);
        let mut mass = pencil.mass.unwrap_or(&[]).to_vec();
        mass.retain(|entry| rows.binary_search(&entry.0).is_err());
        for row in mass.chunk_by_mut(|a, b| a.0 == b.0) {
            let scale = norm::largest(row.iter().map(|entry| entry.2));
            row.iter_mut().for_each(|entry| entry.2 /= scale);
        }
        let are_single_rows = equations.uses.iter().flatten().count() == rows.len();
        let structure = match pencil.structure {
            Structure::Dense => Structure::Dense,
            Structure::Banded { .. } if are_single_rows => pencil.structure.clone(),
            _ => {
                let mut terms = 0;
                equations.for_each_term(pencil, |_, _, _, _| terms += 1);
                let mut places = setup.budget.reserved(terms, 1, Purpose::Matrix)?;
                equations.for_each_term(pencil, |k, j, _, _| places.push((rows[k], j)));
                places.sort_unstable();
                places.dedup();
                Structure::Sparse(Arc::new(Pattern::new(n, &places)?))
            }
        };
        let shape = structure.shape(n);
        let values = setup.budget.reserved(shape.0, shape.1, Purpose::Matrix)?;
        let lu = ShiftedLu::new(&Pencil::new(n, &structure, &values, Some(&mass)), setup)?;
        Ok(Self { scales: setup.budget.vector(rows.len())?, structure, values, mass, lu })
    }

    pub fn factor(&mut self, equations: &Equations, pencil: &Pencil<'_>) -> Result<(), Breakdown> {
        let Self { structure, values, scales, mass, lu } = self;
        let (n, jacobian) = (pencil.n, pencil.damping.unwrap_or(pencil.jacobian));
        scales.fill(f64::MIN_POSITIVE);
        equations.for_each_term(pencil, |k, _, factor, position| {
            scales[k] = scales[k].max((factor * jacobian[position]).abs());
        });
        let shape = structure.shape(n);
        values.clear();
        values.resize(shape.0 * shape.1, 0.0);
        equations.for_each_term(pencil, |k, j, factor, position| {
            if let Some(place) = structure.position(n, equations.rows[k], j) {
                values[place] += factor * jacobian[position] / scales[k];
            }
        });
        let matrix = &Pencil::new(n, structure, values, Some(mass));
        lu.setup(matrix, &Shift::at(matrix, -1.0, 1))
    }

    /// Writes the correction of `y`, where `g` is `residuals`. It also takes back whatever rounding
    /// has changed in `M y` since `origin`.
    pub fn solve(
        &mut self,
        equations: &Equations,
        residuals: &[f64],
        (origin, y): (&[f64], &[f64]),
        correction: &mut [f64],
    ) {
        correction.fill(0.0);
        let first = y.len() - equations.uses.len();
        let unknowns = &mut correction[first..];
        for &(i, j, m) in &self.mass {
            unknowns[i] += m * (origin[first + j] - y[first + j]);
        }
        for (k, &row) in equations.rows.iter().enumerate() {
            unknowns[row] = -residuals[k] / self.scales[k];
        }
        self.lu.solve_member(unknowns);
        for (correction, _) in
            correction.iter_mut().zip(&equations.is_differential).filter(|c| *c.1)
        {
            *correction = 0.0;
        }
    }
}
