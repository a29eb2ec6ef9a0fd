//! A thousand revolutions of a Kepler orbit. With a fixed step, a Gauss method keeps the angular
//! momentum to rounding, and the error of the energy does not grow.

mod plot;

use std::error::Error;
use std::f64::consts::TAU;

use odekit::{Gauss, SecondOrderIvp, Solver};

const ECCENTRICITY: f64 = 0.6;
const REVOLUTIONS: usize = 1000;
/// In each revolution.
const STEPS: usize = 200;

fn main() -> Result<(), Box<dyn Error>> {
    let gravity = |_t: f64, y: &[f64], _v: &[f64], a: &mut [f64]| {
        let cube = y[0].hypot(y[1]).powi(3);
        a[0] = -y[0] / cube;
        a[1] = -y[1] / cube;
    };
    // From the perihelion of an orbit with the period 2π and the energy -1/2.
    let (distance, momentum) = (1.0 - ECCENTRICITY, (1.0 - ECCENTRICITY * ECCENTRICITY).sqrt());
    let span = (0.0, TAU * REVOLUTIONS as f64);
    let planet = SecondOrderIvp::new(gravity, span, [distance, 0.0], [0.0, momentum / distance]);
    let solution = Solver::new(Gauss::order8()).fixed_step(TAU / STEPS as f64).solve(planet)?;

    let (mut energy_error, mut momentum_error) = (0f64, 0f64);
    for i in 0..solution.times().len() {
        let (y, v) = (solution.positions(i), solution.velocities(i));
        let energy = (v[0] * v[0] + v[1] * v[1]) / 2.0 - 1.0 / y[0].hypot(y[1]);
        energy_error = energy_error.max((energy + 0.5).abs());
        momentum_error = momentum_error.max((y[0] * v[1] - y[1] * v[0] - momentum).abs());
    }
    let end = solution.final_positions();
    let miss = (end[0] - distance).hypot(end[1]);
    println!("errors: energy {energy_error:.1e}, momentum {momentum_error:.1e}, end {miss:.1e}");
    assert!(energy_error < 1e-10 && momentum_error < 1e-12 && miss < 1e-6);

    // The last revolution is drawn in part, since it would hide the first.
    let arc = |first, steps| {
        solution.iter().skip(first).take(steps + 1).map(|(_, y)| (y[0], y[1])).collect()
    };
    let last = (REVOLUTIONS - 1) * STEPS;
    let lines = [("first revolution", arc(0, STEPS)), ("half of the last", arc(last, STEPS / 2))];
    plot::draw("orbit.svg", "A thousand revolutions", ["x", "y"], &lines)
}

#[test]
fn finds_the_known_answer() {
    main().unwrap();
}
