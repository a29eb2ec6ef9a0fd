//! Catches a solution that runs away after an error within `atol` has changed a sign.
//!
//! A concentration that sinks below its `atol` can come out negative, where the equations may be
//! unstable. Every later step is then accurate, and the result is nonsense. The sign is known to be
//! an error's work if `f`, with the component put at zero, does not drive it to that side.

use super::Driver;
use crate::error::Cause;
use crate::{Error, with_small_size};

/// In units of `atol`: how near zero a crossing must end for an error to have caused it, and how
/// far the component must then go to have run away.
const NEAR_ZERO: f64 = 10.0;
const RUNAWAY: f64 = 200.0;

/// The components that are across zero without a reason.
pub(super) struct Strays {
    /// For each component, the sign that it has strayed to, or zero.
    pub sides: Vec<f64>,
    pub any: bool,
}

impl Strays {
    pub fn forget(&mut self) {
        if std::mem::take(&mut self.any) {
            self.sides.fill(0.0);
        }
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
        let (y, sides) = (&now.y, &mut strays.sides);
        // The sign with which `f_i` drives `y_i`; zero if the mass matrix mixes it with others.
        let drive =
            |system: &super::System<'_>, i: usize| match system.mass().map(|mass| mass.row(i)) {
                None => clock.direction(),
                Some(&[(j, m)]) if j == i => clock.direction() * m.signum(),
                Some(_) => 0.0,
            };
        let is_new = |i: usize| trial.end_state[i] * y[i] < 0.0;
        let (mut any_new, mut runaway) = (false, None);
        for i in 0..y.len() {
            let size = y[i].abs() / tolerance.absolute(i);
            if sides[i] * y[i] > 0.0 {
                runaway = runaway.or((size > RUNAWAY).then_some(i));
            } else if sides[i] == 0.0 && is_new(i) && size <= NEAR_ZERO && drive(system, i) != 0.0 {
                (sides[i], any_new) = (y[i].signum(), true);
            } else {
                sides[i] = 0.0;
            }
        }
        if any_new || runaway.is_some() {
            let [state, slope, _] = audit.vectors();
            (0..y.len()).for_each(|i| state[i] = if sides[i] == 0.0 { y[i] } else { 0.0 });
            system.rhs(now.slope_time, state, slope)?;
            // A NaN proves nothing, and counts as a reason.
            let has_reason = |i: usize, side: f64| {
                side != 0.0 && !(..=0.0).contains(&(side * drive(system, i) * slope[i]))
            };
            if let Some(component) =
                runaway.filter(|_| !(0..y.len()).any(|i| has_reason(i, sides[i])))
            {
                return Err(Cause::LostSign { component, value: y[component] }.into());
            }
            for i in 0..y.len() {
                if (is_new(i) && has_reason(i, sides[i]))
                    || y[i].abs() > RUNAWAY * tolerance.absolute(i)
                {
                    sides[i] = 0.0;
                }
            }
        }
        strays.any = sides.iter().any(|&side| side != 0.0);
        Ok(())
    }
}
