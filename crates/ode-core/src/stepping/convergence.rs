//! The convergence test of every iteration for stage values (Hairer & Wanner II, IV.8).
//!
//! Corrections that shrink by the rate `θ` leave an error of `θ / (1 - θ)` times the last one.

use super::norm::larger;

/// The steps up to which a run counts as short, and the least share for the longest.
const SHORT_RUN: usize = 400;
const LEAST_SHARE: f64 = 0.01;
/// The share of the tolerance that an iteration may leave as its error.
const TOLERANCE_SHARE: f64 = 0.03;
/// Below this rate, an iteration goes on without further thought.
const BRISK: f64 = 0.15;
/// Stiff and algebraic components follow the others one iteration late, whatever the step size. So
/// the second correction shows divergence only if it is this many times the first.
const FIRST_RATIO: f64 = 2.0;
/// Corrections that stall, shrinking by less than this, are noise if they are within the first bound
/// in tolerances and the second in rounding errors. An amplifier magnifies those that much.
const STALLED: f64 = 0.5;
const NOISE: (f64, f64) = (0.2, 1e4);
/// At this rate or above, an iteration counts as diverging.
const DIVERGING: f64 = 0.95;
/// Where the step cannot shrink, a rate above this calls for a new Jacobian.
const SLOW: f64 = 0.85;
/// Where the step cannot shrink, the limits on iterations and on new Jacobians within it.
const PERSISTENT_ITERATIONS: usize = 400;
const PERSISTENT_JACOBIANS: usize = 40;

/// How far an iteration must go, in the weighted norm.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// The norm of one rounding error in the state.
    pub rounding: f64,
    /// The factor on the error that may be left; below 1 in a long run.
    pub share: f64,
    /// Whether to go on until only rounding errors are left.
    pub to_rounding: bool,
    /// Whether the step size is fixed, so that giving up ends the run.
    pub persistent: bool,
}

impl Goal {
    /// The share for a run of this many steps so far. Iteration errors tend to have one sign, so
    /// a long run must leave less in each step: their sum then grows only as a logarithm.
    #[inline]
    pub(crate) fn share_after(steps: usize) -> f64 {
        if steps <= SHORT_RUN { 1.0 } else { larger(SHORT_RUN as f64 / steps as f64, LEAST_SHARE) }
    }
}

/// What to do after an iteration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Iterate again.
    Continue,
    /// The iterate is good enough.
    Converged,
    /// Take the last correction back, evaluate the Jacobian at that iterate, and go on.
    /// Only a persistent goal asks for this.
    Relinearize,
    /// Give up.
    Diverged,
}

/// Watches the corrections of one iteration.
#[derive(Clone, Copy, Debug)]
pub struct ConvergenceTest {
    goal: Goal,
    tolerance: f64,
    limit: usize,
    iterations: usize,
    jacobians: usize,
    /// The last correction; zero if there is none.
    last: f64,
    rate: Option<f64>,
}

impl ConvergenceTest {
    /// A test that allows `limit` iterations, or many more if the goal is persistent.
    #[inline]
    pub fn new(goal: Goal, limit: usize) -> Self {
        Self {
            goal,
            tolerance: larger(goal.share * TOLERANCE_SHARE, 2.0 * goal.rounding),
            limit: if goal.persistent || goal.to_rounding { PERSISTENT_ITERATIONS } else { limit },
            iterations: 0,
            jacobians: 0,
            last: 0.0,
            rate: None,
        }
    }

    /// Lets the first correction be judged by a rate that was measured with the same matrix in
    /// the same step, as at an earlier stage.
    #[inline]
    pub fn expecting(mut self, rate: Option<f64>) -> Self {
        self.rate = rate;
        self
    }

    /// Multiplies the error that may be left, for a method that magnifies it or can afford more.
    #[inline]
    pub fn scaled(mut self, factor: f64) -> Self {
        self.tolerance =
            larger(factor * self.goal.share * TOLERANCE_SHARE, 2.0 * self.goal.rounding);
        self
    }

    /// The number of corrections judged.
    #[inline]
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The factor by which the corrections shrink, once it is known.
    #[inline]
    pub fn rate(&self) -> Option<f64> {
        self.rate
    }

    /// Judges the iterate by the weighted norm of the correction that made it.
    #[inline(always)]
    pub fn judge(&mut self, correction: f64) -> Verdict {
        self.iterations += 1;
        let last = std::mem::replace(&mut self.last, correction);
        // The rate as a fraction, so that the verdict need not wait for a division. Corrections
        // at the level of rounding say nothing about it.
        let (numerator, denominator) = match self.rate {
            _ if last > 4.0 * self.goal.rounding => (correction, last),
            Some(rate) => (rate, 1.0),
            None => (1.0, 0.0),
        };
        let remains_below =
            |bound: f64| correction * numerator <= bound * (denominator - numerator);
        if last > 4.0 * self.goal.rounding {
            // Complex eigenvalues make single ratios swing; their running mean is steadier.
            let latest = correction / last;
            self.rate = Some(
                self.rate
                    .filter(|_| self.iterations > 2)
                    .map_or(latest, |rate| (rate * latest).sqrt()),
            );
        }
        let is_converged = if self.goal.to_rounding {
            let stalled = last > 0.0 && correction >= last && correction <= self.tolerance;
            correction <= 0.01 * self.goal.rounding
                || stalled
                || (last > 0.0 && remains_below(0.001 * self.goal.rounding))
        } else {
            correction <= 0.1 * self.tolerance
                || correction <= self.goal.rounding
                || remains_below(self.tolerance)
        };
        if is_converged {
            Verdict::Converged
        } else if self.iterations < self.limit
            && correction < if last > 0.0 { BRISK * last } else { f64::INFINITY }
        {
            Verdict::Continue
        } else {
            let verdict;
            (*self, verdict) = self.judge_slow(correction, last);
            verdict
        }
    }

    /// Judges an iteration that is not brisk. By value, so that the test can stay in registers.
    #[cold]
    fn judge_slow(mut self, correction: f64, last: f64) -> (Self, Verdict) {
        let rate = self.rate.unwrap_or(0.0);
        let verdict = if !correction.is_finite() {
            if last > 0.0 { self.struggle() } else { Verdict::Diverged }
        } else if last > 0.0
            && correction > STALLED * last
            && correction <= NOISE.0.min(NOISE.1 * self.goal.rounding)
            && !self.goal.to_rounding
        {
            Verdict::Converged
        } else if self.iterations >= self.limit {
            Verdict::Diverged
        } else if self.iterations == 2 && rate < FIRST_RATIO {
            Verdict::Continue
        } else if self.goal.persistent || self.goal.to_rounding {
            if rate > SLOW && correction > self.tolerance {
                self.struggle()
            } else {
                Verdict::Continue
            }
        } else {
            let foreseen = correction * rate.powi((self.limit - self.iterations + 1) as i32);
            if rate < DIVERGING && foreseen <= self.tolerance * (1.0 - rate) {
                Verdict::Continue
            } else {
                Verdict::Diverged
            }
        };
        (self, verdict)
    }

    fn struggle(&mut self) -> Verdict {
        if !self.goal.persistent || self.jacobians == PERSISTENT_JACOBIANS {
            return Verdict::Diverged;
        }
        self.jacobians += 1;
        self.last = 0.0;
        self.rate = None;
        Verdict::Relinearize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ADAPTIVE: Goal =
        Goal { rounding: 1e-10, share: 1.0, to_rounding: false, persistent: false };
    const FIXED: Goal = Goal { rounding: 1e-10, share: 1.0, to_rounding: true, persistent: true };

    /// The first verdict other than `Continue` on geometric corrections, and the error then left.
    fn outcome(goal: Goal, rate: f64) -> (Verdict, f64) {
        let mut test = ConvergenceTest::new(goal, 10);
        let mut correction = 100.0;
        loop {
            match test.judge(correction) {
                Verdict::Continue => correction *= rate,
                verdict => return (verdict, correction * rate / (1.0 - rate)),
            }
        }
    }

    #[test]
    fn convergence_leaves_no_more_than_the_goal() {
        for rate in [1e-6, 0.01, 0.3] {
            let (verdict, left) = outcome(ADAPTIVE, rate);
            assert!(verdict == Verdict::Converged && left <= TOLERANCE_SHARE);
            let (verdict, left) = outcome(FIXED, rate);
            assert!(verdict == Verdict::Converged && left <= FIXED.rounding);
        }
    }

    #[test]
    fn slow_iterations_are_given_up_unless_the_step_is_fixed() {
        assert_eq!(outcome(ADAPTIVE, 0.8).0, Verdict::Diverged);
        assert_eq!(outcome(ADAPTIVE, f64::NAN).0, Verdict::Diverged);
        assert_eq!(outcome(FIXED, 0.8).0, Verdict::Converged);
        assert_eq!(outcome(FIXED, 2.0).0, Verdict::Relinearize);
    }
}
