//! Methods from Hairer & Wanner II, IV.5, that are not built in.

use std::f64::consts::PI;

use ode_core::Tableau;

use crate::{square, tableau};

const SIMPSON: [f64; 3] = [1. / 6., 2. / 3., 1. / 6.];

pub fn rk4() -> Tableau {
    let a = [[0.; 4], [0.5, 0., 0., 0.], [0., 0.5, 0., 0.], [0., 0., 1., 0.]];
    tableau(&a, &[1. / 6., 1. / 3., 1. / 3., 1. / 6.])
}

pub fn theta_method(theta: f64) -> Tableau {
    tableau(&[[theta]], &[1.])
}

pub fn radau_ia3() -> Tableau {
    tableau(&[[0.25, -0.25], [0.25, 5. / 12.]], &[0.25, 0.75])
}

pub fn lobatto_iiia4() -> Tableau {
    tableau(&[[0.; 3], [5. / 24., 1. / 3., -1. / 24.], SIMPSON], &SIMPSON)
}

pub fn lobatto_iiib4() -> Tableau {
    let a = [[1. / 6., -1. / 6., 0.], [1. / 6., 1. / 3., 0.], [1. / 6., 5. / 6., 0.]];
    tableau(&a, &SIMPSON)
}

pub fn lobatto_iiic4() -> Tableau {
    let a = [[1. / 6., -1. / 3., 1. / 6.], [1. / 6., 5. / 12., -1. / 12.], SIMPSON];
    tableau(&a, &SIMPSON)
}

/// Steps of the implicit midpoint rule over the given fractions of the step.
pub fn midpoint_composition(b: &[f64]) -> Tableau {
    let share = |i, j| if i == j { 0.5 } else { f64::from(j < i) };
    tableau(&square(b.len(), |i, j| share(i, j) * b[j]), b)
}

/// Gauss with `s` stages, computed in plain `f64` as a user would.
pub fn gauss(s: usize) -> Tableau {
    let legendre_and_slope = |x: f64| {
        let step = |(previous, p), n| (p, ((2. * n + 1.) * x * p - n * previous) / (n + 1.));
        let (previous, p) = (0..s).map(|n| n as f64).fold((0., 1.), step);
        (p, s as f64 * (previous - x * p) / (1. - x * x))
    };
    let node_and_weight = |i| {
        let mut x = -(PI * (i as f64 + 0.75) / (s as f64 + 0.5)).cos();
        for _ in 0..8 {
            let (p, slope) = legendre_and_slope(x);
            x -= p / slope;
        }
        ((1. + x) / 2., 1. / ((1. - x * x) * legendre_and_slope(x).1.powi(2)))
    };
    let (c, b): (Vec<f64>, Vec<f64>) = (0..s).map(node_and_weight).unzip();
    let lagrange = |j: usize, x: f64| -> f64 {
        let others = (0..s).filter(|&k| k != j);
        others.map(|k| (x - c[k]) / (c[j] - c[k])).product()
    };
    let integral = |i: usize, j| (0..s).map(|k| c[i] * b[k] * lagrange(j, c[i] * c[k])).sum();
    tableau(&square(s, integral), &b)
}
