//! The columns of sensitivities, and their part in an attempt at a step.
//!
//! Each column is the change of the solution over the scale of its parameter, and is held to the
//! tolerance of the state plus `rtol` times its own size. It cannot be held to less: `∂f/∂p` is
//! known only as well as the state is.

use std::cell::RefCell;
use std::rc::Rc;

use super::equations::{Equations, Model};
use crate::Error;
use crate::control::{Candidate, Check, Stagnation};
use crate::error::Purpose;
use crate::memory::Budget;
use crate::problem::System;
use crate::stepping::interpolant::{Interpolant, evaluate};
use crate::stepping::norm::{self, larger, smaller};
use crate::stepping::scatter::scatter;
use crate::stepping::setback::Setback;
use crate::stepping::stepper::{Goal, Step, Trial};

/// The least relative tolerance that derivatives from differences can meet.
const LEAST_RTOL_OF_DIFFERENCES: f64 = 1e-9;
/// The error that the probe's iteration may leave. Only its error estimate is used, and its
/// iteration errors may add up.
const PROBE_ITERATION: f64 = 0.02;
/// A tolerance is at least this many times the rounding noise of its column.
const NOISE_MARGIN: f64 = 4.0;
/// Noise below this share of what an iteration may leave does not matter.
const NOISE_THAT_MATTERS: f64 = 0.5;
/// The share of the measured noise that is remembered after each step.
const NOISE_MEMORY: f64 = 0.7;
/// The share by which a column is moved to measure it. A small term that is added to a large one
/// keeps its rounding error until it has changed by the last digit of that.
const NOISE_SPREAD: f64 = 0.2;
/// The samples of a measurement, lest one be small by chance.
const NOISE_SAMPLES: usize = 3;

pub(super) struct Columns<'a> {
    pub equations: Rc<RefCell<Equations<'a>>>,
    /// The columns at the present time, one after another.
    pub values: Vec<f64>,
    /// The interpolant of the state in the last attempt.
    pub path: Interpolant,
    /// Whether the slopes must be evaluated again, since the columns or their equations have changed.
    pub has_changed: bool,
    /// Whether the interpolants are needed even if the state's is not.
    pub is_always_interpolated: bool,
    n: usize,
    rtol: f64,
    system: System<'a>,
    slopes: Vec<f64>,
    /// The columns and their slopes at the end of the last attempt.
    ends: [Vec<f64>; 2],
    /// The values of the columns' interpolants, which all have the length of the path's.
    interpolants: Vec<f64>,
    /// The column that failed last, with which the next attempt begins.
    first: usize,
    /// The part of each component's tolerance that does not depend on the column.
    base: Vec<f64>,
    /// What rounding errors do to each component in a step, and whether that matters.
    noise: Vec<f64>,
    is_noisy: bool,
    weights: [Vec<f64>; 2],
    zeros: Vec<f64>,
    trial: Trial,
    interpolant: Interpolant,
    stagnation: Stagnation,
}

impl<'a> Columns<'a> {
    pub fn new(
        equations: Equations<'a>,
        state: &System<'_>,
        (rtol, degree): (f64, usize),
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        let (n, count) = (state.dimension(), equations.directions.len());
        let equations = Rc::new(RefCell::new(equations));
        let mut matrix = |depth: usize| budget.zeros(n * depth, count, Purpose::Workspace);
        Ok(Self {
            values: matrix(1)?,
            slopes: matrix(1)?,
            ends: [matrix(1)?, matrix(1)?],
            interpolants: matrix(degree + 1)?,
            system: state.with_function(Box::new(Model(Rc::clone(&equations))), budget)?,
            equations,
            path: Interpolant::new(n, degree, budget)?,
            has_changed: true,
            is_always_interpolated: false,
            n,
            rtol,
            first: 0,
            base: budget.vector(n)?,
            noise: budget.vector(n)?,
            is_noisy: false,
            weights: [budget.vector(n)?, budget.vector(n)?],
            zeros: budget.vector(n)?,
            trial: Trial::new(n, budget)?,
            interpolant: Interpolant::new(n, degree, budget)?,
            stagnation: Stagnation::new(n, budget)?,
        })
    }

    pub fn count(&self) -> usize {
        self.values.len() / self.n.max(1)
    }

    /// The values of one column's interpolant in the last attempt.
    pub fn interpolant(&self, column: usize) -> &[f64] {
        let len = self.path.values().len();
        &self.interpolants[column * len..][..len]
    }

    /// Writes all columns at `theta` within the last attempt.
    pub fn within(&self, theta: f64, values: &mut [f64]) {
        for (column, values) in values.chunks_exact_mut(self.n).enumerate() {
            evaluate(self.interpolant(column), theta, values);
        }
    }

    /// Moves to the end of the last attempt, or to a `θ` within it.
    pub fn advance(&mut self, cut: Option<f64>) {
        if let Some(theta) = cut {
            let mut ends = std::mem::take(&mut self.ends[0]);
            self.within(theta, &mut ends);
            (self.ends[0], self.has_changed) = (ends, true);
        }
        std::mem::swap(&mut self.values, &mut self.ends[0]);
        std::mem::swap(&mut self.slopes, &mut self.ends[1]);
        self.noise.iter_mut().for_each(|noise| *noise *= NOISE_MEMORY);
    }

    /// Evaluates the slopes at the point that the equations have entered.
    pub fn evaluate_slopes(&mut self) -> Result<(), Error> {
        let mut equations = self.equations.borrow_mut();
        let columns = self.values.chunks_exact(self.n).zip(self.slopes.chunks_exact_mut(self.n));
        for (column, (values, slope)) in columns.enumerate() {
            equations.column = column;
            equations.start_slope(values, slope)?;
        }
        self.has_changed = false;
        Ok(())
    }

    /// Solves every column in the step of the candidate, until one fails. Returns the largest error.
    pub fn attempt(&mut self, candidate: &mut Candidate<'_, '_>) -> Result<f64, Setback> {
        let Candidate { system, stepper, step, trial, .. } = candidate;
        stepper.interpolate(system, step, trial, &mut self.path)?;
        self.equations.borrow_mut().enter((step.t, step.h), self.path.values(), system.window());
        if self.has_changed {
            self.evaluate_slopes()?;
        }
        let least = self.least_rtol();
        for (i, base) in self.base.iter_mut().enumerate() {
            let weight = smaller(step.weights[i], candidate.end_weights[i]);
            *base = larger(1.0 / weight, least * step.y[i].abs());
        }
        let (count, mut largest) = (self.count(), 0.0);
        for column in (self.first..count).chain(0..self.first) {
            self.equations.borrow_mut().column = column;
            let outcome = self.attempt_despite_noise(candidate, column);
            if let Some(error) = self.equations.borrow_mut().failure.take() {
                return Err(error.into());
            }
            if !matches!(outcome, Ok(..=1.0)) {
                self.first = column;
                return outcome.map(|error| if error.is_nan() { f64::INFINITY } else { error });
            }
            largest = larger(largest, outcome?);
        }
        Ok(largest)
    }

    fn least_rtol(&self) -> f64 {
        let equations = self.equations.borrow();
        let is_rough = equations.delta().is_none() && equations.derivatives.are_approximate();
        if is_rough { LEAST_RTOL_OF_DIFFERENCES } else { 0.0 }
    }

    /// Attempts a column, and once more if what has failed it is no fault of the step.
    fn attempt_despite_noise(
        &mut self,
        candidate: &mut Candidate<'_, '_>,
        column: usize,
    ) -> Result<f64, Setback> {
        if self.is_noisy && column == self.first {
            self.measure_noise(candidate, column)?;
        }
        let outcome = self.attempt_column(candidate, column);
        let is_secant = self.equations.borrow().delta().is_some();
        match outcome {
            Ok(..=1.0) | Err(Setback::Fatal(_)) => return outcome,
            // A wild iterate is not finite either, but a shorter step cures that.
            Err(Setback::NonFinite { .. }) if is_secant && candidate.failures > 1 => {
                self.equations.borrow_mut().set_delta(None);
                self.evaluate_slopes()?;
            }
            _ if self.measure_noise(candidate, column)? => {}
            _ => return outcome,
        }
        self.attempt_column(candidate, column)
    }

    fn attempt_column(
        &mut self,
        candidate: &mut Candidate<'_, '_>,
        column: usize,
    ) -> Result<f64, Setback> {
        let (n, rtol, state) = (self.n, larger(self.rtol, self.least_rtol()), candidate.step);
        let (range, [weights, end_weights]) = (column * n..(column + 1) * n, &mut self.weights);
        let weigh = |s: &[f64], weights: &mut [f64]| {
            for (((weight, s), base), noise) in
                weights.iter_mut().zip(s).zip(&self.base).zip(&self.noise)
            {
                *weight =
                    1.0 / (base + (rtol + 16.0 * f64::EPSILON) * s.abs() + NOISE_MARGIN * noise);
            }
        };
        let y = &self.values[range.clone()];
        weigh(y, weights);
        let noise =
            larger(norm::weighted(&self.noise, weights), f64::EPSILON * norm::weighted(y, weights));
        self.is_noisy = noise > NOISE_THAT_MATTERS * state.goal.tolerance + state.goal.rounding;
        let is_probe = self.equations.borrow().delta().is_some();
        let step = &Step {
            t: 0.0,
            h: state.h,
            y,
            carry: &self.zeros,
            slope: &self.slopes[range.clone()],
            weights,
            is_interpolated: state.has_output_within(),
            goal: Goal {
                tolerance: if is_probe { PROBE_ITERATION } else { state.goal.tolerance },
                rounding: larger(state.goal.rounding, noise),
                ..state.goal
            },
        };
        let (system, trial) = (&mut self.system, &mut self.trial);
        let stepper = candidate.stepper.differentiable()?;
        let convergence = stepper.attempt_column(column, system, step, trial);
        candidate.system.stats.newton_iterations +=
            std::mem::take(&mut system.stats.newton_iterations);
        let correction = convergence?.correction;
        if state.is_interpolated || self.is_always_interpolated {
            stepper.interpolate(system, step, trial, &mut self.interpolant)?;
            let values = self.interpolant.values();
            self.interpolants[column * values.len()..][..values.len()].copy_from_slice(values);
        }
        if self.is_noisy {
            // What noise explains of the error says nothing about the step size.
            let pairs = trial.error.iter_mut().zip(&self.noise);
            pairs.for_each(|(error, noise)| {
                *error = larger(0.0, error.abs() - NOISE_MARGIN * noise)
            });
        }
        weigh(&trial.end_state, end_weights);
        self.ends[0][range.clone()].copy_from_slice(&trial.end_state);
        self.ends[1][range].copy_from_slice(&trial.end_slope);
        let mut own = Candidate {
            system,
            stepper,
            step,
            trial,
            interpolant: &mut self.interpolant,
            end_weights,
            correction,
            ..*candidate
        };
        own.count_estimate();
        if own.error <= 1.0 {
            // A Jacobian that does not suit the step cannot show in a state that is at rest.
            self.stagnation.check(&mut own)?;
        }
        Ok(own.error)
    }

    /// Measures what the rounding errors of a column's right-hand side do to the step, and returns
    /// whether that matters and was not known. Where fast reactions nearly cancel, it can be far
    /// above the tolerance.
    ///
    /// The equations are linear, or nearly, so a fourth difference of them is all rounding error.
    /// It has eight times that of one evaluation, and the filter a fifth of that of a step.
    #[cold]
    fn measure_noise(
        &mut self,
        candidate: &mut Candidate<'_, '_>,
        column: usize,
    ) -> Result<bool, Setback> {
        let (n, step, mut is_new) = (self.n, candidate.step, false);
        let s = &self.values[column * n..][..n];
        let Trial { end_state: moved, end_slope: slope, residual: sum, .. } = &mut self.trial;
        for sample in 0..NOISE_SAMPLES {
            sum.fill(0.0);
            for (side, weight) in [(-2.0, 1.0), (-1.0, -4.0), (0.0, 6.0), (1.0, -4.0), (2.0, 1.0)] {
                for i in 0..n {
                    let size = NOISE_SPREAD * (s[i].abs() + step.y[i].abs());
                    moved[i] = s[i] + side * size * (scatter(sample * n + i) - 0.5);
                }
                self.system.rhs(step.h, moved, slope)?;
                sum.iter_mut().zip(&*slope).for_each(|(sum, slope)| *sum += weight * slope);
            }
            candidate.stepper.filter().error_of(&mut self.system, sum)?;
            for (i, noise) in sum.iter().map(|noise| 0.6 * noise.abs()).enumerate() {
                if noise.is_finite() && noise > self.noise[i] {
                    is_new |= noise * self.weights[0][i] > NOISE_THAT_MATTERS * step.goal.tolerance;
                    self.noise[i] = noise;
                }
            }
        }
        Ok(is_new)
    }
}
