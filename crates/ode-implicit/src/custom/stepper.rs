//! The stepper of any tableau whose stages are coupled: simplified Newton on all increments
//! `Z_j = Y_j - y` at once, for `(I ⊗ M) Z = h (A ⊗ I) F(y + Z)` (Hairer & Wanner II, IV.8).

use std::sync::Arc;

use ode_core::Error;
use ode_core::internal::{
    Convergence, ConvergenceTest, Growth, Interpolant, Profile, Setback, Setup, Step, Stepper,
    Structure, System, Trial, Verdict, norm,
};
use ode_linalg::BandOrdering;
use ode_linalg::internal::{
    Breakdown, Form, Kronecker, Pencil, ShiftedLu, StageSystem, Triangular,
};
use ode_newton::internal::{Effort, InverseMass, Linearization, Point};

use super::formula::{Combination, Formula};
use crate::doubling::Substepper;
use crate::filtering::{CUBIC, DenseOutput, include_stiff_part, times_mass};

/// The iterations that are worth spending on a step, from a guess as rough as a straight line.
const ITERATION_LIMIT: usize = 12;
/// The share of the usual iteration error that may be left. From such a guess, it has the same sign
/// in step after step.
const ITERATION_SHARE: f64 = 0.1;

/// The factors of the stage system and of the filter.
struct Matrices {
    stages: StageSystem,
    /// `M - γhJ`, unless the stage system has it.
    filter: Option<ShiftedLu<f64>>,
}

impl Matrices {
    fn new(formula: &Formula, pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Self, Error> {
        if let Some(basis) = formula.triangular.clone() {
            let stages = StageSystem::Triangular(Box::new(Triangular::new(basis, pencil, setup)?));
            return Ok(Self { stages, filter: None });
        }
        let form = match pencil.structure {
            Structure::Dense => Form::Full,
            _ => Form::Banded(BandOrdering::Narrowest),
        };
        let kronecker = Box::new(Kronecker::new(&formula.newton, form, pencil, setup)?);
        let filter = Some(ShiftedLu::new(pencil, setup)?);
        Ok(Self { stages: StageSystem::Kronecker(kronecker), filter })
    }

    fn factor(&mut self, pencil: &Pencil<'_>, h: f64, gamma: f64) -> Result<(), Breakdown> {
        self.stages.factor(pencil, h)?;
        self.filter.as_mut().map_or(Ok(()), |lu| lu.factor(pencil, gamma * h, 1))
    }

    /// Replaces `v` by `(M - γhJ)⁻¹ v`.
    fn resolve(&mut self, pencil: &Pencil<'_>, v: &mut [f64]) {
        if let Some(lu) = &mut self.filter {
            lu.solve(pencil, v);
        } else if let StageSystem::Triangular(stages) = &mut self.stages {
            stages.solve_single(pencil, v);
        }
    }
}

pub(super) struct CoupledStepper {
    formula: Arc<Formula>,
    linearization: Linearization,
    matrices: Matrices,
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
    /// The size of the last attempt, and how its iteration went.
    h: f64,
    effort: Effort,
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
        let linearization = Linearization::new(system, setup)?;
        let matrices = Matrices::new(&formula, &linearization.pencil(), setup)?;
        let inverse_mass = match formula.result.of_slopes {
            Some(_) => InverseMass::new(system, setup)?,
            None => None,
        };
        let budget = &mut setup.budget;
        Ok(Self {
            formula,
            linearization,
            matrices,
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
            h: 0.0,
            effort: Effort::default(),
        })
    }

    /// Brings the Jacobian and the factors up to date; with `within`, by a new Jacobian at the
    /// middle stage.
    fn linearize(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        within: bool,
    ) -> Result<(), Setback> {
        let Self { formula, linearization, matrices, increments, scratch: [y, _], .. } = self;
        if within {
            let j = formula.c.len() / 2;
            let stage = &increments[j * y.len()..];
            y.iter_mut().zip(step.y).zip(stage).for_each(|((y, start), z)| *y = start + z);
            let t = step.t + formula.c[j] * step.h;
            linearization.renew_within(
                system,
                step,
                &Point { t, y, slope: None, weights: step.weights },
            )?;
        }
        let gamma = formula.profile.gamma;
        linearization.prepare(system, step, |pencil| matrices.factor(pencil, step.h, gamma))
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

    /// Writes the corrections for the present slopes, and returns their weighted norm.
    fn correct(&mut self, system: &System<'_>, step: &Step<'_>) -> f64 {
        let (n, Formula { a, c, is_start, .. }) = (step.y.len(), &*self.formula);
        let stages = self.corrections.chunks_exact_mut(n).zip(self.increments.chunks_exact(n));
        for ((residual, increment), row) in stages.zip(a.chunks_exact(c.len())) {
            combine(step.h, row, &self.slopes, residual);
            (0..n).for_each(|i| residual[i] -= system.mass_times(i, increment));
        }
        self.matrices.stages.solve_in_place(&self.linearization.pencil(), &mut self.corrections, n);
        norm::largest(self.corrections.chunks_exact_mut(n).zip(is_start).map(
            |(stage, &is_start)| {
                if is_start {
                    stage.fill(0.0);
                }
                norm::weighted(stage, step.weights)
            },
        ))
    }

    fn solve_stages(&mut self, system: &mut System<'_>, step: &Step<'_>) -> Result<(), Setback> {
        let (n, s) = (step.y.len(), self.formula.c.len());
        for (increment, node) in self.increments.chunks_exact_mut(n).zip(&self.formula.c) {
            let reach = if self.has_trend { node * step.h } else { 0.0 };
            increment.iter_mut().zip(&self.trend).for_each(|(z, trend)| *z = reach * trend);
        }
        let is_due = self.linearization.review(step);
        self.linearize(system, step, is_due && self.has_trend)?;
        let mut test = ConvergenceTest::new(step.goal, ITERATION_LIMIT).scaled(ITERATION_SHARE);
        loop {
            self.evaluate_slopes(system, step)?;
            let verdict = test.judge(self.correct(system, step));
            system.stats.newton_iterations += 1;
            match verdict {
                Verdict::Relinearize => self.linearize(system, step, true)?,
                Verdict::Diverged => {
                    Setback::require_finite(&self.slopes, n)?;
                    let last = &self.corrections[(s - 1) * n..];
                    let component = norm::worst_component(last, step.weights);
                    return Err(Setback::Diverged { component });
                }
                Verdict::Continue | Verdict::Converged => {
                    self.increments.iter_mut().zip(&self.corrections).for_each(|(z, dz)| *z += dz)
                }
            }
            if verdict == Verdict::Converged {
                break;
            }
        }
        let (solves, rate) = (test.iterations(), test.rate().unwrap_or(0.0));
        self.effort = Effort { rate, evaluations: s * solves + 1, solves };
        Ok(())
    }

    /// Keeps the slope that the stage equations imply at the end, for the next step to start from.
    /// `f` itself would hand on what the iteration has left of the algebraic and stiff residuals.
    fn recover_end_slope(&mut self, system: &System<'_>, h: f64) {
        let Some(weights) = &self.formula.end_slope else { return };
        let (end, scratch) = (&mut self.end_slopes[0], &mut self.scratch[0]);
        combine(1.0 / h, weights, &self.increments, end);
        times_mass(system, end, scratch);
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

    fn write_estimate(&mut self, system: &System<'_>, step: &Step<'_>, trial: &mut Trial) {
        let Some(estimate) = &self.formula.estimate else { return };
        let ([defect, scratch], pencil) = (&mut self.scratch, self.linearization.pencil());
        let resolve = &mut |v: &mut [f64]| self.matrices.resolve(&pencil, v);
        let Combination { of_increments, of_slopes } = &estimate.difference;
        combine(1.0, of_increments, &self.increments, &mut trial.error);
        if let Some(weights) = of_slopes {
            // Slopes grow with the stiffness, and the filter makes up for that.
            combine(step.h, weights, &self.slopes, defect);
            defect
                .iter_mut()
                .enumerate()
                .for_each(|(i, x)| *x += system.mass_times(i, &trial.error));
            resolve(defect);
            trial.error.copy_from_slice(defect);
        }
        for (i, defect) in defect.iter_mut().enumerate() {
            let chord = system.mass_times(i, &trial.increment);
            *defect = self.formula.profile.gamma * (step.h * trial.end_slope[i] - chord);
        }
        resolve(defect);
        let smooth = &mut |v: &mut [f64]| {
            times_mass(system, v, &mut self.corrections[..v.len()]);
            resolve(v);
        };
        include_stiff_part(smooth, estimate.order, [defect, scratch], &mut trial.error);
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
        self.h = step.h;
        self.solve_stages(system, step)?;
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
            self.write_estimate(system, step, trial);
        }
        Ok(Convergence::Apparent)
    }

    fn interpolate(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &Trial,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback> {
        let pencil = self.linearization.pencil();
        let resolve = &mut |v: &mut [f64]| self.matrices.resolve(&pencil, v);
        (0..3).for_each(|j| self.dense.set(j, |i| trial.increment[i]));
        for (j, f) in [(1, step.slope), (2, &trial.end_slope)] {
            // The slope of the chord lacks two orders.
            self.dense.improve_slope(system, resolve, j, (step.h, f), 2);
        }
        self.dense.finish(system, resolve, self.formula.profile.gamma, step, interpolant)
    }

    fn filter(&mut self, v: &mut [f64]) {
        v.iter_mut().for_each(|v| *v *= self.formula.profile.gamma * self.h);
        self.matrices.resolve(&self.linearization.pencil(), v);
    }

    fn accept(&mut self, growth: Growth) -> f64 {
        let ratio = growth.ratio();
        self.end_slopes.rotate_right(1);
        self.known_slopes += usize::from(self.formula.end_slope.is_some());
        self.linearization.accept(ratio, self.effort, self.matrices.stages.cost())
    }

    fn reject(&mut self, setback: Option<&Setback>) -> f64 {
        // The prediction may have led the iteration astray.
        let was_predicted = setback.is_some() && std::mem::take(&mut self.has_trend);
        self.linearization.reject(setback, || was_predicted)
    }
}

impl Substepper for CoupledStepper {
    fn rewind(&mut self) {
        self.end_slopes.rotate_left(1);
        self.known_slopes = self.known_slopes.saturating_sub(1);
    }
}
