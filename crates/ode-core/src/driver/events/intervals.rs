//! Tells from the intervals between the actions of an event whether time can still pass.

use crate::error::Cause;

/// This many intervals in a row make a pattern, where fewer may be a coincidence.
const PATTERN: usize = 8;
/// Intervals that have shrunk steadily by this factor are taken to approach a Zeno point.
const ACCUMULATION: f64 = 1e-9;

/// The shortest time near `t` that holds enough values of the clock to sample a function.
pub(super) fn clock_resolution(t: f64) -> f64 {
    32.0 * f64::EPSILON * t.abs()
}

/// How the intervals between the actions of one event develop.
#[derive(Clone, Copy, Default)]
pub(super) struct Intervals {
    /// The time since the last action, or since the start.
    open: f64,
    last: f64,
    /// How many intervals in a row were shorter than the one before, and the one before them all.
    shrunk: usize,
    longest: f64,
    /// How many intervals in a row were too short for the clock.
    stalled: usize,
}

impl Intervals {
    pub fn wait(&mut self, time: f64) {
        self.open += time;
    }

    /// Ends an interval with an action of event `index` at `t`, unless that is one too many.
    pub fn close(&mut self, t: f64, index: usize) -> Result<(), Cause> {
        let interval = std::mem::take(&mut self.open);
        self.stalled = if interval <= clock_resolution(t) { self.stalled + 1 } else { 0 };
        if interval < self.last {
            self.shrunk += 1;
        } else {
            (self.shrunk, self.longest) = (0, interval);
        }
        self.last = interval;
        if self.shrunk >= PATTERN && interval <= ACCUMULATION * self.longest {
            Err(Cause::AccumulatingEvents { index })
        } else if self.stalled >= PATTERN {
            Err(Cause::ChatteringEvent { index })
        } else {
            Ok(())
        }
    }

    /// The last interval, if it was shorter than the one before.
    pub fn shrinking(&self) -> Option<f64> {
        (self.shrunk > 0).then_some(self.last)
    }
}
