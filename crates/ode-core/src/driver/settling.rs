//! Removes the stiff errors that a step would start from: those that a method without L-stability
//! hands on, and those of the interpolant where an event has cut a step short.
//!
//! Such an error stays within the tolerance, yet does harm. It fills the error estimate, so that the
//! steps never grow. And in the position of a stiff spring, it sets off a swing whose velocity is
//! far beyond the tolerance, as soon as a step is short enough to follow it.
//!
//! The filtered defect of the interpolant is the way back to the smooth solution in the stiff
//! components, but too crude in the slow ones. The filter `F = (M - γhJ)⁻¹ M` keeps only the slow
//! ones, so each factor `I - F` reduces them. If what is left is plainly stiff, it is added to the
//! state. A problem that is not stiff is left to the method as it is, with its invariants.

use super::Driver;
use super::audit::{Audit, filter_defect};
use crate::Error;
use crate::problem::System;
use crate::stepping::{Interpolant, Setback, Step, Stepper, Trial, norm};

/// The most factors `I - F` that are spent on making a stiff error stand out.
const ROUNDS: usize = 5;
/// A vector is stiff if `F²` leaves less than this share of it. `F` alone would turn the position of
/// a stiff spring into a velocity.
const SLOW_SHARE: f64 = 0.1;
/// After a search has found nothing, the next waits for so many steps, or for the step to grow so much.
const REST: (usize, f64) = (16, 2.0);
/// An interpolant that has passed its audit is no more tolerances than this from the solution.
const LONGEST_WAY: f64 = 100.0;

/// When to look for a stiff error.
#[derive(Default)]
pub(super) struct Settling {
    /// The steps that may still go unchecked, if they are shorter than `size`.
    rest: usize,
    size: f64,
}

impl Settling {
    /// Whether to look at an attempt of this size, which came after `failures` others.
    #[inline]
    pub fn is_due(&mut self, size: f64, failures: usize) -> bool {
        self.rest = self.rest.saturating_sub(1);
        self.rest == 0 || size > self.size || failures > 1
    }

    /// Moves the end of the trial and of its interpolant by its stiff error, if that stands out.
    /// The move counts as an error of the step.
    pub fn apply(
        &mut self,
        audit: &mut Audit,
        system: &mut System<'_>,
        stepper: &mut dyn Stepper,
        step: &Step<'_>,
        trial: &mut Trial,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback> {
        let [way, slope, scratch] = audit.vectors();
        way.copy_from_slice(&trial.end_slope);
        interpolant.slope(1.0, slope);
        if !find_way_back(system, stepper, (step.h, step.weights), [way, slope, scratch]) {
            (self.rest, self.size) = (REST.0, REST.1 * step.h.abs());
            return Ok(());
        }
        self.rest = 0;
        trial.increment.iter_mut().zip(&*way).for_each(|(change, way)| *change += way);
        interpolant.move_end(way);
        norm::raise(&mut trial.error, way);
        trial.complete(system, step)
    }
}

impl Driver<'_> {
    /// Removes the stiff error of the present state, which lies at `theta` in the step of size `h`.
    /// Algebraic equations have their own repair, and a fixed step is too long to follow a swing.
    pub(super) fn settle_at_cut(&mut self, theta: f64, h: f64) -> Result<(), Error> {
        if self.constraints.is_some() || self.limits.fixed_step.is_some() {
            return Ok(());
        }
        let (t, [way, slope, scratch]) = (self.clock.time(), self.audit.vectors());
        let Self { system, stepper, now, interpolant, events, .. } = self;
        system.rhs(t, &now.y, way)?;
        interpolant.slope(theta, slope);
        if find_way_back(system, stepper.as_mut(), (h, &now.weights), [way, slope, scratch])
            && norm::weighted(way, &now.weights) <= LONGEST_WAY
        {
            now.y.iter_mut().zip(&*way).for_each(|(y, way)| *y += way);
            events.rest_at(t, &now.y);
        }
        Ok(())
    }
}

/// Given `f` at a point of the interpolant and the derivative of that by `θ`, replaces the former
/// by the way back to the smooth solution. Returns whether that is plainly stiff.
fn find_way_back(
    system: &System<'_>,
    stepper: &mut dyn Stepper,
    (h, weights): (f64, &[f64]),
    [way, slope, scratch]: [&mut [f64]; 3],
) -> bool {
    filter_defect(system, stepper, h, slope, way);
    let (mut slow, mut former) = (slope, scratch);
    let (shift, mut size) = (1.0 / (stepper.profile().gamma * h), 0.0);
    for _ in 0..ROUNDS {
        slow.iter_mut().enumerate().for_each(|(i, x)| *x = shift * system.mass_times(i, way));
        stepper.filter(slow);
        // `F v - F (I - F) v` is `F² v`, for the `v` of the round before.
        former.iter_mut().zip(&*slow).for_each(|(former, slow)| *former -= slow);
        let is_stiff = norm::weighted(former, weights) < SLOW_SHARE * size;
        size = norm::weighted(way, weights);
        way.iter_mut().zip(&*slow).for_each(|(way, slow)| *way -= slow);
        if is_stiff {
            return true;
        }
        (slow, former) = (former, slow);
    }
    false
}
