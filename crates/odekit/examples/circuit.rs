//! A circuit as a DAE: a voltage is switched onto a resistor, a capacitor and a coil in series.
//!
//! ```text
//! V ──R── u0 ──C── u1 ──L── ground
//! ```
//!
//! Kirchhoff's law at the two nodes and the law of the coil are written down as they come. The
//! capacitor appears at both nodes, which makes the mass matrix singular.

mod plot;

use std::error::Error;

use odekit::{Ivp, Radau, Save, Solver};

const V: f64 = 5.0;
const R: f64 = 20.0;
const C: f64 = 1e-6;
const L: f64 = 1e-2;

fn main() -> Result<(), Box<dyn Error>> {
    // The state is u0, u1 and the current in the coil.
    let laws = |_t: f64, y: &[f64], f: &mut [f64]| {
        f[0] = (V - y[0]) / R; // = C (u0 - u1)'
        f[1] = -y[2]; // = C (u1 - u0)'
        f[2] = y[1]; // = L i'
    };
    let circuit = Ivp::new(laws, (0.0, 4e-3), [0.0; 3])
        .mass([(0, 0, C), (0, 1, -C), (1, 0, -C), (1, 1, C), (2, 2, L)])
        // Both nodes jump to V as the switch closes. The solver works that out.
        .repair_initial_values();
    let times = (0..=500).map(|k| f64::from(k) / 500.0 * 4e-3).collect();
    let solution = Solver::new(Radau::default()).rtol(1e-8).save(Save::At(times)).solve(circuit)?;

    let decay = R / (2.0 * L);
    let omega = (1.0 / (L * C) - decay * decay).sqrt();
    let current = |t: f64| V / (L * omega) * (-decay * t).exp() * (omega * t).sin();
    let error = solution.iter().map(|(t, y)| (y[2] - current(t)).abs()).fold(0.0, f64::max);
    println!("repaired initial state: {:.3?}", solution.state(0));
    println!("largest error of the current: {error:.1e} A");
    assert!(error < 1e-8);

    let line = |u: fn(&[f64]) -> f64| solution.iter().map(|(t, y)| (1e3 * t, u(y))).collect();
    let lines = [
        ("capacitor", line(|y| y[0] - y[1])),
        ("coil", line(|y| y[1])),
        ("resistor", line(|y| V - y[0])),
    ];
    plot::draw("circuit.svg", "A series circuit rings", ["time (ms)", "voltage (V)"], &lines)
}

#[test]
fn finds_the_known_answer() {
    main().unwrap();
}
