//! The time of a run, and the times at which a step must end.
//!
//! Time is kept as an origin, where the run last started or landed, plus what has elapsed since.
//! So steps near the origin can be far smaller than the spacing of `f64` values at `t`, and a
//! shift of time changes no step.

use crate::stepping::norm::{larger, smaller};

/// A step that has been fitted to the next stop.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stride {
    /// Its size, with the sign of the direction.
    pub h: f64,
    /// The time at its end.
    pub end: f64,
    /// The time elapsed at its end, or `None` if it lands on the stop.
    elapsed: Option<f64>,
}

pub(crate) struct Clock {
    span: (f64, f64),
    direction: f64,
    /// Those within the span, in the order of the run.
    breakpoints: Vec<f64>,
    /// How many of them are not ahead.
    passed: usize,
    origin: f64,
    /// Never negative.
    elapsed: f64,
    t: f64,
}

impl Clock {
    pub fn new(span: (f64, f64), mut breakpoints: Vec<f64>) -> Self {
        let direction = if span.1 < span.0 { -1.0 } else { 1.0 };
        breakpoints.retain(|t| (span.0.min(span.1)..=span.0.max(span.1)).contains(t));
        breakpoints.sort_unstable_by(|a, b| (direction * a).total_cmp(&(direction * b)));
        breakpoints.dedup();
        Self { span, direction, breakpoints, passed: 0, origin: span.0, elapsed: 0.0, t: span.0 }
    }

    pub fn time(&self) -> f64 {
        self.t
    }

    pub fn span(&self) -> (f64, f64) {
        self.span
    }

    /// The length of the span. For an infinite one, the unit of time stands in.
    pub fn length(&self) -> f64 {
        if self.span.1.is_finite() { (self.span.1 - self.span.0).abs() } else { 1.0 }
    }

    pub fn direction(&self) -> f64 {
        self.direction
    }

    pub fn is_finished(&self) -> bool {
        self.t == self.span.1
    }

    /// Whether the last step landed on a breakpoint.
    pub fn is_at_breakpoint(&self) -> bool {
        self.breakpoints.get(self.passed) == Some(&self.t)
    }

    /// Moves the origin to `t`.
    pub fn set(&mut self, t: f64) {
        (self.origin, self.elapsed, self.t) = (t, 0.0, t);
        self.passed =
            self.breakpoints.partition_point(|&b| self.direction * b <= self.direction * t);
    }

    /// The first and the last time that `f` may be shown: one `f64` inside the breakpoints on
    /// either side, so that it does not matter whether `f` tests with `<` or `≤`.
    pub fn window(&self, past_the_end: bool) -> (f64, f64) {
        let behind = self.passed.checked_sub(1).map(|k| self.nudge(self.breakpoints[k], 1.0));
        let ahead = self.breakpoints.get(self.passed).map(|&b| self.nudge(b, -1.0));
        let end = if past_the_end { self.direction * f64::INFINITY } else { self.span.1 };
        (behind.unwrap_or(self.span.0), ahead.unwrap_or(end))
    }

    /// The next breakpoint, or `target` if that comes first.
    pub fn next_stop(&self, target: f64) -> f64 {
        match self.breakpoints.get(self.passed) {
            Some(&b) if self.direction * b < self.direction * target => b,
            _ => target,
        }
    }

    pub fn remaining(&self, stop: f64) -> f64 {
        (stop - self.origin).abs() - self.elapsed
    }

    /// Steps below this size would be lost in the time elapsed.
    pub fn resolution(&self) -> f64 {
        larger(4.0 * f64::EPSILON * self.elapsed, 1e-290)
    }

    /// Steps below this size would be lost in the time itself, or in that since the start.
    pub fn spacing(&self) -> f64 {
        4.0 * f64::EPSILON * self.t.abs().max((self.t - self.span.0).abs())
    }

    /// Counts from the present time, so that any step is resolved.
    pub fn move_origin(&mut self) {
        (self.origin, self.elapsed) = (self.t, 0.0);
    }

    /// An adaptive step of about `size` and at most `max_size`, which leaves no sliver before `stop`.
    #[inline]
    pub fn adaptive(&self, size: f64, max_size: f64, stop: f64) -> Stride {
        let (size, remaining) = (smaller(size, max_size), self.remaining(stop));
        // The step is what the clock gains by it, or their difference would add up over the run.
        let rounded = |size: f64| {
            let elapsed = self.elapsed + size;
            self.stride(elapsed - self.elapsed, elapsed, stop)
        };
        if remaining > 2.0 * size {
            return rounded(size);
        }
        if remaining <= (1.05 * size).min(max_size + self.slack(max_size, stop)) {
            return self.landing(stop);
        }
        rounded(0.5 * remaining)
    }

    /// The next fixed step. The mesh is made of multiples of `size`, so that rounding does not add up.
    pub fn fixed(&self, size: f64, stop: f64) -> Stride {
        if self.remaining(stop) <= size + self.slack(size, stop) {
            return self.landing(stop);
        }
        self.stride(size, ((self.elapsed / size).round() + 1.0) * size, stop)
    }

    pub fn landing(&self, stop: f64) -> Stride {
        Stride { h: self.direction * self.remaining(stop), end: stop, elapsed: None }
    }

    pub fn advance(&mut self, stride: Stride) {
        self.t = stride.end;
        match stride.elapsed {
            Some(elapsed) => self.elapsed = elapsed,
            None => (self.origin, self.elapsed) = (stride.end, 0.0),
        }
    }

    fn stride(&self, size: f64, elapsed: f64, stop: f64) -> Stride {
        let mut end = self.origin + self.direction * elapsed;
        if self.direction * end >= self.direction * stop {
            // Only a landing may show the time of the stop.
            end = self.nudge(stop, -1.0);
        }
        Stride { h: self.direction * size, end, elapsed: Some(elapsed) }
    }

    /// By how much a step of `size` may miss `stop` through rounding alone.
    fn slack(&self, size: f64, stop: f64) -> f64 {
        (4.0 * f64::EPSILON * (self.origin.abs() + stop.abs())).max(1e-12 * size).min(0.01 * size)
    }

    /// The neighbour of `t` ahead, for a positive `way`, or behind.
    fn nudge(&self, t: f64, way: f64) -> f64 {
        if way * self.direction > 0.0 { t.next_up() } else { t.next_down() }
    }
}
