//! Estimates the error of the interpolant, where output or events rely on it.
//!
//! On a stiff problem the end of a long step can be right while the middle is not. The filtered
//! defect of the interpolant is there its distance from the solution.

use super::candidate::{Candidate, Check};
use crate::Error;
use crate::control::scratch::Scratch;
use crate::memory::Budget;
use crate::stepping::setback::Setback;

pub(super) struct DenseOutputError(Scratch<3>);

impl DenseOutputError {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Scratch::new(n, budget).map(Self)
    }

    fn estimate(&mut self, candidate: &mut Candidate<'_, '_>) -> Result<f64, Setback> {
        let ([state, slope, defect], step) = (self.0.vectors(), candidate.step);
        let mut error: f64 = 0.0;
        // A step of a few `f64` times has no inside that a user could ask for. An algebraic
        // variable may jump in it.
        if step.t + step.h / 64.0 == step.t {
            return Ok(error);
        }
        for theta in candidate.stepper.profile().defect_points {
            let (filter, at) = (candidate.stepper.filter(), (step.t, step.h, theta));
            filter.defect_at(
                candidate.system,
                candidate.interpolant,
                at,
                [state, slope, defect],
            )?;
            error = error.max(candidate.count(defect));
        }
        Ok(error)
    }
}

impl Check for DenseOutputError {
    #[inline]
    fn check(&mut self, candidate: &mut Candidate<'_, '_>) -> Result<f64, Setback> {
        if candidate.is_interpolated { self.estimate(candidate) } else { Ok(0.0) }
    }
}
