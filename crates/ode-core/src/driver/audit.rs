//! Two checks of a step that its own error estimate cannot make, for every method.

use crate::Error;
use crate::memory::Budget;
use crate::problem::System;
use crate::stepping::{Convergence, Interpolant, Setback, Step, Stepper, Trial, norm};

/// The rounds of power iteration that are spent on a doubtful Jacobian.
const ROUNDS: usize = 4;
/// An iteration that removes less than this share of an error is taken to stagnate.
const STAGNATION: f64 = 0.2;

/// A stepper notices stagnation only above the tolerance, and many short steps can each lose less.
/// So one step in this many is checked anyway; and after a failed check, this many in a row.
const INTERVAL: usize = 64;
/// A wrong Jacobian tends to be so from the start, but the very first steps are too short to show it.
const FIRST_CHECK: usize = 5;

pub(super) struct Audit {
    /// The steps for which the Jacobian is still checked, however well they converge.
    wary_steps: usize,
    stalls: usize,
    /// Three vectors of the size of the state.
    scratch: Vec<f64>,
}

impl Audit {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { wary_steps: 0, stalls: 0, scratch: budget.vector(3 * n)? })
    }

    /// How often the iteration has been found to stagnate.
    pub fn stalls(&self) -> usize {
        self.stalls
    }

    /// Whether to check the Jacobian of the attempt that follows this many accepted steps.
    #[inline]
    pub fn doubts(&self, convergence: Convergence, steps: usize) -> bool {
        match convergence {
            Convergence::Unaided => false,
            Convergence::Certain => (self.wary_steps > 0) | (steps % INTERVAL == FIRST_CHECK),
            Convergence::Apparent => true,
        }
    }

    /// Raises each component of the trial's error to that of the interpolant `u`, if larger.
    ///
    /// On a stiff problem the end of a long step can be right while the middle is not. The defect
    /// `M u' - f(t, u)`, filtered by the iteration matrix, is there the distance from the solution.
    pub fn interpolant(
        &mut self,
        system: &mut System<'_>,
        stepper: &mut dyn Stepper,
        step: &Step<'_>,
        interpolant: &Interpolant,
        error: &mut [f64],
    ) -> Result<(), Setback> {
        let [state, slope, defect] = self.vectors();
        for theta in stepper.profile().defect_points {
            interpolant.state(theta, state);
            interpolant.slope(theta, slope);
            system.rhs(step.t + theta * step.h, state, defect)?;
            Setback::require_finite(defect, state.len())?;
            filter_defect(system, stepper, step.h, slope, defect);
            norm::raise(error, defect);
        }
        Ok(())
    }

    /// Fails if the iteration cannot remove some error at the end of the step.
    ///
    /// A Jacobian that is far too large, because it is outdated or wrong, makes corrections and
    /// error estimates tiny whatever the residual. So a small error is planted, and iterated on
    /// with the true `f`; what survives several rounds is a mode that the iteration cannot see.
    pub fn jacobian(
        &mut self,
        system: &mut System<'_>,
        stepper: &mut dyn Stepper,
        step: &Step<'_>,
        trial: &Trial,
    ) -> Result<(), Setback> {
        self.wary_steps = self.wary_steps.saturating_sub(1);
        let [planted, state, removed] = self.vectors();
        let (y, n) = (&trial.end_state, trial.end_state.len());
        let shift = 1.0 / (stepper.profile().gamma * step.h);
        let unit = |i: usize| 1e-6 * y[i].abs() + 1e-3 / step.weights[i];
        let size = |v: &[f64]| norm::largest((0..n).map(|i| v[i] / unit(i)));
        for (i, planted) in planted.iter_mut().enumerate() {
            // Irregular, to reach every mode; but not across zero, where `f` may end.
            let scatter = (i as u32).wrapping_mul(0x9E37_79B9);
            let error = unit(i) * (1.0 - f64::from(scatter >> 1) / f64::from(u32::MAX));
            let inwards = scatter & 0x0010_0000 != 0 && error < 0.5 * y[i].abs();
            *planted = error.copysign(if inwards { -y[i] } else { y[i] });
        }
        for round in 0..ROUNDS {
            (0..n).for_each(|i| state[i] = y[i] + planted[i]);
            system.rhs(step.t + step.h, state, removed)?;
            (0..n).for_each(|i| {
                removed[i] =
                    shift * system.mass_times(i, planted) - (removed[i] - trial.end_slope[i])
            });
            stepper.filter(removed);
            (0..n).for_each(|i| planted[i] -= removed[i]);
            let left = size(planted);
            if !left.is_finite() || left < if round == 0 { 0.1 } else { 0.5 } {
                break;
            }
            if size(removed) < STAGNATION {
                let component =
                    (0..n).max_by_key(|&i| (planted[i] / unit(i)).abs().to_bits()).unwrap_or(0);
                (self.wary_steps, self.stalls) = (INTERVAL, self.stalls + 1);
                return Err(Setback::Stalled { component });
            }
            planted.iter_mut().for_each(|error| *error /= left);
        }
        Ok(())
    }

    pub fn vectors(&mut self) -> [&mut [f64]; 3] {
        let n = self.scratch.len() / 3;
        let (first, rest) = self.scratch.split_at_mut(n);
        let (second, third) = rest.split_at_mut(n);
        [first, second, third]
    }
}

/// Replaces `f` at a point of an interpolant, whose derivative by `θ` there is `slope`, by the
/// filtered defect.
pub(super) fn filter_defect(
    system: &System<'_>,
    stepper: &mut dyn Stepper,
    h: f64,
    slope: &[f64],
    f: &mut [f64],
) {
    f.iter_mut().enumerate().for_each(|(i, f)| *f -= system.mass_times(i, slope) / h);
    stepper.filter(f);
}
