//! The stepper of all explicit and diagonally implicit tableaux.

use std::sync::Arc;

use ode_core::Error;
use ode_core::internal::{
    Convergence, Engine, Filter, Growth, Interpolant, Profile, Retry, Setback, Setup, Step,
    Stepper, System, Trial,
};
use ode_linalg::dispatch;
use ode_newton::internal::{
    DENSE_NODES, DaeAbility, InverseMass, Iteration, Predictor, Rows, SequentialSolver,
    StageEquation, add_mass_times, constraints, hermite_weights,
};

use super::formula::Formula;
use crate::doubling::Substepper;

pub(crate) struct DirkStepper {
    formula: Arc<Formula>,
    is_adaptive: bool,
    solver: SequentialSolver,
    predictor: Predictor,
    /// `h f` at each stage, then at the start and at the end of the step.
    slopes: Rows,
    /// `h f` at the end of the last accepted step, as its last stage recovered it.
    last_slope: Vec<f64>,
    /// The part of a stage's equation that earlier stages make.
    known: Vec<f64>,
    /// The increments at the nodes of the dense output.
    inner: Rows,
}

impl DirkStepper {
    /// The engine that runs `formula` on `system`; see the [module](super) for what it can take.
    pub(crate) fn build(
        formula: Arc<Formula>,
        system: &System<'_>,
        setup: &mut Setup,
    ) -> Result<Engine, Error> {
        let constraints = constraints(system, formula.ability(), setup)?;
        Ok(Engine { stepper: Box::new(Self::new(formula, system, setup)?), constraints })
    }

    pub(crate) fn new(
        formula: Arc<Formula>,
        system: &System<'_>,
        setup: &mut Setup,
    ) -> Result<Self, Error> {
        let inverse_mass = match formula.ability() {
            DaeAbility::None => InverseMass::new(system, setup)?,
            _ => None,
        };
        let iteration =
            if formula.is_explicit() { Iteration::FixedPoint } else { Iteration::Newton };
        let diagonals = formula.diagonals.clone();
        let solver = SequentialSolver::new(diagonals, iteration, inverse_mass, system, setup)?;
        let (n, budget, stages) = (system.dimension(), &mut setup.budget, &formula.stages);
        let nodes: Vec<_> = stages.iter().map(|stage| stage.node).collect();
        let is_implicit = |i: usize| stages[i].diagonal.is_some();
        Ok(Self {
            is_adaptive: setup.adaptive,
            solver,
            predictor: Predictor::new(&nodes, is_implicit, formula.stage_order, n, budget)?,
            slopes: Rows::new(stages.len() + 2, n, budget)?,
            last_slope: budget.vector(n)?,
            known: budget.vector(n)?,
            inner: Rows::new(DENSE_NODES.len(), n, budget)?,
            formula,
        })
    }

    /// One attempt, inlined with all its loops into the code for each instruction set.
    #[inline(always)]
    fn advance(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        self.begin(step);
        self.solve_stages(system, step)?;
        let s = self.formula.stages.len();
        if self.formula.ends_on_stage {
            trial.increment.copy_from_slice(self.predictor.stage(s - 1));
        } else {
            self.slopes.combine(&self.formula.weights, &mut trial.increment);
            self.solver.divide_by_mass(&mut trial.increment);
        }
        self.predictor.finish(&trial.increment);
        trial.complete(system, step)?;
        if !self.formula.ends_on_stage || self.formula.estimate.weights.len() > s {
            write_multiple(step.h, &trial.end_slope, &mut self.slopes[s + 1]);
        }
        if self.is_adaptive {
            self.estimate(system, &mut trial.error)?;
        }
        let last = self.formula.stages.iter().rposition(|stage| stage.diagonal.is_some());
        Ok(self.solver.finish(
            system,
            &self.slopes[last.unwrap_or(0)],
            self.formula.ends_on_stage,
            trial,
        ))
    }

    /// Begins an attempt, with the slope at its start.
    #[inline(always)]
    fn begin(&mut self, step: &Step<'_>) {
        let ratio = self.predictor.begin(step.h);
        self.solver.begin(step.h, ratio.is_some());
        let (factor, slope) = match ratio {
            Some(ratio) if self.formula.ends_on_stage => (ratio, &self.last_slope[..]),
            _ => (step.h, step.slope),
        };
        write_multiple(factor, slope, &mut self.slopes[self.formula.start_row()]);
    }

    /// Finds the slope of every stage.
    #[inline(always)]
    fn solve_stages(&mut self, system: &mut System<'_>, step: &Step<'_>) -> Result<(), Setback> {
        let Self { formula, solver, predictor, slopes, known, .. } = self;
        for (i, stage) in formula.stages.iter().enumerate() {
            if let Some(diagonal) = stage.diagonal {
                slopes.combine(&stage.row, known);
                let (node, share) = (stage.node, stage.share);
                let equation = StageEquation { node, diagonal, known, positions: &[], share };
                let increment = predictor.predict(i);
                solver.solve_stage(system, step, &equation, increment)?;
                let reciprocal = 1.0 / formula.diagonals[diagonal].gamma;
                let rest = known.iter().map(|known| -reciprocal * known);
                add_mass_times(system, reciprocal, increment, rest, &mut slopes[i]);
            } else if i > 0 {
                slopes.combine(&stage.row, known);
                solver.divide_by_mass(known);
                known.iter_mut().zip(step.y).for_each(|(state, y)| *state += y);
                system.rhs(step.t + stage.node * step.h, known, &mut slopes[i])?;
                Setback::require_finite(&slopes[i], known.len())?;
                slopes[i].iter_mut().for_each(|slope| *slope *= step.h);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn estimate(&mut self, system: &mut System<'_>, error: &mut [f64]) -> Result<(), Setback> {
        let estimate = &self.formula.estimate;
        self.slopes.combine(&estimate.weights, error);
        if estimate.is_filtered {
            self.solver.solve(system, error)?
        } else {
            self.solver.divide_by_mass(error)
        }
        Ok(())
    }
}

#[inline]
fn write_multiple(factor: f64, x: &[f64], multiple: &mut [f64]) {
    multiple.iter_mut().zip(x).for_each(|(multiple, x)| *multiple = factor * x);
}

impl Stepper for DirkStepper {
    fn profile(&self) -> &Profile {
        &self.formula.profile
    }

    fn reset(&mut self, _: f64) {
        self.predictor.forget();
        self.solver.restart(Iteration::Newton);
    }

    fn attempt(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        dispatch!(self.solver.cpu(), |_isa| self.advance(system, step, trial))
    }

    fn interpolate(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &Trial,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback> {
        let Self { formula, solver, predictor, slopes, known, inner, .. } = self;
        let gamma = if formula.is_explicit() { 0.0 } else { formula.diagonals[0].gamma };
        for (j, node) in DENSE_NODES.into_iter().enumerate() {
            let [of_start, of_increment, of_end] = hermite_weights(node, gamma);
            let ends = slopes[formula.start_row()].iter().zip(&slopes[formula.end_row()]);
            let rest = ends.map(|(start, end)| of_start * start + of_end * end);
            add_mass_times(system, of_increment, &trial.increment, rest, known);
            if formula.is_explicit() {
                solver.divide_by_mass(known);
                inner[j].copy_from_slice(known);
            } else {
                predictor.guess_within(node, &mut inner[j]);
                let equation =
                    StageEquation { node, diagonal: 0, known, positions: &[], share: 1.0 };
                solver.solve_stage(system, step, &equation, &mut inner[j])?;
            }
        }
        let data = [&inner[0], &inner[1], &trial.increment];
        interpolant.fit(&formula.scheme, step.y, |j, i| data[j][i]);
        Ok(())
    }

    fn filter(&mut self) -> &mut dyn Filter {
        &mut self.solver
    }

    fn accept(&mut self, _: Growth) -> Option<f64> {
        self.predictor.accept();
        if self.formula.ends_on_stage {
            self.last_slope.copy_from_slice(&self.slopes[self.formula.end_row()]);
        }
        self.solver.accept();
        None
    }

    fn reject(&mut self, setback: Option<&Setback>) -> Retry {
        self.solver.reject(setback, &mut self.predictor)
    }
}

impl Substepper for DirkStepper {
    fn rewind(&mut self) {
        self.predictor.forget();
    }
}
