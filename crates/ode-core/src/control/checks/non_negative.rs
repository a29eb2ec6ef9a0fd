//! Keeps the components that are declared non-negative so.
//!
//! A negative value at the end of a step is put at zero. That changes the linear invariants, and
//! always in one direction. So it may be no larger than what an iteration may leave, whose errors add
//! up too. What the model itself drives below zero is added up instead, and ends the run once it
//! exceeds the tolerance.

use super::candidate::{Candidate, Check};
use super::signs::own_mass;
use crate::Error;
use crate::control::scratch::Scratch;
use crate::error::Cause;
use crate::memory::Budget;
use crate::stepping::interpolant::{MAX_DEGREE, evaluate};
use crate::stepping::norm::{self, larger};
use crate::stepping::setback::Setback;

/// It holds a work vector, and for each component the amount by which `f` has driven it below zero.
pub(super) struct NegativeValues(Scratch<2>);

impl NegativeValues {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Scratch::new(n, budget).map(Self)
    }

    /// Puts the negative values at the end at zero.
    fn project_end(&mut self, candidate: &mut Candidate<'_, '_>) -> Result<f64, Setback> {
        let ([change, deficit], step) = (self.0.vectors(), candidate.step);
        let (system, trial, mut has_moved) = (&mut *candidate.system, &mut *candidate.trial, false);
        for &i in &system.non_negative.0 {
            change[i] = larger(-trial.end_state[i], 0.0);
            trial.end_state[i] += change[i];
            trial.increment[i] += change[i];
            deficit[i] = larger(deficit[i] - trial.end_state[i], 0.0);
            has_moved |= change[i] > 0.0;
        }
        if !has_moved {
            return Ok(0.0);
        }
        system.rhs(step.t + step.h, &trial.end_state, &mut trial.end_slope)?;
        Setback::require_finite(&trial.end_slope, change.len())?;
        let moved = candidate.end_has_moved(change);

        let Candidate { system, trial, end_weights, .. } = &*candidate;
        let components = system.non_negative.0.iter().copied().filter(|&i| change[i] > 0.0);
        // An algebraic variable is found anew in each step, so its changes do not add up.
        let is_algebraic = |i: usize| system.mass().is_some_and(|mass| mass.row(i).is_empty());
        let drive = |i: usize| {
            let slope = own_mass(system, i).map_or(0.0, |m| trial.end_slope[i] / m);
            if is_algebraic(i) { change[i] } else { (-step.h * slope).clamp(0.0, change[i]) }
        };
        let excess =
            norm::largest(components.clone().map(|i| (change[i] - drive(i)) * step.weights[i]));
        let error = larger(moved, excess / larger(step.goal.tolerance, step.goal.rounding));
        if error > 1.0 && !step.goal.persistent {
            return Ok(error);
        }
        for i in components {
            let amount = if own_mass(system, i).is_some() { drive(i) } else { change[i] };
            // An algebraic variable has its whole deficit in each step, so two of them are added.
            let total = deficit[i] + amount;
            if amount > 0.0
                && total * end_weights[i] > 1.0
                && !(is_algebraic(i) && amount < deficit[i])
            {
                return Err(Setback::Fatal(Cause::DrivenNegative { component: i }.into()));
            }
            deficit[i] = if is_algebraic(i) { amount } else { total };
        }
        Ok(if step.goal.persistent { 0.0 } else { error })
    }

    /// The weighted depth to which the interpolant dips below zero, where that may exceed 1.
    fn dip(&mut self, candidate: &mut Candidate<'_, '_>) -> f64 {
        let ([depths, _], values) = (self.0.vectors(), candidate.interpolant.values());
        let (n, mut own) = (depths.len(), [0.0; MAX_DEGREE + 1]);
        let own = &mut own[..values.len() / n];
        for &i in &candidate.system.non_negative.0 {
            own.iter_mut().enumerate().for_each(|(k, value)| *value = values[k * n + i]);
            // No Chebyshev polynomial exceeds 1 within the step.
            let bound = own[0] + own[1] - own[2..].iter().map(|q| q.abs()).sum::<f64>();
            let may_dip = bound * candidate.step.weights[i] < -1.0;
            depths[i] = if may_dip { larger(-least_value(own), 0.0) } else { 0.0 };
        }
        candidate.count(depths)
    }
}

/// About the least value within the step of a polynomial with one component. It is sampled, and
/// then evaluated at the vertex of the parabola around each sample that lies below its neighbours.
fn least_value(polynomial: &[f64]) -> f64 {
    let count = 2 * polynomial.len();
    let at = |place: f64| {
        let mut value = [0.0];
        evaluate(polynomial, (place / count as f64).clamp(0.0, 1.0), &mut value);
        value[0]
    };
    let (mut before, mut here, mut least) = (at(0.0), at(1.0), 0.0_f64);
    for k in 1..count {
        let after = at(k as f64 + 1.0);
        let bend = before - 2.0 * here + after;
        if bend > 0.0 && (k == 1 || here <= before) && (k == count - 1 || here <= after) {
            least = least.min(here).min(at(k as f64 + 0.5 * (before - after) / bend));
        }
        (before, here) = (here, after);
    }
    least
}

impl Check for NegativeValues {
    #[inline(never)]
    fn check(&mut self, candidate: &mut Candidate<'_, '_>) -> Result<f64, Setback> {
        let error = self.project_end(candidate)?;
        let is_decided = error > 1.0 || candidate.step.goal.persistent;
        Ok(if is_decided { error } else { larger(error, self.dip(candidate)) })
    }
}
