//! Keeps the state on the algebraic equations.
//!
//! Their residual at the start of a step adds a term to its error estimate that no step size
//! reduces. So no step may leave a large one behind, and a smaller one is removed if it hinders.

use super::Driver;
use super::start::evaluate_slope;
use super::tolerance::loosen_by_index;
use crate::problem::System;
use crate::stepping::{Inconsistency, Setback, norm};
use crate::{Error, ErrorKind};

/// The share of the tolerance by which the end of a step may miss the equations.
const END_SHARE: f64 = 0.3;
/// Fewer failures in a row are common without any residual.
pub(super) const FAILURES_BEFORE_POLISH: usize = 3;
/// A repair is repeated if it has made a tolerance this many times tighter, at most so often.
const TIGHTENING: f64 = 2.0;
const MAX_REPAIRS: usize = 8;
/// At a higher index, the next error estimate magnifies what an iteration leaves by about this
/// much. If that were left to the controller, the step size would fall without end.
const MAGNIFICATION: f64 = 300.0;
/// But an iteration is not held to fewer rounding errors than this, since they are magnified too.
const LEAST_ROUNDINGS: f64 = 5e4;

impl Driver<'_> {
    /// Checks or repairs the present state, and updates its slope and weights.
    pub(super) fn make_consistent(&mut self, mut policy: Inconsistency) -> Result<(), Error> {
        let Self { system, now, tolerance, constraints: Some(constraints), end_weights, .. } = self
        else {
            return Ok(());
        };
        let t = self.clock.time();
        for _ in 0..MAX_REPAIRS {
            constraints.enforce(system, t, &mut now.y, &now.weights, policy)?;
            end_weights.copy_from_slice(&now.weights);
            now.size = tolerance.weigh(&now.y, &mut now.weights);
            super::Tolerance::check(&now.y, &now.weights, now.size)?;
            if now.weights.iter().zip(&*end_weights).all(|(new, old)| *new <= TIGHTENING * old) {
                break;
            }
            policy = Inconsistency::Repair;
        }
        now.slope_time = t;
        evaluate_slope(system, t, now)
    }

    /// After repeated failures, removes what residual there is, if that can be done.
    #[cold]
    pub(super) fn polish(&mut self) -> Result<(), Error> {
        if self.system.dae_index().is_some() {
            return Ok(());
        }
        match self.make_consistent(Inconsistency::Polish) {
            Err(error)
                if matches!(error.kind(), ErrorKind::Inconsistent | ErrorKind::SingularMatrix) =>
            {
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// Fails if the iteration has stopped short of the equations at the end of the trial.
    pub(super) fn check_algebraic_end(&mut self, h: f64) -> Result<(), Setback> {
        let Self { constraints: Some(constraints), trial, .. } = self else { return Ok(()) };
        let weights = match self.system.dae_index() {
            None => &self.end_weights,
            Some(index) => {
                loosen_by_index(&self.end_weights, index, h, &mut self.index_weights);
                &self.index_weights
            }
        };
        let [miss, ..] = self.audit.vectors();
        constraints.residual(&trial.end_slope, miss);
        self.stepper.filter(miss);
        if norm::weighted(miss, weights) <= END_SHARE {
            return Ok(());
        }
        Err(Setback::Diverged { component: norm::worst_component(miss, weights) })
    }
}

/// Once a step has been shortened, leaves its error test to the variables of index 1.
///
/// The others magnify a residual that is well within the tolerance, and it cannot be repaired. Only
/// a step removes it, so one must be let through.
#[inline]
pub(super) fn excuse_higher_index(system: &System<'_>, failures: usize, error: &mut [f64]) {
    if let (Some(index), 1..) = (system.dae_index(), failures) {
        error.iter_mut().zip(index).filter(|pair| *pair.1 > 1).for_each(|(error, _)| *error = 0.0);
    }
}

/// Writes the weights for the iteration of a system of higher index, whose state has the weighted
/// norm `size`, and returns the factor by which they are tighter.
pub(super) fn tighten(weights: &[f64], size: f64, tightened: &mut [f64]) -> f64 {
    let factor = (1.0 / (LEAST_ROUNDINGS * f64::EPSILON * size)).clamp(1.0, MAGNIFICATION);
    tightened.iter_mut().zip(weights).for_each(|(tightened, weight)| *tightened = factor * weight);
    factor
}
