//! Judges how an event function leaves the zero at which a step was cut.

use super::search::{FINE, Zero};

/// An event function at the zero at which a step was cut.
#[derive(Clone, Copy)]
pub(super) struct Contact {
    /// How it arrived.
    pub zero: Zero,
    /// Its largest magnitude on the way.
    pub peak: f64,
    pub has_fired: bool,
    /// Its value after the actions, which is zero but for rounding.
    pub value: f64,
    /// The time from the actions to the start of the present step.
    pub age: f64,
}

impl Contact {
    /// Whether a function of magnitude `scale` that leaves at `delay` into the present step does so
    /// at once, rather than after a rest that the model has ended.
    pub fn is_brief(&self, delay: f64, scale: f64) -> bool {
        (self.age + delay) * self.zero.speed <= FINE * scale
    }

    /// Whether the action has stopped `g`, which then sinks through its zero all the same, as a
    /// ball does that lands without a bounce. It has left the zero at `departure`, in a step of
    /// this `length`.
    pub fn starts_from_rest(
        &self,
        mut g: impl FnMut(f64) -> f64,
        departure: f64,
        length: f64,
    ) -> bool {
        let age = self.age / length;
        let mut mean_speed =
            |theta: f64| self.zero.sign * (self.value - g(theta)) / ((age + theta) * length);
        // The samples lie far enough from the zero to be clear of rounding, but no further.
        let theta = ((age + departure) / FINE).clamp(FINE, 1.0);
        let (early, late) = (mean_speed(0.5 * theta), mean_speed(theta));
        let initial = late - (late - early) * (age + theta) / (0.5 * theta);
        // The ratio of the initial to the mean speed is 1 in steady motion, and 0 from rest.
        late > 0.0 && initial < 0.5 * late && late < 0.5 * self.zero.speed
    }
}
