//! The size of the first step, from the time in which the solution changes by its own size.
//!
//! Like the rule of Hairer, Nørsett & Wanner I, II.4, it looks at `y`, `y'` and `y''`, but it has
//! no constant with the unit of time.

use super::state::StepControl;
use crate::Error;
use crate::problem::System;
use crate::stepping::norm;

/// The small share that the same rule has. It is that of the time scale over which `y''` is
/// measured, the relative error of a step of one time scale, and the most of the span that the
/// first step covers, lest a quiet start hide what follows.
const SHARE: f64 = 0.01;

impl StepControl {
    pub fn choose_first_step(&mut self, system: &mut System<'_>) -> Result<f64, Error> {
        let accuracy = self.tolerance.accuracy();
        let Self { now, trial, clock, .. } = self;
        let speed = match system.mass() {
            None => norm::weighted(&now.slope, &now.weights),
            Some(mass) => norm::largest((0..now.y.len()).filter_map(|i| {
                let &(j, m) = mass.row(i).iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
                Some(now.slope[i] / m * now.weights[j])
            })),
        };
        let mut time_scale = (1.0 / (accuracy * speed)).min(clock.length());
        let probe = SHARE * time_scale;
        if system.mass().is_none() && probe > 0.0 {
            let h = clock.direction() * probe.min(clock.remaining(clock.next_stop(clock.span().1)));
            for (i, point) in trial.end_state.iter_mut().enumerate() {
                *point = now.y[i] + h * now.slope[i];
            }
            system.rhs(clock.time() + h, &trial.end_state, &mut trial.end_slope)?;
            let change = norm::largest(
                (0..now.y.len()).map(|i| (trial.end_slope[i] - now.slope[i]) * now.weights[i]),
            );
            time_scale = if change.is_finite() {
                time_scale.min((h.abs() / (accuracy * change)).sqrt())
            } else {
                probe
            };
        }
        let size = time_scale * (accuracy / SHARE).powf(1.0 / self.stepper.profile().error_order);
        Ok(size.min(SHARE * self.clock.length()).max(1e6 * self.clock.resolution()))
    }
}
