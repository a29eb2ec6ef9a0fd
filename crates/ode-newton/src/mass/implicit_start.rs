//! Finds a state and a rate that satisfy implicit equations `F(t, y, y') = 0`.
//!
//! Newton's correction for a very short step of the implicit Euler method has two parts. That in
//! the null space of `∂F/∂y'` is a jump of the algebraic variables, and the rest, divided by the
//! step, corrects the rate. The iteration is damped as [that for a constant mass
//! matrix](super::consistency) is, and a state passes by the same rule.

use ode_core::Error;
use ode_core::internal::{
    Cause, Constraints, Inconsistency, Setback, Setup, System, norm, scatter,
};

use super::consistency::{
    COARSENING, MAX_HALVINGS, MAX_ITERATIONS, NEGLIGIBLE, TOLERANCES, WRITTEN_DIGITS,
};
use super::projector::{Fault, Projector};
use crate::jacobian::{Jacobian, Point};

/// A state and a rate, with their defect and their corrections.
struct Iterate {
    y: Vec<f64>,
    rate: Vec<f64>,
    defect: Vec<f64>,
    jump: Vec<f64>,
    /// The correction of the rate, times the `τ` of the projector.
    drift: Vec<f64>,
}

impl Iterate {
    fn evaluate(&mut self, system: &mut System<'_>, t: f64) -> Result<(), Error> {
        system
            .implicit
            .iter_mut()
            .for_each(|implicit| implicit.shown_rate().copy_from_slice(&self.rate));
        system.defect(t, &self.y, &mut self.defect)
    }

    fn correction(&self, weights: &[f64]) -> f64 {
        norm::weighted(&self.jump, weights) + norm::weighted(&self.drift, weights)
    }
}

pub(super) struct ImplicitStart {
    jacobian: Jacobian,
    projector: Projector,
    now: Iterate,
    trial: Iterate,
    weights: Vec<f64>,
    work: Vec<f64>,
}

/// What one call is about.
struct Task<'t, 'a> {
    system: &'t mut System<'a>,
    t: f64,
    y: &'t [f64],
    weights: &'t [f64],
}

impl Task<'_, '_> {
    /// The error that component `j` may have.
    fn leeway(&self, j: usize) -> f64 {
        TOLERANCES / self.weights[j] + WRITTEN_DIGITS * self.y[j].abs()
    }
}

impl Constraints for ImplicitStart {
    /// The sums are not known. So if there are any, every row is held to what they would be.
    fn combine(&self, slope: &[f64], sums: &mut [f64]) -> usize {
        let count = if self.projector.has_hidden_equations { slope.len() } else { 0 };
        sums[..count].copy_from_slice(&slope[..count]);
        count
    }

    fn enforce(
        &mut self,
        system: &mut System<'_>,
        t: f64,
        y: &mut [f64],
        weights: &[f64],
        policy: Inconsistency,
    ) -> Result<(), Error> {
        self.now.y.copy_from_slice(y);
        system
            .implicit
            .iter()
            .for_each(|implicit| self.now.rate.copy_from_slice(&implicit.rates.present));
        self.now.evaluate(system, t)?;
        let task = &mut Task { system, t, y, weights };
        if task.system.dae_index().is_some() {
            self.check_higher_index(task)?;
        } else if !self.iterate(task)? {
            let (equation, residual) = self.worst_equation();
            return Err(Cause::NoConsistentRate { equation, residual }.into());
        }
        let moved = norm::largest((0..y.len()).map(|j| (self.now.y[j] - y[j]) * weights[j]));
        if policy == Inconsistency::Refuse && moved > TOLERANCES && !self.is_explained(task) {
            self.now.y.copy_from_slice(y);
            self.now.evaluate(system, t)?;
            let (equation, residual) = self.worst_equation();
            return Err(Cause::Inconsistent { equation, residual }.into());
        }
        // Near a fold, a small residual can lead to another branch, and a polish must not jump there.
        let is_polish = policy == Inconsistency::Polish;
        if !is_polish || moved <= TOLERANCES {
            if is_polish || moved > NEGLIGIBLE {
                y.copy_from_slice(&self.now.y);
            }
            system
                .implicit
                .iter_mut()
                .for_each(|implicit| implicit.rates.present.copy_from_slice(&self.now.rate));
            system.settle(t);
        }
        Ok(())
    }
}

impl ImplicitStart {
    pub fn new(system: &System<'_>, setup: &mut Setup) -> Result<Self, Error> {
        let jacobian = Jacobian::new(system, &mut setup.budget)?;
        let projector = Projector::new(system.dimension(), setup)?;
        let mut vector = || setup.budget.vector(system.dimension());
        let mut iterate = || -> Result<_, Error> {
            Ok(Iterate {
                y: vector()?,
                rate: vector()?,
                defect: vector()?,
                jump: vector()?,
                drift: vector()?,
            })
        };
        let (now, trial) = (iterate()?, iterate()?);
        Ok(Self { jacobian, projector, now, trial, weights: vector()?, work: vector()? })
    }

    /// Takes both Jacobians at the iterate, with differences of this coarseness. Returns whether
    /// they are finite. The present rate of the system is left as it was.
    fn differentiate(&mut self, task: &mut Task<'_, '_>, coarseness: usize) -> Result<bool, Error> {
        let swap_rates = |system: &mut System<'_>, rate: &mut Vec<f64>| {
            system
                .implicit
                .iter_mut()
                .for_each(|implicit| std::mem::swap(&mut implicit.rates.present, rate));
        };
        self.work
            .iter_mut()
            .zip(task.weights)
            .for_each(|(own, w)| *own = COARSENING[coarseness] * w);
        let (point, scales) =
            (Point { t: task.t, y: &self.now.y, slope: None }, (&self.work[..], 0.0));
        swap_rates(task.system, &mut self.now.rate);
        let outcome = match coarseness {
            0 => self.jacobian.evaluate(task.system, &point, scales),
            _ => self.jacobian.evaluate_by_differences(task.system, &point, scales),
        };
        let outcome = outcome.and_then(|()| self.jacobian.update_mass(task.system, &point, 0.0));
        swap_rates(task.system, &mut self.now.rate);
        match outcome {
            Err(Setback::Fatal(error)) => Err(error),
            outcome => Ok(outcome.is_ok() && self.jacobian.is_finite()),
        }
    }

    /// Sets the projector up at the iterate, with the finest differences that make it regular.
    fn linearize(&mut self, task: &mut Task<'_, '_>) -> Result<(), Error> {
        // A variable that outgrows its guess is held to this relative accuracy.
        let relative = (1.0 / norm::weighted(task.y, task.weights)).min(f64::EPSILON.sqrt());
        for (j, weight) in self.weights.iter_mut().enumerate() {
            *weight = task.weights[j].min(1.0 / (relative * self.now.y[j].abs()));
        }
        let mut equation = 0;
        for coarseness in 0..COARSENING.len() {
            if self.differentiate(task, coarseness)? {
                match self.projector.set_up(task.system, &self.jacobian.pencil(), &self.weights) {
                    Ok(()) => return Ok(()),
                    Err(Fault::Fatal(error)) => return Err(error),
                    Err(Fault::Undetermined(culprit)) => equation = culprit,
                }
            }
        }
        Err(Cause::Undetermined { equation }.into())
    }

    /// Finds the corrections of the iterate or of the trial. The jump also takes back what earlier
    /// ones, for the error of the projector, have changed in the differential variables.
    fn correct(&mut self, task: &Task<'_, '_>, is_trial: bool) {
        let (pencil, iterate) =
            (self.jacobian.pencil(), if is_trial { &mut self.trial } else { &mut self.now });
        iterate.jump.copy_from_slice(&iterate.defect);
        self.projector.change_for(&pencil, &mut iterate.jump);
        iterate.drift.copy_from_slice(self.projector.differential_part(&pencil, &iterate.jump));
        norm::subtract(&mut iterate.jump, &iterate.drift);
        self.work.copy_from_slice(&iterate.y);
        norm::subtract(&mut self.work, task.y);
        norm::subtract(&mut iterate.jump, self.projector.differential_part(&pencil, &self.work));
    }

    /// Returns whether the iteration converges.
    fn iterate(&mut self, task: &mut Task<'_, '_>) -> Result<bool, Error> {
        let mut contraction = 1.0;
        for _ in 0..MAX_ITERATIONS {
            // The matrix is kept while it gains a digit with each iteration.
            let is_new = contraction > 0.1;
            if is_new {
                self.linearize(task)?;
                self.correct(task, false);
            }
            let size = |v: &[f64]| norm::weighted(v, &self.weights);
            let rounding = f64::EPSILON * (1.0 + size(&self.now.y));
            let motion = self.projector.tau * size(&self.now.rate);
            if size(&self.now.jump) <= NEGLIGIBLE
                && size(&self.now.drift) <= NEGLIGIBLE * motion + rounding
            {
                norm::add(&mut self.now.y, &self.now.jump);
                return Ok(true);
            }
            contraction = 1.0;
            for share in (0..if is_new { MAX_HALVINGS } else { 1 }).map(|k| 0.5f64.powi(k)) {
                let ratio = self.try_step(task, share)?;
                if ratio < 1.0 - 0.25 * share.max(f64::EPSILON.sqrt()) {
                    std::mem::swap(&mut self.now, &mut self.trial);
                    contraction = ratio;
                    break;
                }
            }
            if is_new && contraction == 1.0 {
                // Within the tolerance, it is rounding that lets no step gain.
                return Ok(self.now.correction(&self.weights) <= 1.0);
            }
        }
        Ok(false)
    }

    /// Takes this share of the correction, and returns the ratio of the next correction to it.
    fn try_step(&mut self, task: &mut Task<'_, '_>, share: f64) -> Result<f64, Error> {
        let (now, trial) = (&self.now, &mut self.trial);
        for j in 0..now.y.len() {
            trial.y[j] = now.y[j] + share * now.jump[j];
            trial.rate[j] = now.rate[j] + share * now.drift[j] / self.projector.tau;
        }
        let is_finite = |v: &[f64]| norm::first_non_finite(v).is_none();
        if (&trial.y, &trial.rate) == (&now.y, &now.rate)
            || !is_finite(&trial.y)
            || !is_finite(&trial.rate)
        {
            return Ok(1.0);
        }
        trial.evaluate(task.system, task.t)?;
        if !is_finite(&trial.defect) {
            return Ok(1.0);
        }
        self.correct(task, true);
        Ok(self.trial.correction(&self.weights) / self.now.correction(&self.weights))
    }

    /// Whether errors within the leeway of all components could call for the jump that was found.
    /// A few irregular ones are tried.
    fn is_explained(&mut self, task: &Task<'_, '_>) -> bool {
        let (n, pencil, reach) = (task.y.len(), self.jacobian.pencil(), &mut self.trial.jump);
        reach.iter_mut().enumerate().for_each(|(j, reach)| *reach = task.leeway(j));
        for sample in 0..3 {
            (0..n).for_each(|j| {
                self.work[j] = task.leeway(j).copysign(scatter(sample * n + j) - 0.5)
            });
            let allowed = self.projector.differential_part(&pencil, &self.work);
            (0..n).for_each(|j| reach[j] = reach[j].max((self.work[j] - allowed[j]).abs()));
        }
        (0..n).all(|j| (self.now.y[j] - task.y[j]).abs() <= reach[j])
    }

    /// The equation with the largest residual for the size of its terms, and that residual.
    fn worst_equation(&mut self) -> (usize, f64) {
        let Projector { rows: [of_mass, of_jacobian], tau, .. } = &self.projector;
        for (i, weight) in self.work.iter_mut().enumerate() {
            *weight = 1.0 / (of_mass[i] / tau + of_jacobian[i]).max(f64::MIN_POSITIVE);
        }
        let equation = norm::worst_component(&self.now.defect, &self.work);
        (equation, -self.now.defect[equation])
    }

    /// A state of a higher index cannot be repaired, but its equations without a rate are checked.
    fn check_higher_index(&mut self, task: &mut Task<'_, '_>) -> Result<(), Error> {
        self.differentiate(task, 0)?;
        let index = task.system.dae_index().unwrap_or(&[]);
        // The solver itself does not hold variables of a higher index to the tolerance.
        let leeway = |j: usize| if index[j] > 1 { f64::MAX } else { task.leeway(j) };
        self.projector.measure(&self.jacobian.pencil(), leeway);
        let ([of_mass, of_jacobian], defect) = (&self.projector.rows, &self.now.defect);
        match (0..defect.len()).find(|&i| of_mass[i] == 0.0 && defect[i].abs() > of_jacobian[i]) {
            Some(equation) => {
                Err(Cause::InconsistentHigherIndex { equation, residual: defect[equation] }.into())
            }
            None => Ok(()),
        }
    }
}
