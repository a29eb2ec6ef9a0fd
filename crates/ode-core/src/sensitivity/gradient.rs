//! The result of an adjoint run.

use crate::Stats;

/// A loss and its derivatives; see [`Solver::gradient`](crate::Solver::gradient).
#[derive(Clone, Debug, PartialEq)]
pub struct Gradient {
    pub(super) loss: f64,
    pub(super) by_parameters: Vec<f64>,
    pub(super) by_initial_state: Vec<f64>,
    pub(super) stats: Stats,
}

impl Gradient {
    /// The loss: the sum over the times, or the integral.
    pub fn loss(&self) -> f64 {
        self.loss
    }

    /// Its derivative by each parameter, or by those of
    /// [`with_respect_to`](crate::ParametricIvp::with_respect_to). It includes what they do through
    /// the [`initial_state`](crate::ParametricIvp::initial_state).
    pub fn by_parameters(&self) -> &[f64] {
        &self.by_parameters
    }

    /// Its derivative by each component of the initial state. In a DAE the algebraic variables
    /// follow the others, and their own derivatives are zero.
    pub fn by_initial_state(&self) -> &[f64] {
        &self.by_initial_state
    }

    /// What the runs in both directions cost. Steps that were taken again count again.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}
