//! The stepper of any tableau whose stages are coupled: simplified Newton on all increments
//! `Z_j = Y_j - y` at once, for `(I ⊗ M) Z = h (A ⊗ I) F(y + Z)` (Hairer & Wanner II, IV.8).

use std::sync::Arc;

use ode_core::Error;
use ode_core::internal::{
    Convergence, Filter, Growth, Interpolant, Profile, Retry, Setback, Setup, Step, Stepper,
    Structure, System, Trial, norm,
};
use ode_linalg::BandOrdering;
use ode_linalg::internal::{
    Breakdown, Cost, Form, Kronecker, LinearSolver, Operator, Pencil, Shift, ShiftedSolver,
    StageSystem, Triangular,
};
use ode_newton::internal::{
    CUBIC, ConvergenceTest, DenseOutput, Effort, ITERATION_LIMIT, InverseMass, Linearization,
    NewtonMatrix, Point, Renewal, StageEquations, iterate, request, setback,
};

use super::formula::{Combination, Formula};
use crate::doubling::Substepper;

/// The factors of the stage system and of the filter.
struct Matrices {
    stages: StageSystem,
    /// `M - γhJ`, unless the stage system has it.
    filter: Option<ShiftedSolver<f64>>,
    gamma: f64,
}

impl Matrices {
    fn new(formula: &Formula, pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Self, Error> {
        if let Some(basis) = formula.triangular.clone() {
            let stages = StageSystem::Triangular(Box::new(Triangular::new(basis, pencil, setup)?));
            return Ok(Self { stages, filter: None, gamma: formula.gamma });
        }
        let form = match pencil.structure {
            Structure::Dense => Form::Full,
            _ => Form::Banded(BandOrdering::Narrowest),
        };
        let kronecker = Box::new(Kronecker::new(&formula.newton, form, pencil, setup)?);
        let filter = Some(ShiftedSolver::new(pencil, setup)?);
        Ok(Self { stages: StageSystem::Kronecker(kronecker), filter, gamma: formula.gamma })
    }
}

impl NewtonMatrix for Matrices {
    fn setup(&mut self, pencil: &Pencil<'_>, h: f64, _: bool) -> Result<(), Breakdown> {
        self.stages.factor(pencil, h)?;
        self.filter
            .as_mut()
            .map_or(Ok(()), |lu| lu.setup(pencil, &Shift::at(pencil, self.gamma * h, 1)))
    }

    fn gamma(&self) -> f64 {
        self.gamma
    }

    fn solve(&mut self, operator: &dyn Operator, v: &mut [f64]) -> Result<(), Breakdown> {
        if let Some(lu) = &mut self.filter {
            lu.solve(request(operator), v)?;
        } else if let StageSystem::Triangular(stages) = &mut self.stages {
            stages.solve_single(request(operator), v)?;
        }
        Ok(())
    }

    fn cost(&self) -> Cost {
        self.stages.cost()
    }
}

pub(super) struct CoupledStepper {
    formula: Arc<Formula>,
    linearization: Linearization<Matrices>,
    /// Only for a result that needs slopes.
    inverse_mass: Option<InverseMass>,
    dense: DenseOutput,
    is_adaptive: bool,
    /// `Z`, `F` and the corrections of `Z`, stage after stage.
    increments: Vec<f64>,
    slopes: Vec<f64>,
    corrections: Vec<f64>,
    /// The mean slope of the last attempt that went through, if there is one.
    trend: Vec<f64>,
    has_trend: bool,
    /// `f` at the end of the last attempt, of the last accepted step and of the one before, if the
    /// formula recovers it; and how many of the accepted ones are known.
    end_slopes: [Vec<f64>; 3],
    known_slopes: usize,
    scratch: [Vec<f64>; 2],
    /// `f` at the last stage, one iteration before the present.
    former_slope: Vec<f64>,
}

/// The stage equations of one step.
struct Stages<'s> {
    stepper: &'s mut CoupledStepper,
    step: &'s Step<'s>,
}

/// Writes `factor Σ weights_j vectors_j`.
fn combine(factor: f64, weights: &[f64], vectors: &[f64], sum: &mut [f64]) {
    sum.fill(0.0);
    for (weight, vector) in weights.iter().zip(vectors.chunks_exact(sum.len())) {
        sum.iter_mut().zip(vector).for_each(|(sum, x)| *sum += factor * weight * x);
    }
}

impl CoupledStepper {
    pub fn new(
        formula: Arc<Formula>,
        system: &System<'_>,
        setup: &mut Setup,
    ) -> Result<Self, Error> {
        let (n, s) = (system.dimension(), formula.c.len());
        let own = Arc::clone(&formula);
        let linearization = Linearization::new(system, setup, move |pencil, setup| {
            Matrices::new(&own, pencil, setup)
        })?;
        let inverse_mass = match formula.result.of_slopes {
            Some(_) => InverseMass::new(system, setup)?,
            None => None,
        };
        let budget = &mut setup.budget;
        Ok(Self {
            formula,
            linearization,
            inverse_mass,
            dense: DenseOutput::new(&CUBIC, n, budget)?,
            is_adaptive: setup.adaptive,
            increments: budget.vector(s * n)?,
            slopes: budget.vector(s * n)?,
            corrections: budget.vector(s * n)?,
            trend: budget.vector(n)?,
            has_trend: false,
            end_slopes: [budget.vector(n)?, budget.vector(n)?, budget.vector(n)?],
            known_slopes: 0,
            scratch: [budget.vector(n)?, budget.vector(n)?],
            former_slope: budget.vector(n)?,
        })
    }

    fn evaluate_slopes(&mut self, system: &mut System<'_>, step: &Step<'_>) -> Result<(), Error> {
        let (n, state) = (step.y.len(), &mut self.scratch[0]);
        let stages = self.increments.chunks_exact(n).zip(self.slopes.chunks_exact_mut(n));
        for (j, (increment, slope)) in stages.enumerate() {
            if self.formula.is_start[j] {
                slope.copy_from_slice(if self.known_slopes > 0 {
                    &self.end_slopes[1]
                } else {
                    step.slope
                });
            } else {
                (0..n).for_each(|i| state[i] = step.y[i] + increment[i]);
                system.rhs(step.t + self.formula.c[j] * step.h, state, slope)?;
            }
        }
        Ok(())
    }

    fn solve_stages(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
    ) -> Result<Effort, Setback> {
        let (n, s) = (step.y.len(), self.formula.c.len());
        for (increment, node) in self.increments.chunks_exact_mut(n).zip(&self.formula.c) {
            let reach = if self.has_trend { node * step.h } else { 0.0 };
            increment.iter_mut().zip(&self.trend).for_each(|(z, trend)| *z = reach * trend);
        }
        let test = ConvergenceTest::new(step.goal, 1.0, ITERATION_LIMIT);
        let renewal = Renewal::first(self.has_trend);
        let test = iterate(system, &mut Stages { stepper: self, step }, test, renewal)?;
        Ok(Effort::of(&test, s))
    }

    /// Writes the trial's residual from the equation of the last stage.
    fn write_residual(&self, system: &System<'_>, h: f64, iterations: usize, trial: &mut Trial) {
        let (n, s) = (trial.residual.len(), self.formula.c.len());
        let (last, tau) = ((s - 1) * n, self.formula.gamma * h);
        combine(h / tau, &self.formula.a[(s - 1) * s..], &self.slopes, &mut trial.residual);
        for i in 0..n {
            trial.residual[i] -= system.mass_times(i, &self.increments[last..]) / tau;
            let change = self.slopes[last + i] - self.former_slope[i];
            trial.slope_change[i] = if iterations > 1 { change } else { 0.0 };
        }
    }

    /// Keeps the slope that the stage equations imply at the end, for the next step to start from.
    /// `f` itself would hand on what the iteration has left of the algebraic and stiff residuals.
    fn recover_end_slope(&mut self, system: &System<'_>, h: f64) {
        let Some(weights) = &self.formula.end_slope else { return };
        let (end, derivative) = (&mut self.end_slopes[0], &mut self.scratch[0]);
        combine(1.0 / h, weights, &self.increments, derivative);
        end.iter_mut().enumerate().for_each(|(i, end)| *end = system.mass_times(i, derivative));
        for (j, slope) in self.slopes.chunks_exact(end.len()).enumerate() {
            if self.formula.is_start[j] {
                end.iter_mut().zip(slope).for_each(|(end, start)| *end += weights[j] * start);
            }
        }
    }

    fn write_result(&mut self, h: f64, increment: &mut [f64]) {
        let Combination { of_increments, of_slopes } = &self.formula.result;
        combine(1.0, of_increments, &self.increments, increment);
        if let Some(weights) = of_slopes {
            let rest = &mut self.scratch[0];
            combine(h, weights, &self.slopes, rest);
            self.inverse_mass.iter_mut().for_each(|inverse| inverse.apply(rest));
            increment.iter_mut().zip(rest).for_each(|(sum, rest)| *sum += *rest);
        }
    }

    fn write_estimate(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<(), Setback> {
        let Some(estimate) = &self.formula.estimate else { return Ok(()) };
        let ([defect, scratch], filter) = (&mut self.scratch, &mut self.linearization);
        let Combination { of_increments, of_slopes } = &estimate.difference;
        combine(1.0, of_increments, &self.increments, &mut trial.error);
        if let Some(weights) = of_slopes {
            // Slopes grow with the stiffness, and the filter makes up for that.
            combine(step.h, weights, &self.slopes, defect);
            defect
                .iter_mut()
                .enumerate()
                .for_each(|(i, x)| *x += system.mass_times(i, &trial.error));
            filter.solve(system, defect)?;
            trial.error.copy_from_slice(defect);
        }
        // Many estimates are blind to a stiff error that the method carries along. The filtered
        // defect of the chord shows it, but has too low an order in the slow components.
        for (i, defect) in defect.iter_mut().enumerate() {
            *defect = trial.end_slope[i] - system.mass_times(i, &trial.increment) / step.h;
        }
        filter.error_of(system, defect)?;
        filter.keep_stiff_part(system, estimate.order, [defect, scratch])?;
        norm::raise(&mut trial.error, defect);
        Ok(())
    }
}

impl StageEquations for Stages<'_> {
    fn evaluate(&mut self, system: &mut System<'_>) -> Result<(), Error> {
        let CoupledStepper { slopes, former_slope, .. } = self.stepper;
        former_slope.copy_from_slice(&slopes[slopes.len() - self.step.y.len()..]);
        self.stepper.evaluate_slopes(system, self.step)
    }

    fn linearize(&mut self, system: &mut System<'_>, renewal: Renewal) -> Result<(), Setback> {
        let CoupledStepper { formula, linearization, increments, scratch: [y, _], .. } =
            self.stepper;
        let (step, middle) = (self.step, formula.c.len() / 2);
        linearization.update(system, step, renewal, || {
            let stage = &increments[middle * y.len()..];
            y.iter_mut().zip(step.y).zip(stage).for_each(|((y, start), z)| *y = start + z);
            Point { t: step.t + formula.c[middle] * step.h, y, slope: None }
        })
    }

    fn correct(&mut self, system: &mut System<'_>) -> Result<f64, Setback> {
        let CoupledStepper { formula, linearization, increments, slopes, corrections, .. } =
            self.stepper;
        let (step, n) = (self.step, self.step.y.len());
        let stages = corrections.chunks_exact_mut(n).zip(increments.chunks_exact(n));
        for ((residual, increment), row) in stages.zip(formula.a.chunks_exact(formula.c.len())) {
            combine(step.h, row, slopes, residual);
            (0..n).for_each(|i| residual[i] -= system.mass_times(i, increment));
        }
        let (matrices, operator) = linearization.parts(system);
        matrices.stages.solve_in_place(request(&operator), corrections, n).map_err(setback)?;
        system.stats.newton_iterations += 1;
        let starts = corrections.chunks_exact_mut(n).zip(&formula.is_start);
        starts.filter(|pair| *pair.1).for_each(|(stage, _)| stage.fill(0.0));
        Ok(norm::largest(
            corrections.chunks_exact(n).map(|stage| norm::weighted(stage, step.weights)),
        ))
    }

    fn conclude(&mut self, is_corrected: bool) {
        if is_corrected {
            norm::add(&mut self.stepper.increments, &self.stepper.corrections);
        }
    }

    fn culprit(&self) -> Result<usize, Setback> {
        let (CoupledStepper { slopes, corrections, .. }, n) = (&*self.stepper, self.step.y.len());
        Setback::require_finite(slopes, n)?;
        Ok(norm::worst_component(&corrections[corrections.len() - n..], self.step.weights))
    }
}

impl Stepper for CoupledStepper {
    fn profile(&self) -> &Profile {
        &self.formula.profile
    }

    fn reset(&mut self, _: f64) {
        (self.has_trend, self.known_slopes) = (false, 0);
        self.linearization.reset();
    }

    fn attempt(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        let effort = self.solve_stages(system, step)?;
        self.write_residual(system, step.h, effort.solves - 1, trial);
        let difference = self.formula.estimate.iter().map(|estimate| &estimate.difference);
        if difference.chain([&self.formula.result]).any(|sum| sum.of_slopes.is_some()) {
            self.evaluate_slopes(system, step)?;
        }
        self.write_result(step.h, &mut trial.increment);
        self.recover_end_slope(system, step.h);
        trial.complete(system, step)?;
        self.trend.iter_mut().zip(&trial.increment).for_each(|(trend, dy)| *trend = dy / step.h);
        self.has_trend = true;
        if self.is_adaptive {
            self.write_estimate(system, step, trial)?;
        }
        Ok(self.linearization.converged(system, effort))
    }

    fn interpolate(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &Trial,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback> {
        let filter = &mut self.linearization;
        (0..3).for_each(|j| self.dense.set(j, |i| trial.increment[i]));
        for (j, f) in [(1, step.slope), (2, &trial.end_slope)] {
            // The slope of the chord lacks two orders.
            self.dense.improve_slope(system, filter, j, (step.h, f), 2)?;
        }
        self.dense.finish(system, filter, step, interpolant)
    }

    fn filter(&mut self) -> &mut dyn Filter {
        &mut self.linearization
    }

    fn accept(&mut self, _: Growth) -> Option<f64> {
        self.end_slopes.rotate_right(1);
        self.known_slopes += usize::from(self.formula.end_slope.is_some());
        self.linearization.accept();
        None
    }

    fn reject(&mut self, setback: Option<&Setback>) -> Retry {
        // The prediction may have led the iteration astray.
        let was_predicted = setback.is_some() && std::mem::take(&mut self.has_trend);
        self.linearization.reject(setback, self.is_adaptive, || was_predicted)
    }
}

impl Substepper for CoupledStepper {
    fn rewind(&mut self) {
        self.end_slopes.rotate_left(1);
        self.known_slopes = self.known_slopes.saturating_sub(1);
    }
}
