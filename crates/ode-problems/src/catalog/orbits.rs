//! Bodies moving in a plane under gravity.

use std::f64::consts::TAU;

use ode_core::JacobianMut;

use super::unpack;
use crate::TestProblem;
use crate::reference::Table;

/// The acceleration towards a unit mass that lies at `d` from the body.
#[inline]
fn pull(d: [f64; 2]) -> [f64; 2] {
    let square = d[0] * d[0] + d[1] * d[1];
    let factor = 1.0 / (square * square.sqrt());
    d.map(|d| factor * d)
}

/// Adds `factor` times the derivative of [`pull`] by `d` to the given rows and columns.
fn add_tide(
    jac: &mut JacobianMut<'_>,
    rows: [usize; 2],
    columns: [usize; 2],
    factor: f64,
    d: [f64; 2],
) {
    let square = d[0] * d[0] + d[1] * d[1];
    let factor = factor / (square * square.sqrt());
    for i in 0..2 {
        for j in 0..2 {
            jac.add(rows[i], columns[j], factor * (f64::from(i == j) - 3.0 * d[i] * d[j] / square));
        }
    }
}

const ECCENTRICITY: f64 = 0.2;

/// Kepler's problem `y'' = -y / |y|³` with eccentricity 0.2, from the pericentre over one period
/// of 2π. For longer, use [`with_end`](TestProblem::with_end).
///
/// Invariants: the energy, -1/2, and the angular momentum, √0.96.
pub fn kepler() -> TestProblem {
    let e = ECCENTRICITY;
    TestProblem::second_order(
        "KEPLER",
        (0.0, TAU),
        &[1.0 - e, 0.0, 0.0, ((1.0 + e) / (1.0 - e)).sqrt()],
        |_, y, _, a| a.copy_from_slice(&pull([-y[0], -y[1]])),
        |_, y, _, by_y, _| add_tide(by_y, [0, 1], [0, 1], -1.0, unpack(y)),
    )
    .credit("J. Kepler; exact solution by Kepler's equation")
    .exact(kepler_solution)
    .conserving(|state| {
        let [x, z, u, w] = unpack(state);
        vec![0.5 * (u * u + w * w) - 1.0 / x.hypot(z), x * w - z * u]
    })
}

fn kepler_solution(t: f64) -> Vec<f64> {
    let e = ECCENTRICITY;
    // Sine and cosine reduce their argument exactly, which a remainder by a rounded 2π would not.
    let mean = t.sin().atan2(t.cos());
    let mut anomaly = mean;
    // The first error is at most e, and each Newton step more than squares it.
    for _ in 0..6 {
        anomaly -= (anomaly - e * anomaly.sin() - mean) / (1.0 - e * anomaly.cos());
    }
    let ((sin, cos), minor) = (anomaly.sin_cos(), (1.0 - e * e).sqrt());
    let rate = 1.0 / (1.0 - e * cos);
    vec![cos - e, minor * sin, -rate * sin, rate * minor * cos]
}

/// Arenstorf's closed orbit around the Earth and the Moon, in rotating coordinates, over one period.
///
/// The reference at the end is the initial state. The orbit is so unstable that rounding that state
/// to double precision leaves about 9 digits of it.
pub fn arenstorf() -> TestProblem {
    const MOON: f64 = 0.012277471;
    const EARTH: f64 = 1.0 - MOON;
    const PERIOD: f64 = 17.065_216_560_157_964;
    const START: [f64; 4] = [0.994, 0.0, 0.0, -2.001_585_106_379_082_4];
    let bodies = |y: &[f64]| [(EARTH, [-MOON - y[0], -y[1]]), (MOON, [EARTH - y[0], -y[1]])];
    TestProblem::second_order(
        "ARENSTORF",
        (0.0, PERIOD),
        &START,
        move |_, y, v, a| {
            let [earth, moon] = bodies(y).map(|(mass, d)| pull(d).map(|pull| mass * pull));
            a[0] = y[0] + 2.0 * v[1] + earth[0] + moon[0];
            a[1] = y[1] - 2.0 * v[0] + earth[1] + moon[1];
        },
        move |_, y, _, by_y, by_v| {
            by_y.set(0, 0, 1.0);
            by_y.set(1, 1, 1.0);
            for (mass, d) in bodies(y) {
                add_tide(by_y, [0, 1], [0, 1], -mass, d);
            }
            by_v.set(0, 1, 2.0);
            by_v.set(1, 0, -2.0);
        },
    )
    .credit("R. F. Arenstorf, in the restricted three-body problem; the orbit is periodic")
    .tabulated(Table::single(PERIOD, &START), 9)
}

const STARS: usize = 7;

/// PLEI: the Pleiades, 7 stars of masses 1 to 7 with several close encounters, to `t = 3`.
///
/// The 14 positions are all the first coordinates, then all the second. Invariants: the energy, the
/// two components of momentum, and the angular momentum.
pub fn plei() -> TestProblem {
    let state = [
        [3.0, 3.0, -1.0, -3.0, 2.0, -2.0, 2.0],
        [3.0, -3.0, 2.0, 0.0, 0.0, -4.0, 4.0],
        [0.0, 0.0, 0.0, 0.0, 0.0, 1.75, -1.5],
        [0.0, 0.0, 0.0, -1.25, 1.0, 0.0, 0.0],
    ];
    TestProblem::second_order(
        "PLEI",
        (0.0, 3.0),
        state.as_flattened(),
        |_, y, _, a| {
            a.fill(0.0);
            for (i, j, d) in pairs(y) {
                for (axis, pull) in [0, STARS].into_iter().zip(pull(d)) {
                    a[axis + i] += mass(j) * pull;
                    a[axis + j] -= mass(i) * pull;
                }
            }
        },
        |_, y, _, by_y, _| {
            for (i, j, d) in pairs(y) {
                for (body, other) in [(i, j), (j, i)] {
                    let rows = [body, STARS + body];
                    add_tide(by_y, rows, [other, STARS + other], mass(other), d);
                    add_tide(by_y, rows, rows, -mass(other), d);
                }
            }
        },
    )
    .credit("Hairer, Nørsett and Wanner; solution from the Test Set 2.4")
    .tabulated(table!("plei"), 14)
    .conserving(pleiades_invariants)
}

fn mass(star: usize) -> f64 {
    (star + 1) as f64
}

/// Each pair of stars once, with the vector from the first to the second.
fn pairs(y: &[f64]) -> impl Iterator<Item = (usize, usize, [f64; 2])> {
    let pair = |i: usize, j: usize| (i, j, [y[j] - y[i], y[STARS + j] - y[STARS + i]]);
    (0..STARS).flat_map(move |i| (0..i).map(move |j| pair(i, j)))
}

fn pleiades_invariants(state: &[f64]) -> Vec<f64> {
    let binding: f64 = pairs(state).map(|(i, j, d)| mass(i) * mass(j) / d[0].hypot(d[1])).sum();
    let mut totals = vec![-binding, 0.0, 0.0, 0.0];
    for star in 0..STARS {
        let [x, z, u, w] = [0, 1, 2, 3].map(|part| state[part * STARS + star]);
        for (total, share) in totals.iter_mut().zip([0.5 * (u * u + w * w), u, w, x * w - z * u]) {
            *total += mass(star) * share;
        }
    }
    totals
}
