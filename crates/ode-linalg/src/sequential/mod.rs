//! What the methods that solve their stages one after another share, for first and second order.

mod predictor;
mod rows;
mod solver;

pub use predictor::Predictor;
pub use rows::{Rows, add_mass_times};
pub use solver::{Diagonal, Iteration, SequentialSolver, StageEquation};

use ode_core::Tableau;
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
/// it has that error over `gamma`, and enters the step with `weight`.
pub fn iteration_share(gamma: f64, weight: f64) -> f64 {
    (gamma / weight).abs().min(1.0)
}

/// The factor on the estimate of an embedded pair.
///
/// Over one time scale of `y' = λy`, the steps' errors add up to the estimate of one step times the
/// ratio of two error constants: the method's, and that of its difference from the embedded formula.
/// A pair whose formulas are very close would miss the tolerance by that ratio.
pub fn estimate_factor(tableau: &Tableau) -> f64 {
    /// The time scales over which errors are taken to add up, and the limit that guards against a
    /// difference which happens to vanish on linear problems.
    const TIME_SCALES: f64 = 2.0;
    const LARGEST: f64 = 10.0;

    let Some((embedded, embedded_order)) = tableau.embedded().zip(tableau.embedded_order()) else {
        return 1.0;
    };
    let s = tableau.stages();
    // The coefficient of z^(order + 1) in the stability function of these weights.
    let coefficient = |weights: &[f64], order: usize| -> f64 {
        let times_a = |x: Vec<f64>, _| -> Vec<f64> {
            (0..s).map(|i| (0..s).map(|j| tableau.a(i, j) * x[j]).sum()).collect()
        };
        (0..order).fold(vec![1.0; s], times_a).iter().zip(weights).map(|(x, w)| x * w).sum()
    };
    let order = tableau.order();
    let exact = (1..=order + 1).fold(1.0, |term, k| term / k as f64);
    let error = coefficient(tableau.b(), order) - exact;
    let seen = coefficient(tableau.b(), embedded_order) - coefficient(embedded, embedded_order);
    if seen == 0.0 { LARGEST } else { (TIME_SCALES * error / seen).abs().clamp(1.0, LARGEST) }
}
