//! Rounding noise and infinite slopes: go on where they do not matter, and stop at once where they do.

use std::f64::consts::PI;

use odekit::{ErrorKind, Ivp, SecondOrderIvp};

use crate::common::*;

fn evaluations(run: &odekit::Solution) -> f64 {
    run.stats().rhs_evals as f64
}

/// The slope of the square root is infinite where the solution comes to rest, far below `atol`.
#[test]
fn a_draining_tank_comes_to_rest_at_little_cost() {
    let mut findings = Findings::default();
    for method in stiff_methods() {
        for (rate, tolerances) in [(1.0, DEFAULT), (10.0, DEFAULT), (0.5, LOOSE)] {
            let rhs = |_: f64, y: &[f64], dy: &mut [f64]| {
                dy.copy_from_slice(&[-y[0], y[0] - rate * y[1].max(0.0).sqrt()])
            };
            let run = || {
                solver(&method, tolerances).max_steps(100_000).solve(Ivp::new(
                    rhs,
                    (0.0, 100.0),
                    [1.0, 0.0],
                ))
            };
            findings.at_most(
                format!("{method}, two tanks, {rate}"),
                run(),
                distance(&[0.0, 0.0]),
                10.0 * tolerances.1,
            );
            if method.name() == "radau" {
                // LSODA takes 3,847.
                findings.at_most(format!("work for two tanks, {rate}"), run(), evaluations, 4e3);
            }
        }
        for inflow in [1e-4, 1e-5, 1e-7] {
            let rhs = |_: f64, y: &[f64], dy: &mut [f64]| dy[0] = inflow - y[0].max(0.0).sqrt();
            let run = || {
                solver(&method, LOOSE).max_steps(100_000).solve(Ivp::new(rhs, (0.0, 100.0), [1.0]))
            };
            findings.at_most(
                format!("{method}, inflow {inflow}"),
                run(),
                distance(&[inflow * inflow]),
                LOOSE.1,
            );
            if method.name() == "radau" {
                findings.at_most(format!("work for inflow {inflow}"), run(), evaluations, 2e3);
            }
        }
    }
    findings.assert_none();
}

/// A logistic outbreak from a seed below `atol`, beside a stiff component that follows it. It
/// reaches one half at the time `ln (1 / seed - 1)`.
#[test]
fn growth_from_below_atol_keeps_its_timing() {
    let mut findings = Findings::default();
    for name in ["radau", "radau5", "radau9", "esdirk4"] {
        for seed in [1e-7f64, 1e-8, 2e-9] {
            let rhs = |_: f64, y: &[f64], dy: &mut [f64]| {
                dy.copy_from_slice(&[y[0] * (1.0 - y[0]), 1e6 * (y[0] - y[1])])
            };
            let ivp = Ivp::new(rhs, (0.0, (1.0 / seed - 1.0).ln()), [seed; 2]);
            let run = solver(&name.parse().unwrap(), LOOSE).solve(ivp);
            findings.at_most(format!("{name}, from {seed}"), run, distance(&[0.5]), 0.02);
        }
    }
    findings.assert_none();
}

/// The multiplier starts at zero, and its rounding noise is far above `atol`. With time scaled by
/// `√L`, every pendulum is at the same angle, which Jacobi's elliptic functions give.
#[test]
fn a_pendulum_of_index_three_is_the_same_in_any_units() {
    let mut findings = Findings::default();
    for length in [1e-2, 1.0, 10.0, 1e3] {
        for mass in [1e-6, 1e-3, 1.0, 70.0, 1e3, 1e6] {
            for tolerances in [DEFAULT, (1e-9, 1e-12)] {
                let rhs = |_: f64, y: &[f64], dy: &mut [f64]| {
                    let constraint = y[0] * y[0] + y[1] * y[1] - length * length;
                    dy.copy_from_slice(&[
                        y[2],
                        y[3],
                        -y[4] * y[0],
                        -y[4] * y[1] - 9.81 * mass,
                        constraint,
                    ]);
                };
                let ivp =
                    Ivp::new(rhs, (0.0, 10.0 * f64::sqrt(length)), [length, 0.0, 0.0, 0.0, 0.0])
                        .mass_diagonal(vec![1.0, 1.0, mass, mass, 0.0])
                        .dae_index(vec![1, 1, 2, 2, 3]);
                let exact = [0.275087 * length, -0.961419 * length];
                let case = format!("L = {length}, m = {mass}, {tolerances:?}");
                findings.at_most(
                    case,
                    radau(tolerances).solve(ivp),
                    distance(&exact),
                    (1e-6 + 300.0 * tolerances.0) * length,
                );
            }
        }
    }
    findings.assert_none();
}

/// A simply supported beam of Hermite elements, in its first mode. Node `k` has its deflection at
/// `2k` and its rotation at `2k + 1`; those of the supports are held by rows of their own.
fn beam(elements: usize) -> SecondOrderIvp<'static> {
    let (l, n) = (1.0 / elements as f64, 2 * elements + 2);
    let stiffness = [
        [12.0, 6.0, -12.0, 6.0],
        [6.0, 4.0, -6.0, 2.0],
        [-12.0, -6.0, 12.0, -6.0],
        [6.0, 2.0, -6.0, 4.0],
    ];
    let mass = [
        [156.0, 22.0, 54.0, -13.0],
        [22.0, 4.0, 13.0, -3.0],
        [54.0, 13.0, 156.0, -22.0],
        [-13.0, -3.0, -22.0, 4.0],
    ];
    let assemble = |element: [[f64; 4]; 4], factor: f64| -> Vec<(usize, usize, f64)> {
        let entry = |e: usize, i: usize, j: usize| {
            (2 * e + i, 2 * e + j, factor * element[i][j] * l.powi((i % 2 + j % 2) as i32))
        };
        let all = (0..16 * elements).map(|k| entry(k / 16, k / 4 % 4, k % 4));
        all.filter(|&(i, j, _)| [i, j].iter().all(|&k| k != 0 && k != n - 2)).collect()
    };
    let stiffness = assemble(stiffness, l.powi(-3));
    let mass = assemble(mass, l / 420.0).into_iter().chain([(0, 0, 1.0), (n - 2, n - 2, 1.0)]);
    let shape = |k: usize| {
        let x = PI * l * (k / 2) as f64;
        0.01 * if k.is_multiple_of(2) { x.sin() } else { PI * x.cos() }
    };
    let force = move |_: f64, w: &[f64], _: &[f64], a: &mut [f64]| {
        stiffness.iter().for_each(|&(i, j, k)| a[i] -= k * w[j])
    };
    SecondOrderIvp::new(force, (0.0, 1.0), (0..n).map(shape).collect::<Vec<_>>(), vec![0.0; n])
        .banded(3, 3)
        .mass(mass)
}

#[test]
fn a_finely_meshed_beam_is_solved_or_promptly_refused() {
    let mut findings = Findings::default();
    for (elements, tolerances) in
        [(100, DEFAULT), (200, DEFAULT), (500, DEFAULT), (500, (1e-10, 1e-13))]
    {
        match radau(tolerances).max_steps(2000).solve(beam(elements)) {
            Err(error) if error.kind() == ErrorKind::ToleranceTooSmall && elements == 500 => {}
            run => {
                let error = |run: &odekit::Solution| {
                    (run.final_positions()[elements] - 0.01 * (PI * PI).cos()).abs()
                };
                findings.at_most(format!("{elements} elements, {tolerances:?}"), run, error, 1e-6);
            }
        }
    }
    findings.assert_none();
}
