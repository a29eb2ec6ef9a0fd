//! What turns the difference of an embedded pair into an error estimate that can be trusted.

use ode_core::Tableau;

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
