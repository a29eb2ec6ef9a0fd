//! Tighter tolerances for an estimate that is the local error itself.
//!
//! An estimate of lower order than the method leaves room for the errors of many steps to add up.
//! One of the full order `p` does not: held to the tolerance `ε`, it lets the global error grow as
//! `ε^(p/(p+1))`. Held to `ε^((p+1)/p)`, it makes the global error proportional to `ε`.

use ode_core::Error;
use ode_core::internal::{
    Budget, Convergence, Goal, Growth, Interpolant, Profile, Setback, Step, Stepper, System, Trial,
};

/// The time scales of the solution over which errors are taken to add up.
const TIME_SCALES: f64 = 2.0;
/// A tightened tolerance stays above this many rounding errors.
const LEAST_ROUNDINGS: f64 = 4.0;
/// But no more of the tightening than this is forgone. Beyond that a run had better fail than end
/// thousands of tolerances off.
const MOST_FORGONE: f64 = 3.0;

/// About how many steps a method of this order takes in one time scale, at this relative accuracy.
pub(crate) fn steps_per_time_scale(order: usize, accuracy: f64) -> f64 {
    accuracy.powf(-1.0 / order as f64)
}

/// The factor `wanted`, lowered towards the `most` that rounding is sure to allow.
pub(crate) fn short_of_rounding(wanted: f64, most: f64) -> f64 {
    wanted.min(most).max(wanted / MOST_FORGONE)
}

pub(crate) struct Tightening {
    factor: f64,
    weights: Vec<f64>,
}

impl Tightening {
    /// One that changes nothing until it is [aimed](Self::aim).
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { factor: 1.0, weights: budget.vector(n)? })
    }

    /// Suits the factor to a method of this order, and to the relative accuracy that is asked for.
    pub fn aim(&mut self, order: usize, accuracy: f64) {
        self.factor = TIME_SCALES * steps_per_time_scale(order, accuracy);
    }

    /// The step with tighter tolerances for its iteration, and the factor on its error estimate.
    pub fn apply<'a>(&'a mut self, step: &Step<'a>) -> (Step<'a>, f64) {
        let wanted = if step.is_minute { 1.0 } else { self.factor };
        let factor = short_of_rounding(wanted, 1.0 / (LEAST_ROUNDINGS * step.goal.rounding));
        self.weights
            .iter_mut()
            .zip(step.weights)
            .for_each(|(tight, given)| *tight = factor * given);
        let goal = Goal { rounding: factor * step.goal.rounding, ..step.goal };
        (Step { weights: &self.weights, goal, ..*step }, factor)
    }
}

/// A stepper whose embedded formula is at least as accurate as its result.
pub(crate) struct Tightened<S> {
    pub inner: S,
    pub order: usize,
    pub tightening: Tightening,
}

impl<S: Stepper> Stepper for Tightened<S> {
    fn profile(&self) -> &Profile {
        self.inner.profile()
    }

    fn reset(&mut self, accuracy: f64) {
        self.inner.reset(accuracy);
        self.tightening.aim(self.order, accuracy);
    }

    fn attempt(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        let (step, factor) = self.tightening.apply(step);
        let convergence = self.inner.attempt(system, &step, trial)?;
        trial.error.iter_mut().for_each(|error| *error *= factor);
        Ok(convergence)
    }

    fn interpolate(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &Trial,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback> {
        self.inner.interpolate(system, step, trial, interpolant)
    }

    fn filter(&mut self, v: &mut [f64]) {
        self.inner.filter(v);
    }

    fn accept(&mut self, growth: Growth) -> f64 {
        self.inner.accept(growth)
    }

    fn reject(&mut self, setback: Option<&Setback>) -> f64 {
        self.inner.reject(setback)
    }
}
