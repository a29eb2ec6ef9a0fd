//! The solution between the saved times.

use super::saved::Solution;
use crate::Error;
use crate::error::Cause;
use crate::stepping::interpolant::evaluate;

impl Solution {
    /// The state at time `t`; where it jumps, the state after the jump.
    ///
    /// # Errors
    /// With [`Save::Dense`](crate::Save::Dense), if the run did not pass `t`. With any other mode, if `t` is neither
    /// a saved time nor the final one.
    pub fn at(&self, t: f64) -> Result<Vec<f64>, Error> {
        let reached = |time: f64| self.direction * time <= self.direction * t;
        if t == self.final_time {
            return Ok(self.final_state.clone());
        }
        let rows = self.times.partition_point(|&time| reached(time));
        if rows > 0 && self.times[rows - 1] == t {
            return Ok(self.state(rows - 1).to_vec());
        }
        let pieces = self.pieces.partition_point(|piece| reached(piece.start));
        if pieces == 0 || reached(self.final_time) {
            return Err(Cause::NotSaved { time: t }.into());
        }
        let piece = &self.pieces[pieces - 1];
        let mut state = vec![0.0; self.final_state.len()];
        evaluate(&self.coefficients[piece.values.clone()], (t - piece.start) / piece.h, &mut state);
        Ok(state)
    }
}
