//! What the method crates of odekit share: the Newton iteration, Jacobians and their renewal, the
//! solver for one stage after another, and consistent states of a DAE.
//!
//! It has no public interface. Programs use `odekit`, or `ode-core` with one method crate.

mod jacobian;
mod mass;
mod sequential;

/// What the method crates build on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::jacobian::{Effort, Jacobian, Linearization, Point, Work};
    pub use crate::mass::{DaeAbility, InverseMass, constraints};
    pub use crate::sequential::{
        DENSE_NODES, Diagonal, Iteration, Predictor, Rows, SequentialSolver, StageEquation,
        add_mass_times, dense_scheme, estimate_factor, hermite_weights, iteration_share,
        jump_estimate,
    };
}
