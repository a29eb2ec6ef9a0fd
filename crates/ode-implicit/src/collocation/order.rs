//! The choice of Radau's order, step by step, by the work that each order needs for a unit of time.
//!
//! A higher order allows a longer step by a factor that depends on little but the accuracy asked
//! for. It is of no use where something else holds the step down: the convergence of the
//! iteration, a bound on the step or on its growth, or a time to land on.

use ode_core::internal::norm::{larger, smaller};
use ode_core::internal::power::{exp2, log2};
use ode_newton::internal::Work;

use super::formula::{Formula, RADAU5, RADAU9, RADAU13};

/// The cycles of a step that do not depend on the order or the size of the system.
const OVERHEAD: f64 = 500.0;
/// The step that `s` stages allow goes as `accuracy^(REACH_EXPONENT / s)`. The exponent is 2/3 for
/// a solution with a pole nearby, and is lowered to what stiff problems show.
const REACH_EXPONENT: f64 = 0.55;
/// The advantage, in doublings of a step's work, that must build up before the order changes.
const EVIDENCE: f64 = 2.0;
/// The accuracies below which a run starts at order 9, and at order 13. A fixed step keeps that order.
const FIRST_ORDER_BELOW: [f64; 2] = [1e-3, 1e-7];

/// The stages at each level.
fn stages(level: usize) -> f64 {
    (3 + 2 * level) as f64
}

/// The vectors that their shifts fill, to which the linear algebra is proportional.
fn vectors(level: usize) -> f64 {
    if level == 0 { 1.0 } else { 2.0 }
}

#[derive(Default)]
pub(super) struct OrderControl {
    level: usize,
    /// `log₂` of the step that each order's error allows, but for a common factor.
    reach: [f64; 3],
    /// The running advantage, as `log₂` of a ratio of work, of the next lower and higher order.
    advantage: [f64; 2],
    /// Whether the last step was looked at. On a small system, looking at each costs more than it gains.
    has_looked: bool,
}

impl OrderControl {
    pub fn formulas() -> [&'static Formula; 3] {
        [&RADAU5, &RADAU9, &RADAU13]
    }

    /// The formula to start with.
    pub fn start(&mut self, accuracy: f64) -> &'static Formula {
        self.reach = std::array::from_fn(|level| REACH_EXPONENT * log2(accuracy) / stages(level));
        self.level = FIRST_ORDER_BELOW.iter().filter(|&&bound| accuracy < bound).count();
        (self.advantage, self.has_looked) = ([0.0; 2], false);
        Self::formulas()[self.level]
    }

    /// After a step whose error allows the ratio `by_error` of step sizes, and all else the ratio
    /// `by_others`: a better formula if there is one, with the ratio for it.
    #[inline]
    pub fn advise(
        &mut self,
        by_error: f64,
        by_others: f64,
        work: Work,
    ) -> Option<(&'static Formula, f64)> {
        self.has_looked = !self.has_looked;
        if !self.has_looked {
            return None;
        }
        let (log_error, log_others, now) = (log2(by_error), log2(by_others), self.level);
        let log_step =
            |level: usize| smaller(log_error + self.reach[level] - self.reach[now], log_others);
        let (per_stage, per_vector) = (work.rhs / stages(now), work.linear / vectors(now));
        let cost =
            |level: usize| per_stage * stages(level) + per_vector * vectors(level) + OVERHEAD;
        let log_cost = log2(cost(now));
        for (way, level) in [now.wrapping_sub(1), now + 1].into_iter().enumerate() {
            if level < self.reach.len() {
                let gain = log_step(level) - log_step(now) - (log2(cost(level)) - log_cost);
                self.advantage[way] = larger(self.advantage[way] + 2.0 * gain, 0.0);
                if self.advantage[way] > EVIDENCE {
                    let ratio = exp2(log_step(level).min(log_step(now) + 0.5));
                    (self.level, self.advantage) = (level, [0.0; 2]);
                    return Some((Self::formulas()[level], ratio));
                }
            }
        }
        None
    }
}
