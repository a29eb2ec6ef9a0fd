//! The size of the first step, from the time in which the solution changes by its own size.
//!
//! Like the rule of Hairer, Nørsett & Wanner I, II.4, it looks at `y`, `y'` and `y''`, but it has
//! no constant with the unit of time.

use super::Driver;
use crate::Error;
use crate::stepping::norm;

/// The first step covers at most this share of the span, lest a quiet start hide what follows.
const SPAN_SHARE: f64 = 0.01;
/// The share of the time scale over which `y''` is measured.
const PROBE_SHARE: f64 = 0.01;
/// A step of one time scale has about the reciprocal of this as its relative error.
const ERROR_CONSTANT: f64 = 100.0;

impl Driver<'_> {
    pub(super) fn choose_first_step(&mut self) -> Result<f64, Error> {
        let accuracy = self.tolerance.accuracy(self.now.size);
        let Self { system, now, trial, clock, .. } = self;
        let speed = match system.mass() {
            None => norm::weighted(&now.slope, &now.weights),
            Some(mass) => norm::largest((0..now.y.len()).filter_map(|i| {
                let &(j, m) = mass.row(i).iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
                Some(now.slope[i] / m * now.weights[j])
            })),
        };
        let mut time_scale = (1.0 / (accuracy * speed)).min(clock.length());
        let probe = PROBE_SHARE * time_scale;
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
        let size =
            time_scale * (ERROR_CONSTANT * accuracy).powf(1.0 / self.stepper.profile().error_order);
        Ok(size.min(SPAN_SHARE * self.clock.length()).max(1e6 * self.clock.resolution()))
    }
}
