//! The collocation stepper of a run that differentiates its solution.
//!
//! A column of sensitivities takes the same attempt as the state, on the state's factors. All that
//! it keeps for itself is its prediction.

use std::mem::swap;

use ode_core::Error;
use ode_core::internal::coefficients::Collocation;
use ode_core::internal::{
    Convergence, Differentiable, Engine, Filter, Growth, Interpolant, Profile, Projection, Purpose,
    Retry, Setback, Setup, Step, Stepper, System, TransposedStages, Trial,
};
use ode_newton::internal::{DaeAbility, Projections, constraints};

use super::predictor::Extrapolant;
use super::stepper::{Choice, CollocationStepper};
use super::transposed::Transposed;

pub(super) struct DifferentiableStepper {
    stepper: CollocationStepper,
    /// For each column, the continuation of the last accepted step and that of the last attempt.
    predictions: Vec<[Vec<Extrapolant>; 2]>,
    transposed: Transposed,
    projections: Projections,
}

impl DifferentiableStepper {
    /// A stepper for Radau IIA with this many columns.
    pub fn build(
        choice: Choice,
        system: &System<'_>,
        columns: usize,
        setup: &mut Setup,
    ) -> Result<Engine, Error> {
        let constraints = constraints(system, DaeAbility::IndexOne, setup)?;
        let stepper = CollocationStepper::new(choice, None, system, setup)?;
        let blocks = stepper.work.blocks();
        let mut prediction = || setup.budget.zeros(blocks, 1, Purpose::Workspace);
        let predictions = (0..columns).map(|_| Ok([prediction()?, prediction()?]));
        let stepper = Self {
            predictions: predictions.collect::<Result<_, Error>>()?,
            transposed: Transposed::new(blocks, &mut setup.budget)?,
            projections: Projections::new(system, setup)?,
            stepper,
        };
        Ok(Engine { stepper: Box::new(stepper), constraints })
    }

    fn swap_prediction(&mut self, column: usize) {
        let [accepted, attempted] = &mut self.predictions[column];
        swap(accepted, &mut self.stepper.work.accepted);
        swap(attempted, &mut self.stepper.work.attempted);
    }
}

impl Differentiable for DifferentiableStepper {
    fn formula(&self) -> &'static Collocation {
        self.stepper.formula().coefficients
    }

    fn attempt_column(
        &mut self,
        column: usize,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        let held = self.stepper.linearization.hold();
        self.swap_prediction(column);
        let outcome = self.stepper.attempt(system, step, trial);
        self.swap_prediction(column);
        let rate = outcome.as_ref().map_or(0.0, |convergence| convergence.rate);
        self.stepper.linearization.release(held, rate, self.predictions.len());
        outcome
    }

    fn attempt_transposed(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        equations: TransposedStages<'_>,
    ) -> Result<(), Setback> {
        self.transposed.attempt(&mut self.stepper, system, step, equations)
    }

    fn projection(&self, jacobian: &[(usize, usize, f64)]) -> Result<Box<dyn Projection>, Error> {
        self.projections.at(jacobian)
    }
}

impl Stepper for DifferentiableStepper {
    fn profile(&self) -> &Profile {
        self.stepper.profile()
    }

    fn reset(&mut self, accuracy: f64) {
        self.stepper.reset(accuracy);
    }

    fn attempt(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        self.stepper.attempt(system, step, trial)
    }

    fn interpolate(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &Trial,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback> {
        self.stepper.interpolate(system, step, trial, interpolant)
    }

    fn filter(&mut self) -> &mut dyn Filter {
        self.stepper.filter()
    }

    fn accept(&mut self, growth: Growth) -> Option<f64> {
        self.predictions.iter_mut().for_each(|[accepted, attempted]| swap(accepted, attempted));
        self.stepper.accept(growth)
    }

    fn reject(&mut self, setback: Option<&Setback>) -> Retry {
        self.stepper.reject(setback)
    }

    fn differentiable(&mut self) -> Result<&mut dyn Differentiable, Error> {
        Ok(self)
    }
}
