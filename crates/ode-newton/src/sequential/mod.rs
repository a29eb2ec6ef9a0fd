//! What the methods that solve their stages one after another share, for first and second order.

mod estimate;
mod factors;
mod predictor;
mod rows;
mod solver;

pub use estimate::estimate_factor;
pub use factors::Diagonal;
pub use predictor::Predictor;
pub use rows::{Rows, add_mass_times};
pub use solver::{Iteration, SequentialSolver, StageEquation};

use ode_core::internal::{Condition, Scheme};

/// Where dense output takes two more implicit stages. With the ends, these are the extrema of a
/// Chebyshev polynomial, so the cubic through the four values magnifies their errors least.
///
/// The cubic Hermite interpolant `u` is accurate where a problem is not stiff; where it is, the
/// slopes hold errors that stiffness has magnified. So `u` only supplies the known part of the
/// stage equation `M U - γh f(U) = M (u - γh u')`, which divides those errors by the stiffness again.
pub const DENSE_NODES: [f64; 2] = [0.25, 0.75];

/// The cubic through the increments at the [`DENSE_NODES`] and at the end.
pub fn dense_scheme() -> Scheme {
    let nodes = [DENSE_NODES[0], DENSE_NODES[1], 1.0];
    Scheme::new(&nodes.map(Condition::Value)).expect("the nodes are distinct")
}

/// The weights of the starting slope, the increment and the final slope in `u(θ) - γ du/dθ`, where
/// `u` is their cubic Hermite interpolant.
pub fn hermite_weights(theta: f64, gamma: f64) -> [f64; 3] {
    let rest = 1.0 - theta;
    [
        rest * (theta * rest - gamma * (1.0 - 3.0 * theta)),
        theta * (theta * (3.0 - 2.0 * theta) - gamma * 6.0 * rest),
        theta * (gamma * (2.0 - 3.0 * theta) - theta * rest),
    ]
}

/// The share of the usual iteration error that a stage may keep. The slope that is recovered from
/// it has that error over `gamma`, and enters the step with `weight`. Half of the error allowed
/// is left to the other stages.
pub fn iteration_share(gamma: f64, weight: f64) -> f64 {
    (0.5 * gamma / weight).abs().min(1.0)
}
