//! A building sways: `M y'' = -K (y + β y')`, solved in second-order form with banded matrices.

mod plot;

use std::error::Error;
use std::f64::consts::PI;

use odekit::{Save, Sdirkng, SecondOrderIvp, Solver};

const FLOORS: usize = 20;
/// Of each floor, in kg, and of the columns beneath it, in N/m.
const MASS: f64 = 2e5;
const STIFFNESS: f64 = 4e8;
/// The damping is this multiple of the stiffness, in seconds.
const BETA: f64 = 0.01;

/// The exact sway of `floor` in natural mode `k`, released from rest.
fn mode(k: f64, floor: usize, t: f64) -> f64 {
    let wavenumber = (2.0 * k - 1.0) * PI / (2 * FLOORS + 1) as f64;
    let natural = 2.0 * (STIFFNESS / MASS).sqrt() * (wavenumber / 2.0).sin();
    let decay = BETA * natural * natural / 2.0;
    let omega = (natural * natural - decay * decay).sqrt();
    let swing = (omega * t).cos() + decay / omega * (omega * t).sin();
    (wavenumber * (floor + 1) as f64).sin() * (-decay * t).exp() * swing
}

fn main() -> Result<(), Box<dyn Error>> {
    let forces = |_t: f64, y: &[f64], v: &[f64], force: &mut [f64]| {
        let sway = |i: usize| y[i] + BETA * v[i];
        force[0] = -STIFFNESS * sway(0);
        for i in 1..FLOORS {
            let shear = STIFFNESS * (sway(i) - sway(i - 1));
            force[i] -= shear;
            force[i - 1] += shear;
        }
    };
    let exact = |floor, t| 0.05 * mode(1.0, floor, t) + 0.03 * mode(3.0, floor, t);
    let y0: Vec<f64> = (0..FLOORS).map(|floor| exact(floor, 0.0)).collect();
    let building = SecondOrderIvp::new(forces, (0.0, 10.0), y0, [0.0; FLOORS])
        .mass_diagonal(vec![MASS; FLOORS])
        .banded(1, 1);
    let times = (0..=1000).map(|k| f64::from(k) / 100.0).collect();
    let solution = Solver::new(Sdirkng::default()).save(Save::At(times)).solve(building)?;

    let roof = FLOORS - 1;
    let error = solution.iter().map(|(t, y)| (y[roof] - exact(roof, t)).abs()).fold(0.0, f64::max);
    println!("{} steps, largest error at the roof {error:.1e} m", solution.stats().accepted_steps);
    assert!(error < 1e-6);

    let line = |floor: usize| solution.iter().map(|(t, y)| (t, 100.0 * y[floor])).collect();
    let lines = [("roof", line(roof)), ("fourth floor", line(3))];
    plot::draw("structure.svg", "A building sways", ["time (s)", "displacement (cm)"], &lines)
}

#[test]
fn finds_the_known_answer() {
    main().unwrap();
}
