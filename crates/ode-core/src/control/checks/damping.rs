//! Damps the stiff errors that a step would start from: those that a method without L-stability
//! hands on, and those of the interpolant where an event has cut a step short.
//!
//! Such an error stays within the tolerance, yet does harm. It fills the error estimate, so that the
//! steps never grow. And in the position of a stiff spring, it sets off a swing whose velocity is
//! far beyond the tolerance, as soon as a step is short enough to follow it.
//!
//! The filtered defect of the interpolant is the correction that the stiff components need, but it
//! is too crude in the slow ones. So its stiff part is taken, and is added to the state if it is
//! plainly stiff. A problem that is not stiff is left to the method as it is, with its invariants.

use super::candidate::{Candidate, Check};
use crate::Error;
use crate::control::scratch::Scratch;
use crate::control::tolerance::Point;
use crate::memory::Budget;
use crate::problem::System;
use crate::stepping::filter::{Filter, is_stiff};
use crate::stepping::interpolant::Interpolant;
use crate::stepping::norm;
use crate::stepping::setback::Setback;
use crate::stepping::stepper::Profile;

/// The most factors `I - F` that are spent on making a stiff error stand out. Far below `atol` it
/// may be a millionth of the slow part, and still hold the steps down.
const ROUNDS: usize = 8;
/// After a search has found nothing, the next waits for this many steps, or until the step size
/// has doubled. A search costs about as much as a step.
const WAIT: usize = 16;

pub(super) struct Damping {
    /// Whether the method needs it after every step.
    is_needed: bool,
    /// The steps that may still go unchecked, if they are shorter than `size`.
    wait: usize,
    size: f64,
    /// The correction, and two work vectors.
    scratch: Scratch<3>,
}

impl Damping {
    pub fn new(n: usize, profile: &Profile, budget: &mut Budget) -> Result<Self, Error> {
        let scratch = Scratch::new(n, budget)?;
        Ok(Self { is_needed: profile.keeps_stiff_errors, wait: 0, size: 0.0, scratch })
    }

    /// Damps the error of the state `now`, which lies within a step. `at` has the start of that,
    /// its size, and the `θ` of the state.
    pub fn at_cut(
        &mut self,
        system: &mut System<'_>,
        filter: &mut dyn Filter,
        interpolant: &Interpolant,
        at: (f64, f64, f64),
        now: &mut Point,
    ) -> Result<(), Setback> {
        let [correction, slope, scratch] = self.scratch.vectors();
        filter.defect_at(system, interpolant, at, [scratch, slope, correction])?;
        if isolate_stiff_part(system, filter, &now.weights, [correction, slope, scratch])? {
            norm::add(&mut now.y, correction);
        }
        Ok(())
    }

    /// Moves the end of the step by its stiff error, if that stands out.
    fn at_end(&mut self, candidate: &mut Candidate<'_, '_>) -> Result<f64, Setback> {
        if !candidate.step.is_interpolated {
            candidate.interpolate()?;
        }
        let Candidate { system, stepper, step, trial, interpolant, .. } = candidate;
        let ([correction, slope, scratch], filter) = (self.scratch.vectors(), stepper.filter());
        interpolant.slope(1.0, slope);
        for (i, defect) in correction.iter_mut().enumerate() {
            *defect = trial.end_slope[i] - system.mass_times(i, slope) / step.h;
        }
        filter.error_of(system, correction)?;
        if !isolate_stiff_part(system, filter, step.weights, [correction, slope, scratch])? {
            (self.wait, self.size) = (WAIT, 2.0 * step.h.abs());
            return Ok(0.0);
        }
        self.wait = 0;
        norm::add(&mut trial.increment, correction);
        trial.complete(system, step)?;
        Ok(candidate.end_has_moved(correction))
    }
}

impl Check for Damping {
    #[inline]
    fn check(&mut self, candidate: &mut Candidate<'_, '_>) -> Result<f64, Setback> {
        if !self.is_needed {
            return Ok(0.0);
        }
        self.wait = self.wait.saturating_sub(1);
        let is_due = self.wait == 0 || candidate.step.h.abs() > self.size || candidate.failures > 1;
        if is_due { self.at_end(candidate) } else { Ok(0.0) }
    }
}

/// Applies `I - F` to `v` until what is left is plainly stiff, and returns whether it has become so.
///
/// The test is on `F²`, because `F` alone turns the position of a stiff spring into a velocity.
fn isolate_stiff_part(
    system: &mut System<'_>,
    filter: &mut dyn Filter,
    weights: &[f64],
    [v, mut slow, mut former]: [&mut [f64]; 3],
) -> Result<bool, Setback> {
    let mut former_size = 0.0;
    for _ in 0..ROUNDS {
        let size = norm::weighted(v, weights);
        filter.keep_stiff_part(system, 1, [v, slow])?;
        // `F v - F (I - F) v` is `F² v`, for the `v` of the round before.
        norm::subtract(former, slow);
        if is_stiff(former_size, norm::weighted(former, weights)) {
            return Ok(true);
        }
        (slow, former, former_size) = (former, slow, size);
    }
    Ok(false)
}
