//! What turns the difference of an embedded pair into an error estimate that can be trusted.

use ode_core::Tableau;

/// The least share of `h` times a jump of `f` that an estimate must show. The jump then leaves an
/// error of some tens of tolerances at the most.
const LEAST_RESPONSE: f64 = 0.02;
/// The highest order of an embedded formula for which a second estimate is made.
const MAX_EMBEDDED_ORDER: usize = 3;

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

/// A second estimate, for the jumps of `f` that the one with these `weights` overlooks: before the
/// first node or after the last, where all stages agree, and wherever its weights nearly cancel.
///
/// Both sets of weights are for the stages' slopes, then for those at the start and at the end,
/// without trailing zeros. The second meets the conditions up to `order` too, and is small, so it
/// seldom decides a smooth step. There is none if it is not needed, or cannot be had.
pub fn jump_estimate(tableau: &Tableau, order: usize, weights: &[f64]) -> Option<Vec<f64>> {
    if order > MAX_EMBEDDED_ORDER {
        return None;
    }
    let (s, c) = (tableau.stages(), tableau.c());
    let is_blind = [c.iter().all(|&c| c > 0.0), c.iter().all(|&c| c < 1.0)];
    // Values at the stages, followed by those at the ends that take part.
    let extend = |stage: &dyn Fn(usize) -> f64, ends: [f64; 2]| -> Vec<f64> {
        (0..s).map(stage).chain([0, 1].map(|k| if is_blind[k] { ends[k] } else { 0.0 })).collect()
    };
    let trees = [
        (1, extend(&|_| 1.0, [1.0, 1.0])),
        (2, extend(&|i| c[i], [0.0, 1.0])),
        (3, extend(&|i| c[i] * c[i], [0.0, 1.0])),
        (3, extend(&|i| (0..s).map(|j| tableau.a(i, j) * c[j]).sum(), [0.0, 0.5])),
    ];
    let conditions = trees.iter().filter(|tree| tree.0 <= order).map(|tree| tree.1.clone());
    let mut second = vec![0.0; s + 2];
    // Mending one place can spoil another, so there are several rounds.
    let places = c.iter().chain(&[0.0]).filter(|&&place| (0.0..1.0).contains(&place));
    for &place in (0..4).flat_map(|_| places.clone()) {
        let jump = extend(&|i| f64::from(c[i] > place), [0.0, 1.0]);
        let visible = orthogonal_part(jump.clone(), conditions.clone());
        let (response, gain) = (dot(&second, &jump), dot(&visible, &jump));
        let lack = LEAST_RESPONSE - response.abs();
        if dot(weights, &jump).abs() < LEAST_RESPONSE && lack > 0.0 && gain > 1e-3 {
            let scale = lack.copysign(response) / gain;
            second.iter_mut().zip(visible).for_each(|(weight, x)| *weight += scale * x);
        }
    }
    second.truncate(second.iter().rposition(|&weight| weight != 0.0)? + 1);
    Some(second)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The part of `x` that is orthogonal to all the `others`, by Gram-Schmidt.
fn orthogonal_part(x: Vec<f64>, others: impl Iterator<Item = Vec<f64>>) -> Vec<f64> {
    let reduce = |mut x: Vec<f64>, basis: &[Vec<f64>]| {
        // The second round removes what rounding left of the first.
        for u in basis.iter().chain(basis) {
            let share = dot(&x, u) / dot(u, u);
            x.iter_mut().zip(u).for_each(|(x, u)| *x -= share * u);
        }
        x
    };
    let mut basis = Vec::new();
    for other in others {
        let rest = reduce(other, &basis);
        if dot(&rest, &rest) > 1e-20 {
            basis.push(rest);
        }
    }
    reduce(x, &basis)
}
