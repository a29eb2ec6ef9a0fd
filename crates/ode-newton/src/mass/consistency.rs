//! Checks a state against the algebraic equations, and repairs it by Newton's method, damped by
//! the natural monotonicity test (Deuflhard, *Newton Methods for Nonlinear Problems*, 3.3).
//!
//! A state passes if errors of the size of the tolerance, in all its components, could explain its
//! residuals. It is then corrected all the same, since no step is short enough to hide a jump.

use ode_core::Error;
use ode_core::internal::{
    Cause, Constraints, Inconsistency, Setback, Setup, System, norm, scatter,
};
use ode_linalg::internal::Breakdown;

use super::block::Dependence;
use super::equations::{Corrector, Equations};
use crate::jacobian::{Jacobian, Point};

/// The tolerances by which a state may be off: the solver's own dense output can be by a few.
pub(super) const TOLERANCES: f64 = 10.0;
/// The relative error that it may have besides: that of a value written with seven digits.
pub(super) const WRITTEN_DIGITS: f64 = 5e-7;
/// A correction of this share of the tolerance is not worth a Jacobian: a step leaves as much.
pub(super) const NEGLIGIBLE: f64 = 0.02;
/// Factors on the weights, for ever longer finite differences. A variable that starts at zero has
/// no scale yet, and its column is easily lost in the rounding error of a large residual.
pub(super) const COARSENING: [f64; 3] = [1e-4, 1e-9, 1e-14];
/// From the steep side of a diode's exponential, each iteration gains only 26 mV.
pub(super) const MAX_ITERATIONS: usize = 500;
/// From its flat side, a correction can be too long by many orders of magnitude.
pub(super) const MAX_HALVINGS: i32 = 100;
/// Within the tolerance, the most iterations on one Jacobian, and the most halvings.
const POLISHES: i32 = 4;

/// A state with its residuals and their correction.
struct Iterate {
    y: Vec<f64>,
    residuals: Vec<f64>,
    correction: Vec<f64>,
}

pub(super) struct Consistency {
    equations: Equations,
    jacobian: Jacobian,
    /// `None` if an index above 1 is declared: Newton's matrix is then singular.
    corrector: Option<Corrector>,
    setup: Setup,
    /// Whether Newton's matrix has yet to be seen regular.
    doubts_index: bool,
    now: Iterate,
    trial: Iterate,
    slope: Vec<f64>,
    weights: Vec<f64>,
    leeway: Vec<f64>,
}

/// What one call is about.
struct Task<'t, 'a> {
    system: &'t mut System<'a>,
    t: f64,
    y: &'t [f64],
    weights: &'t [f64],
}

impl Constraints for Consistency {
    fn combine(&self, slope: &[f64], sums: &mut [f64]) -> usize {
        self.equations.residuals(slope, sums);
        self.equations.rows.len()
    }

    fn enforce(
        &mut self,
        system: &mut System<'_>,
        t: f64,
        y: &mut [f64],
        weights: &[f64],
        policy: Inconsistency,
    ) -> Result<(), Error> {
        let task = &mut Task { system, t, y, weights };
        self.trial.y.copy_from_slice(y);
        self.evaluate_trial(task)?;
        std::mem::swap(&mut self.now, &mut self.trial);
        if !self.doubts_index
            && policy != Inconsistency::Polish
            && self.is_plainly_consistent(task)?
        {
            return Ok(());
        }
        let coarseness = self.linearize(task, 0)?;
        let violation = self.violation(task);
        if self.corrector.is_none() {
            return violation.map_or(Ok(()), |(equation, residual)| {
                Err(Cause::InconsistentHigherIndex { equation, residual }.into())
            });
        }
        if coarseness.is_none() && (self.doubts_index || violation.is_none()) {
            return self.refuse_index(task);
        }
        self.doubts_index = false;
        if let (Some((equation, residual)), Inconsistency::Refuse) = (violation, policy) {
            return Err(Cause::Inconsistent { equation, residual }.into());
        }
        if !self.repair(task, coarseness)? {
            let (equation, residual) = self.worst_equation(task).1;
            return Err(Cause::Irreparable { equation, residual }.into());
        }
        y.copy_from_slice(&self.now.y);
        Ok(())
    }
}

impl Consistency {
    pub fn new(
        dependences: &[Dependence],
        system: &System<'_>,
        setup: &mut Setup,
    ) -> Result<Self, Error> {
        let jacobian = Jacobian::new(system, &mut setup.budget)?;
        let pencil = jacobian.pencil();
        let equations = Equations::new(dependences, pencil.mass.unwrap_or(&[]), system);
        let corrector = match system.dae_index() {
            None => Some(Corrector::new(&equations, &pencil, setup)?),
            Some(_) => None,
        };
        let (len, count, budget) = (system.dimension(), dependences.len(), &mut setup.budget);
        let mut iterate = || -> Result<_, Error> {
            let (y, correction) = (budget.vector(len)?, budget.vector(len)?);
            Ok(Iterate { y, correction, residuals: budget.vector(count)? })
        };
        Ok(Self {
            now: iterate()?,
            trial: iterate()?,
            slope: budget.vector(len)?,
            weights: budget.vector(len)?,
            leeway: budget.vector(count)?,
            doubts_index: corrector.is_some(),
            equations,
            jacobian,
            corrector,
            setup: *setup,
        })
    }

    /// Whether each residual is dwarfed by its change when the variables that a correction could
    /// move are moved by their tolerance. This takes one evaluation at the most.
    fn is_plainly_consistent(&mut self, task: &mut Task<'_, '_>) -> Result<bool, Error> {
        if self.now.residuals.iter().all(|&residual| residual == 0.0) {
            return Ok(true);
        }
        for (j, y) in task.y.iter().enumerate() {
            let stays = self.corrector.is_some() && self.equations.is_differential[j];
            let change = if stays { 0.0 } else { (0.5 + scatter(j)) / task.weights[j] };
            self.trial.y[j] = y + change.copysign(*y);
        }
        self.evaluate_trial(task)?;
        let mut pairs = self.now.residuals.iter().zip(&self.trial.residuals);
        Ok(pairs.all(|(g, moved)| moved.is_finite() && g.abs() <= NEGLIGIBLE * (moved - g).abs()))
    }

    /// Takes a Jacobian at the iterate and factors Newton's matrix, with differences of this
    /// coarseness or more. Returns the first at which the matrix is regular.
    fn linearize(&mut self, task: &mut Task<'_, '_>, least: usize) -> Result<Option<usize>, Error> {
        for (coarseness, factor) in COARSENING.into_iter().enumerate().skip(least) {
            self.weights.iter_mut().zip(task.weights).for_each(|(own, w)| *own = factor * w);
            let point = Point { t: task.t, y: &self.now.y, slope: None };
            let outcome = match coarseness {
                0 => self.jacobian.evaluate(task.system, &point, (&self.weights, 0.0)),
                _ => {
                    self.jacobian.evaluate_by_differences(task.system, &point, (&self.weights, 0.0))
                }
            };
            match outcome {
                Err(Setback::Fatal(error)) => return Err(error),
                Ok(()) if self.jacobian.is_finite() => {}
                _ => continue,
            }
            let Some(corrector) = &mut self.corrector else { return Ok(Some(coarseness)) };
            self.jacobian.follow_structure(|pencil, budget| {
                *corrector =
                    Corrector::new(&self.equations, pencil, &mut Setup { budget, ..self.setup })?;
                Ok(())
            })?;
            task.system.stats.factorizations += 1;
            match corrector.factor(&self.equations, &self.jacobian.pencil()) {
                Ok(()) => return Ok(Some(coarseness)),
                Err(Breakdown::Fatal(error)) => return Err(error),
                Err(Breakdown::Unsolved | Breakdown::Singular { .. }) => {}
            }
        }
        Ok(None)
    }

    /// The error for a singular matrix, which names the equation that depends least on the
    /// algebraic variables.
    fn refuse_index(&mut self, task: &Task<'_, '_>) -> Result<(), Error> {
        let is_differential = &self.equations.is_differential;
        let change = |j: usize| if is_differential[j] { 0.0 } else { 1.0 / task.weights[j] };
        self.equations.leeway(&self.jacobian.pencil(), change, &mut self.leeway);
        let k = (0..self.leeway.len()).min_by_key(|&k| self.leeway[k].to_bits()).unwrap_or(0);
        Err(Cause::HigherIndex { equation: self.equations.rows[k] }.into())
    }

    /// The equation whose residual the tolerance cannot explain, with that residual.
    fn violation(&mut self, task: &Task<'_, '_>) -> Option<(usize, f64)> {
        let (excess, worst) = self.worst_equation(task);
        (excess > 1.0).then_some(worst)
    }

    /// The largest ratio of a residual to what the tolerance explains, its equation and residual.
    fn worst_equation(&mut self, task: &Task<'_, '_>) -> (f64, (usize, f64)) {
        let (Iterate { y, residuals, .. }, index) = (&self.now, task.system.dae_index());
        let error = |j: usize| match index {
            // The solver itself does not hold these variables to the tolerance.
            Some(index) if index[j] > 1 => f64::INFINITY,
            _ => TOLERANCES / task.weights[j] + WRITTEN_DIGITS * y[j].abs(),
        };
        self.equations.leeway(&self.jacobian.pencil(), error, &mut self.leeway);
        self.leeway.iter_mut().for_each(|leeway| *leeway = 1.0 / leeway.max(f64::MIN_POSITIVE));
        let k = norm::worst_component(residuals, &self.leeway);
        (residuals[k].abs() * self.leeway[k], (self.equations.rows[k], residuals[k]))
    }

    /// Iterates from a state at which the matrix has been factored. Returns whether it converged.
    fn repair(
        &mut self,
        task: &mut Task<'_, '_>,
        mut coarseness: Option<usize>,
    ) -> Result<bool, Error> {
        // A variable that outgrows its guess is held to this relative accuracy.
        let relative = (1.0 / norm::weighted(task.y, task.weights)).min(f64::EPSILON.sqrt());
        for _ in 0..MAX_ITERATIONS {
            let Some(used) = coarseness else { break };
            for (j, weight) in self.weights.iter_mut().enumerate() {
                *weight = task.weights[j].min(1.0 / (relative * self.now.y[j].abs()));
            }
            let Self { corrector: Some(corrector), equations, now, .. } = self else { break };
            corrector.solve(equations, &now.residuals, (task.y, &now.y), &mut now.correction);
            // Within the tolerance, the corrections that are cheap are made first. On an exponential
            // they may gain little, and rounding may let nothing be gained.
            let size = |own: &Self| norm::weighted(&own.now.correction, &own.weights);
            let is_near = size(self) <= 1.0;
            for _ in 0..POLISHES {
                if !is_near || !self.try_step(task, 1.0)? {
                    break;
                }
            }
            if size(self) <= NEGLIGIBLE {
                return Ok(true);
            }
            let (most, mut halvings) = (if is_near { POLISHES } else { MAX_HALVINGS }, 0);
            while halvings < most && !self.try_step(task, 0.5f64.powi(halvings))? {
                halvings += 1;
            }
            if is_near && halvings == most {
                return Ok(true);
            }
            coarseness =
                self.linearize(task, if halvings < MAX_HALVINGS { 0 } else { used + 1 })?;
        }
        Ok(false)
    }

    /// Takes this share of the correction, if that makes the next one smaller.
    fn try_step(&mut self, task: &mut Task<'_, '_>, share: f64) -> Result<bool, Error> {
        for (j, y) in self.trial.y.iter_mut().enumerate() {
            *y = self.now.y[j] + share * self.now.correction[j];
        }
        if self.trial.y == self.now.y || norm::first_non_finite(&self.trial.y).is_some() {
            return Ok(false);
        }
        self.evaluate_trial(task)?;
        let Self { corrector: Some(corrector), equations, now, trial, weights, .. } = self else {
            return Ok(false);
        };
        corrector.solve(equations, &trial.residuals, (task.y, &trial.y), &mut trial.correction);
        let size = |iterate: &Iterate| norm::weighted(&iterate.correction, weights);
        let gains = norm::first_non_finite(&self.slope).is_none()
            && size(trial) < (1.0 - 0.25 * share) * size(now);
        if gains {
            std::mem::swap(now, trial);
        }
        Ok(gains)
    }

    fn evaluate_trial(&mut self, task: &mut Task<'_, '_>) -> Result<(), Error> {
        task.system.rhs(task.t, &self.trial.y, &mut self.slope)?;
        self.equations.residuals(&self.slope, &mut self.trial.residuals);
        Ok(())
    }
}
