//! What the method crates of odekit share: the Newton iteration, Jacobians and their renewal, the
//! solver for one stage after another, dense output for stiff problems, and consistent states of a DAE.
//!
//! It has no public interface. Programs use `odekit`, or `ode-core` with one method crate.

mod convergence;
mod dense_output;
mod jacobian;
mod mass;
mod newton;
mod sequential;

/// What the method crates build on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::convergence::{ConvergenceTest, ITERATION_LIMIT};
    pub use crate::dense_output::{CUBIC, DenseOutput, Outline};
    pub use crate::jacobian::{
        Effort, Jacobian, Linearization, NewtonMatrix, Point, Renewal, Work, request, setback,
    };
    pub use crate::mass::{DaeAbility, InverseMass, Projections, constraints};
    pub use crate::newton::{MAX_REACH, MOST_DECAY, StageEquations, iterate};
    pub use crate::sequential::{
        DENSE_NODES, Diagonal, Iteration, Predictor, Rows, SequentialSolver, StageEquation,
        add_mass_times, dense_scheme, estimate_factor, hermite_weights, iteration_share,
    };
}
