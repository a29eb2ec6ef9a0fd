//! Stiff systems of masses, of any size, with solutions in closed form.

use std::f64::consts::PI;
use std::sync::Arc;

use ode_core::JacobianMut;

use super::{add_product, fill_scaled};
use crate::TestProblem;
use crate::equations::Shape;

/// The ratio of a damper's constant to its spring's in the chain. The modes of [`CHAIN_MODES`] are
/// all underdamped with it, whatever the length.
const CHAIN_DAMPING: f64 = 0.1;
/// The number of half-waves and the amplitude of each mode that is present.
const CHAIN_MODES: [(f64, f64); 3] = [(1.0, 1.0), (2.0, 0.5), (3.0, 0.25)];

/// A chain of `masses` unit masses between two walls, joined by springs and dampers, to `t = 5`.
///
/// With `k = (masses + 1)²` and `Δ` the second difference, `y'' = k Δ(y + 0.1 y')`. The chain starts
/// at rest in a sum of its three lowest modes, which swing with periods near 2, 1 and 0.75, while
/// the fastest eigenvalue approaches `-0.4 k`. Both Jacobians are tridiagonal; that of the doubled
/// system is sparse.
pub fn damped_chain(masses: usize) -> TestProblem {
    let k = (masses as f64 + 1.0).powi(2);
    TestProblem::second_order(
        "DAMPED-CHAIN",
        (0.0, 5.0),
        &chain_solution(masses, 0.0),
        move |_, y, v, a| {
            // Neighbours are subtracted first, which is exact when they are close.
            let tension = |dy: f64, dv: f64| dy + CHAIN_DAMPING * dv;
            let Some(last) = y.len().checked_sub(1) else { return };
            let mut left = tension(y[0], v[0]);
            for ((a, y), v) in a.iter_mut().zip(y.windows(2)).zip(v.windows(2)) {
                let right = tension(y[1] - y[0], v[1] - v[0]);
                *a = k * (right - left);
                left = right;
            }
            a[last] = k * (tension(-y[last], -v[last]) - left);
        },
        move |_, _, _, by_y, by_v| {
            fill_second_difference(by_y, k);
            fill_second_difference(by_v, CHAIN_DAMPING * k);
        },
    )
    .credit("a discretised string with Kelvin-Voigt damping; exact solution by its modes")
    .shaped(Shape::Banded(1, 1))
    .exact(move |t| chain_solution(masses, t))
}

fn fill_second_difference(jac: &mut JacobianMut<'_>, k: f64) {
    let columns = jac.values_mut().as_chunks_mut::<3>().0;
    columns.fill([k, -2.0 * k, k]);
    if let Some(last) = columns.len().checked_sub(1) {
        (columns[0][0], columns[last][2]) = (0.0, 0.0);
    }
}

fn chain_solution(masses: usize, t: f64) -> Vec<f64> {
    let intervals = masses as f64 + 1.0;
    let mut state = vec![0.0; masses.saturating_mul(2)];
    for (waves, amplitude) in CHAIN_MODES {
        let angle = PI * waves / intervals;
        let stiffness = (2.0 * intervals * (0.5 * angle).sin()).powi(2);
        let decay = 0.5 * CHAIN_DAMPING * stiffness;
        let frequency = (stiffness - decay * decay).sqrt();
        let (envelope, (sin, cos)) = (amplitude * (-decay * t).exp(), (frequency * t).sin_cos());
        let position = envelope * (cos + decay / frequency * sin);
        let velocity = -envelope * stiffness / frequency * sin;
        for i in 0..masses {
            let shape = (angle * (i + 1) as f64).sin();
            state[i] += shape * position;
            state[masses + i] += shape * velocity;
        }
    }
    state
}

/// A set of `masses` unit masses, each tied to every other and to a slow guide, to `t = 10`.
///
/// The solution is the guides' motion `g_i = sin(t + π i / masses)`, for `i` from 0. With
/// `d = y - g`, the equation is `y'' = g'' - K (d + 0.001 d')`. The springs in `K` have the constant
/// `1e6` to a guide and `1e6 / |i - j|` between masses, so both Jacobians are dense, and no
/// eigenvalue is smaller than 1000 in size.
pub fn coupled_masses(masses: usize) -> TestProblem {
    const STIFFNESS: f64 = 1e6;
    const DAMPING: f64 = 1e-3;
    let spring = |i: usize, j: usize| STIFFNESS / i.abs_diff(j).max(1) as f64;
    let entry = move |i: usize, j: usize| {
        if i == j { -(0..masses).map(|k| spring(i, k)).sum::<f64>() } else { spring(i, j) }
    };
    let matrix: Arc<[f64]> =
        (0..masses).flat_map(|j| (0..masses).map(move |i| entry(i, j))).collect();
    let guides = Guides((0..masses).map(|i| (PI * i as f64 / masses as f64).sin_cos()).collect());
    let (shared, solution) = (matrix.clone(), guides.clone());
    TestProblem::second_order(
        "COUPLED-MASSES",
        (0.0, 10.0),
        &solution.state(0.0),
        move |t, y, v, a| {
            let motion = guides.motion(t);
            a.iter_mut().zip(motion.clone()).for_each(|(a, (g, _))| *a = -g);
            let lag = motion.zip(y.iter().zip(v));
            add_product(&matrix, lag.map(|((g, dg), (y, v))| y - g + DAMPING * (v - dg)), a);
        },
        move |_, _, _, by_y, by_v| {
            fill_scaled(by_y, 1.0, &shared);
            fill_scaled(by_v, DAMPING, &shared);
        },
    )
    .credit("a system form of Prothero and Robinson's equation; exact solution")
    .exact(move |t| solution.state(t))
}

/// The sine and cosine of each guide's phase, so that a time costs one `sin_cos` for them all.
#[derive(Clone)]
struct Guides(Arc<[(f64, f64)]>);

impl Guides {
    /// Each guide's position and velocity.
    fn motion(&self, t: f64) -> impl Iterator<Item = (f64, f64)> + Clone {
        let (sin, cos) = t.sin_cos();
        self.0.iter().map(move |(s, c)| (sin * c + cos * s, cos * c - sin * s))
    }

    fn state(&self, t: f64) -> Vec<f64> {
        let (positions, velocities): (Vec<f64>, Vec<f64>) = self.motion(t).unzip();
        [positions, velocities].concat()
    }
}
