//! Catches a solution that runs away after an error within `atol` has changed a sign.
//!
//! A concentration that sinks below its `atol` can come out negative, where the equations may be
//! unstable. Every later step is then accurate, and the result is nonsense. The sign is known to be
//! an error's work if `f`, with the component put at zero, does not drive it to that side, and
//! if it then gathers speed. The first test alone can mislead where stiff components are coupled.

use super::Driver;
use crate::error::{Cause, Purpose};
use crate::memory::Budget;
use crate::{Error, with_small_size};

/// In units of `atol`: how near zero a crossing must end for an error to have caused it, and how
/// far the component must then go to have run away.
const NEAR_ZERO: f64 = 10.0;
const RUNAWAY: f64 = 200.0;
/// A runaway is this much faster in its last stretch than on average since it crossed.
const ACCELERATION: f64 = 1.5;

/// What is known of the sign of one component.
#[derive(Clone, Copy, Default)]
struct Sign {
    /// The side of zero that it has strayed to, or zero; and when it did.
    side: f64,
    since: f64,
    /// The time and the value at which its last stretch began.
    mark: (f64, f64),
    /// Whether it has come from well below zero, and from well above. Such a side is no stray's.
    has_left: [bool; 2],
}

impl Sign {
    /// Whether a stray is past `far` and gathering speed.
    /// Speed is taken over a stretch, since an undamped stiff error can outweigh a single step.
    fn runs_away(&mut self, t: f64, y: f64, far: f64) -> bool {
        let (start, value) = self.mark;
        if y.abs() <= 0.5 * far {
            self.mark = (t, y);
        } else if y.abs() > far.max(2.0 * value.abs()) {
            self.mark = (t, y);
            let share = (t - start) / (t - self.since);
            return (y - value) / y > ACCELERATION * share;
        }
        false
    }
}

/// The components that are across zero without a reason.
pub(super) struct Strays {
    signs: Vec<Sign>,
    any: bool,
}

impl Strays {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { signs: budget.zeros(n, 1, Purpose::Workspace)?, any: false })
    }

    pub fn forget(&mut self) {
        self.any = false;
        self.signs.fill(Sign::default());
    }
}

impl Driver<'_> {
    /// Looks at the step just made, whose initial state the trial now holds.
    #[inline]
    pub(super) fn watch_signs(&mut self) -> Result<(), Error> {
        let (before, after, n) = (&self.trial.end_state, &self.now.y, self.now.y.len());
        let any_crossed = with_small_size!(n in [2, 3] => before[..n].iter().zip(&after[..n]).fold(false, |any, (a, b)| any | (a * b < 0.0)));
        if (any_crossed || self.strays.any) && self.limits.fixed_step.is_none() {
            self.follow_strays()
        } else {
            Ok(())
        }
    }

    fn follow_strays(&mut self) -> Result<(), Error> {
        let Self { system, now, trial, tolerance, strays, clock, audit, .. } = self;
        let (before, y, signs) = (&trial.end_state, &now.y, &mut strays.signs);
        // The sign with which `f_i` drives `y_i`; zero if the mass matrix mixes it with others.
        let drive =
            |system: &super::System<'_>, i: usize| match system.mass().map(|mass| mass.row(i)) {
                None => clock.direction(),
                Some(&[(j, m)]) if j == i => clock.direction() * m.signum(),
                Some(_) => 0.0,
            };
        let is_new = |i: usize| before[i] * y[i] < 0.0;
        let (mut any_new, mut runaway) = (false, None);
        for (i, sign) in signs.iter_mut().enumerate() {
            let atol = tolerance.absolute(i);
            if sign.side * y[i] > 0.0 {
                if sign.runs_away(clock.time(), y[i], RUNAWAY * atol) {
                    runaway = runaway.or(Some(i));
                }
                continue;
            }
            let is_return = std::mem::take(&mut sign.side) != 0.0;
            if is_new(i) {
                sign.has_left[usize::from(before[i] > 0.0)] |= before[i].abs() > NEAR_ZERO * atol;
                let is_known = is_return || sign.has_left[usize::from(y[i] > 0.0)];
                if !is_known && y[i].abs() <= NEAR_ZERO * atol && drive(system, i) != 0.0 {
                    (sign.side, sign.since, any_new) = (y[i].signum(), clock.time(), true);
                    sign.mark = (clock.time(), y[i]);
                }
            }
        }
        if any_new || runaway.is_some() {
            let [state, slope, _] = audit.vectors();
            (0..y.len()).for_each(|i| state[i] = if signs[i].side == 0.0 { y[i] } else { 0.0 });
            system.rhs(now.slope_time, state, slope)?;
            // A NaN proves nothing, and counts as a reason. So does a slope that the strays have no
            // part in, such as the force on a mass.
            let has_reason = |i: usize, side: f64| {
                let is_driven = !(..=0.0).contains(&(side * drive(system, i) * slope[i]));
                side != 0.0 && (is_driven || (slope[i] == now.slope[i] && slope[i] != 0.0))
            };
            if let Some(component) =
                runaway.filter(|_| !(0..y.len()).any(|i| has_reason(i, signs[i].side)))
            {
                return Err(Cause::LostSign { component, value: y[component] }.into());
            }
            for (i, sign) in signs.iter_mut().enumerate() {
                let is_far = runaway.is_some() && y[i].abs() > RUNAWAY * tolerance.absolute(i);
                if is_far || (is_new(i) && has_reason(i, sign.side)) {
                    sign.side = 0.0;
                }
            }
        }
        strays.any = signs.iter().any(|sign| sign.side != 0.0);
        Ok(())
    }
}
