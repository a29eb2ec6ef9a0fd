//! Keeps the steps from growing past pulses that recur.
//!
//! Between the pulses of a driven system, such as a rectifier, the solution can be so smooth that a
//! step would span many of them and see none. So once the step size has collapsed in a problem
//! whose `f` depends on `t`, a step covers only a share of the longest quiet stretch so far.

use super::tolerance::Point;
use crate::Error;
use crate::problem::System;

/// The step size has collapsed if it has fallen by this factor.
const COLLAPSE: f64 = 2.0;
/// The steps into which a quiet stretch is divided. Their stages then sample it about every 3%.
const STEPS_PER_STRETCH: f64 = 8.0;

#[derive(Default)]
pub(super) struct Pulses {
    is_forced: bool,
    /// The time of the last collapse, or of the start, and the longest step since.
    since: f64,
    peak: f64,
    /// The longest stretch that has ended in a collapse; zero before the first.
    stretch: f64,
}

impl Pulses {
    pub fn starting_at(t: f64) -> Self {
        Self { since: t, ..Self::default() }
    }

    /// The steps begin small again, which is no collapse.
    pub fn restart(&mut self) {
        self.peak = 0.0;
    }

    /// After an attempt that would have ended at `t` has failed, looks whether `f` depends on `t`.
    pub fn look_for_forcing(
        &mut self,
        system: &mut System<'_>,
        t: f64,
        now: &Point,
        scratch: &mut [f64],
    ) -> Result<(), Error> {
        if !self.is_forced {
            system.rhs(t, &now.y, scratch)?;
            self.is_forced = *scratch != now.slope;
        }
        Ok(())
    }

    /// The bound on the next step, after one of this size has ended at `t`.
    #[inline]
    pub fn bound_after(&mut self, t: f64, size: f64) -> f64 {
        self.peak = self.peak.max(size);
        if !self.is_forced {
            return f64::INFINITY;
        }
        if COLLAPSE * size < self.peak {
            (self.stretch, self.since, self.peak) = (self.longest_stretch(t), t, size);
        }
        if self.stretch == 0.0 {
            f64::INFINITY
        } else {
            self.longest_stretch(t) / STEPS_PER_STRETCH
        }
    }

    fn longest_stretch(&self, t: f64) -> f64 {
        self.stretch.max((t - self.since).abs())
    }
}
