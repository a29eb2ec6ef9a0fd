//! A double pendulum, as Lagrange's equations give it: `M(q) q'' = f(q, q')`.

mod plot;

use std::error::Error;

use odekit::{Event, Radau, Save, SecondOrderIvp, Solver};

/// In m/s². Both rods are a metre long, and both bobs weigh a kilogram.
const GRAVITY: f64 = 9.81;

/// The state has the angles of the rods from the vertical, and then their rates.
fn energy(y: &[f64]) -> f64 {
    let kinetic = y[2] * y[2] + 0.5 * y[3] * y[3] + (y[0] - y[1]).cos() * y[2] * y[3];
    kinetic - GRAVITY * (2.0 * y[0].cos() + y[1].cos())
}

fn main() -> Result<(), Box<dyn Error>> {
    let forces = |_t: f64, q: &[f64], v: &[f64], f: &mut [f64]| {
        let sin = (q[0] - q[1]).sin();
        f[0] = -sin * v[1] * v[1] - 2.0 * GRAVITY * q[0].sin();
        f[1] = sin * v[0] * v[0] - GRAVITY * q[1].sin();
    };
    let pendulum = SecondOrderIvp::new(forces, (0.0, 10.0), [2.0, 2.0], [0.0, 0.0])
        .mass_function(|_t, q, m| {
            let cos = (q[0] - q[1]).cos();
            m.values_mut().copy_from_slice(&[2.0, cos, cos, 1.0]);
        })
        .event(Event::new(|_t, y| (0.5 * y[1]).cos()));
    let times = (0..=2000).map(|k| f64::from(k) / 200.0).collect();
    let solution =
        Solver::new(Radau::default()).rtol(1e-9).save(Save::At(times)).solve(pendulum)?;

    let flips: Vec<f64> = solution.events().iter().map(|event| event.time).collect();
    println!("the lower rod goes over the top at {flips:.2?} s");
    let start = energy(solution.state(0));
    let drift = solution.iter().map(|(_, y)| (energy(y) - start).abs()).fold(0.0, f64::max);
    println!("{} steps, and the energy drifts by {drift:.1e} J", solution.stats().accepted_steps);
    assert!(drift < 1e-6);

    let line = |rod: usize| solution.iter().map(|(t, y)| (t, y[rod])).collect();
    let lines = [("upper rod", line(0)), ("lower rod", line(1))];
    plot::draw("mechanism.svg", "A double pendulum", ["time (s)", "angle (rad)"], &lines)
}

#[test]
fn finds_the_known_answer() {
    main().unwrap();
}
