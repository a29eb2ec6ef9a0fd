//! Large dense structures, whose solves depend on the kind of their damping.

use odekit::{JacobianMut, SecondOrderIvp, Solution};

use crate::{distance, named, solver};

const N: usize = 70;

/// `∂f/∂y' = beta ∂f/∂y - dashpot I`, with a skew coupling of neighbours by `gyroscope`.
#[derive(Clone, Copy, Debug)]
struct Structure {
    beta: f64,
    dashpot: f64,
    gyroscope: f64,
    mass: f64,
}

fn exact(t: f64) -> Vec<f64> {
    let angles = || (0..N).map(move |i| t + i as f64);
    angles().map(f64::sin).chain(angles().map(f64::cos)).collect()
}

impl Structure {
    /// The two Jacobians' entries, with springs of very different stiffness.
    fn entry(self, i: usize, j: usize) -> [f64; 2] {
        let scale = |i: usize| 10f64.powf(3.0 * i as f64 / N as f64);
        let coupling = if i == j { -10.0 } else { 1.0 / i.abs_diff(j) as f64 };
        let (spring, skew) =
            (scale(i) * scale(j) * coupling, f64::from(i == j + 1) - f64::from(j == i + 1));
        [spring, self.beta * spring - self.dashpot * f64::from(i == j) + self.gyroscope * skew]
    }

    /// Solves for a forced motion that follows `exact`.
    fn solve(self, method: &str, has_jacobian: bool) -> Solution {
        let entries = Vec::from_iter((0..N * N).map(|k| self.entry(k / N, k % N)));
        let f = |t: f64, y: &[f64], v: &[f64], force: &mut [f64]| {
            let g = exact(t);
            for (i, row) in entries.chunks(N).enumerate() {
                let pull = |j: usize| row[j][0] * (y[j] - g[j]) + row[j][1] * (v[j] - g[N + j]);
                force[i] = (0..N).map(pull).sum::<f64>() - self.mass * g[i];
            }
        };
        let start = exact(0.0);
        let mut ivp = SecondOrderIvp::new(f, (0.0, 2.0), start[..N].to_vec(), start[N..].to_vec());
        if self.mass != 1.0 {
            ivp = ivp.mass_diagonal(vec![self.mass; N]);
        }
        if has_jacobian {
            ivp = ivp.jacobian(|_, _, _, by_y: &mut JacobianMut, by_v: &mut JacobianMut| {
                for (k, [spring, damper]) in entries.iter().enumerate() {
                    by_y.set(k / N, k % N, *spring);
                    by_v.set(k / N, k % N, *damper);
                }
            });
        }
        solver(named(method), 1e-5).solve(ivp).unwrap()
    }
}

#[test]
fn every_kind_of_damping_gives_the_exact_motion_in_few_iterations() {
    let undamped = Structure { beta: 0.0, dashpot: 0.0, gyroscope: 0.0, mass: 1.0 };
    for structure in [
        undamped,
        Structure { dashpot: 30.0, ..undamped },
        Structure { beta: 0.02, dashpot: 3.0, mass: 2.5, ..undamped },
        Structure { beta: 0.02, gyroscope: 50.0, ..undamped },
    ] {
        for (method, stages) in [("radau", 1), ("radau5", 1), ("sdirkng-l", 5), ("esdirk4", 5)] {
            for has_jacobian in [true, false] {
                let case = format!("{method}, {structure:?}, Jacobian: {has_jacobian}");
                let solution = structure.solve(method, has_jacobian);
                assert!(solution.iter().all(|(t, y)| distance(y, &exact(t)) < 1e-3), "{case}");
                // The problem is linear, so only a wrong solve would take more.
                let stats = solution.stats();
                let attempts = stats.accepted_steps + stats.rejected_steps;
                assert!(stats.newton_iterations <= 3 * stages * attempts, "{case}: {stats:?}");
            }
        }
    }
}
