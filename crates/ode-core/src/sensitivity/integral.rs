//! A loss that is an integral over the run, by the quadrature of the steps.

use crate::Error;
use crate::control::Candidate;
use crate::error::Cause;
use crate::stepping::interpolant::evaluate;
use crate::stepping::norm::{self, larger};
use crate::tableau::coefficients::Collocation;

/// The share of the tolerance that one step gets. The estimate is the error itself, with none of
/// the margin of a lower order, and the errors of the steps add up.
const STEP_SHARE: f64 = 0.01;

pub(super) type Integrand<'a> = dyn FnMut(f64, &[f64], &[f64], &mut [f64], &mut [f64]) -> f64 + 'a;

pub(super) struct Integral<'a> {
    integrand: Box<Integrand<'a>>,
    /// The derivatives of the integrand at the last point.
    pub by_state: Vec<f64>,
    pub by_parameters: Vec<f64>,
    /// The tolerances of the integral: the relative one, and the least absolute one of the state.
    tolerances: (f64, f64),
    /// The integral of the magnitudes of the integrand and of its change along the probe: up to the
    /// present time, and over the last attempt.
    size: f64,
    growth: f64,
    state: Vec<f64>,
    probe: Vec<f64>,
}

impl<'a> Integral<'a> {
    pub fn new(
        integrand: Box<Integrand<'a>>,
        (n, m): (usize, usize),
        tolerances: (f64, f64),
    ) -> Self {
        let (by_state, by_parameters) = (vec![0.0; n], vec![0.0; m]);
        let (state, probe) = (vec![0.0; n], vec![0.0; n]);
        Self {
            integrand,
            by_state,
            by_parameters,
            tolerances,
            size: 0.0,
            growth: 0.0,
            state,
            probe,
        }
    }

    /// The integrand at a point. Its derivatives are left in `self`.
    pub fn at(&mut self, t: f64, y: &[f64], p: &[f64]) -> Result<f64, Error> {
        self.by_state.fill(0.0);
        self.by_parameters.fill(0.0);
        let value = (self.integrand)(t, y, p, &mut self.by_state, &mut self.by_parameters);
        let is_finite = value.is_finite() && norm::first_non_finite(&self.by_state).is_none();
        if is_finite { Ok(value) } else { Err(Cause::NonFiniteLoss { time: t }.into()) }
    }

    /// The same at `theta` on the interpolant with the values `path`.
    pub fn on_path(
        &mut self,
        t: f64,
        (path, theta): (&[f64], f64),
        p: &[f64],
    ) -> Result<f64, Error> {
        let mut state = std::mem::take(&mut self.state);
        evaluate(path, theta, &mut state);
        let value = self.at(t, &state, p);
        self.state = state;
        value
    }

    /// The weighted error of the quadrature over an attempt, for the integrand and for its change
    /// along the probe. It is the difference from the same rule on the two halves.
    pub fn error(
        &mut self,
        candidate: &Candidate<'_, '_>,
        formula: &Collocation,
        [path, probe]: [&[f64]; 2],
        (p, direction): (&[f64], &[(usize, f64)]),
    ) -> Result<f64, Error> {
        let (step, window) = (candidate.step, candidate.system.window());
        let (mut differences, mut uncertainty) = ([0.0; 2], 0.0);
        self.growth = 0.0;
        for (start, length, sign) in [(0.0, 1.0, -1.0), (0.0, 0.5, 1.0), (0.5, 0.5, 1.0)] {
            for (c, b) in formula.c.iter().zip(formula.b) {
                let (theta, weight) = (start + length * c, length * b * step.h.abs());
                let value =
                    self.on_path(window.confine(step.t + theta * step.h), (path, theta), p)?;
                evaluate(probe, theta, &mut self.probe);
                let change = self.by_state.iter().zip(&self.probe).map(|(q, s)| q * s).sum::<f64>()
                    + direction.iter().map(|&(j, w)| self.by_parameters[j] * w).sum::<f64>();
                differences[0] += sign * weight * value;
                differences[1] += sign * weight * change;
                self.growth += 0.5 * weight * (value.abs() + change.abs());
                // The integrand is known no better than the state.
                let terms = self.by_state.iter().zip(step.weights).map(|(q, w)| q.abs() / w);
                uncertainty += 0.5 * weight * terms.sum::<f64>();
            }
        }
        let (rtol, atol) = self.tolerances;
        let rtol = larger(STEP_SHARE * rtol, 100.0 * f64::EPSILON);
        let tolerance = STEP_SHARE * atol + rtol * (self.size + self.growth) + uncertainty;
        Ok(norm::largest(differences.into_iter()) / larger(tolerance, f64::MIN_POSITIVE))
    }

    /// The last attempt stands.
    pub fn advance(&mut self) {
        self.size += self.growth;
    }

    /// Forgets the steps so far.
    pub fn restart(&mut self) {
        self.size = 0.0;
    }
}
