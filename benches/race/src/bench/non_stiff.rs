//! Two problems that are not stiff, beside the orbits of the test set.

use super::task::{Group, Task};
use crate::problem::{Equations, Function, Layout, Problem};

/// Lorenz's equations with σ = 10, r = 28 and b = 8/3, to `t = 10`.
pub fn lorenz() -> Task {
    let rhs = |_: f64, state: &[f64], slope: &mut [f64]| {
        let (x, y, z) = (state[0], state[1], state[2]);
        slope.copy_from_slice(&[10.0 * (y - x), 28.0 * x - y - x * z, x * y - 8.0 / 3.0 * z]);
    };
    // By Taylor series in 60 digits. Orders 26 and 30, with different steps, agree to 25 digits.
    let reference = vec![8.176_101_755_353_761, 12.182_215_597_348_764, 19.891_261_624_094_284];
    task("LORENZ", Box::new(rhs), vec![-8.0, 8.0, 27.0], 10.0, reference)
}

const SITES: usize = 500;
/// The sites from one soliton to the next. Their tails overlap by far less than a rounding error.
const SPACING: usize = 25;

/// Twenty solitons that travel round a Toda lattice of 500 sites, to `t = 20`.
///
/// The equations are `V_k' = (1 + V_k) (I_k - I_{k+1})` and `I_k' = V_{k-1} - V_k`, and the state is
/// all the `V`, then all the `I`.
pub fn toda() -> Task {
    let rhs = |_: f64, state: &[f64], slope: &mut [f64]| {
        let ((v, i), (dv, di)) = (state.split_at(SITES), slope.split_at_mut(SITES));
        for k in 1..SITES {
            dv[k - 1] = (1.0 + v[k - 1]) * (i[k - 1] - i[k]);
            di[k] = v[k - 1] - v[k];
        }
        dv[SITES - 1] = (1.0 + v[SITES - 1]) * (i[SITES - 1] - i[0]);
        di[0] = v[SITES - 1] - v[0];
    };
    let end = 20.0;
    task("TODA", Box::new(rhs), solitons(0.0), end, solitons(end))
}

/// The exact solution. With `β = sinh 1` and `θ = k - β t`, a soliton is `V_k = β² sech² θ` and
/// `I_k = β (tanh θ - tanh(θ - 1))`.
fn solitons(t: f64) -> Vec<f64> {
    let (beta, spacing) = (1_f64.sinh(), SPACING as f64);
    let train = |shape: fn(f64, f64) -> f64| {
        (0..SITES).map(move |k| {
            let theta = (k as f64 - beta * t).rem_euclid(spacing);
            (-2..=1).map(|other| shape(beta, theta + f64::from(other) * spacing)).sum()
        })
    };
    let v = train(|beta, theta| (beta / theta.cosh()).powi(2));
    v.chain(train(|beta, theta| beta * (theta.tanh() - (theta - 1.0).tanh()))).collect()
}

fn task(name: &str, rhs: Function, initial_state: Vec<f64>, end: f64, reference: Vec<f64>) -> Task {
    let problem = Problem {
        name: name.to_owned(),
        initial_state,
        span: (0.0, end),
        breakpoints: Vec::new(),
        is_autonomous: true,
        layout: Layout::Dense,
        equations: Equations::Functions { rhs, jacobian: None },
    };
    Task { problem, group: Group::NonStiff, floor: 1.0, reference }
}
