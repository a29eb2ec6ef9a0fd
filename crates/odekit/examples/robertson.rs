//! Robertson's chemical kinetics: three reactions with rate constants from 0.04 to 3e7.

mod plot;

use std::error::Error;
use std::fs::File;

use odekit::{Ivp, Radau, Save, Solver};

/// The state at t = 1e11, from the Test Set for IVP Solvers 2.4 (Mazzia & Magherini 2008).
const PUBLISHED: [f64; 3] = [2.083340149701255e-8, 8.333360770334713e-14, 0.999999979166505];

fn main() -> Result<(), Box<dyn Error>> {
    let robertson = |_t: f64, y: &[f64], dy: &mut [f64]| {
        dy[0] = -0.04 * y[0] + 1e4 * y[1] * y[2];
        dy[2] = 3e7 * y[1] * y[1];
        dy[1] = -dy[0] - dy[2];
    };
    let times = (-60..110).map(|k| 10f64.powf(f64::from(k) / 10.0)).chain([1e11]).collect();
    let solution = Solver::new(Radau::default())
        .rtol(1e-8)
        .atol(1e-14)
        .save(Save::At(times))
        .solve(Ivp::new(robertson, (0.0, 1e11), [1.0, 0.0, 0.0]))?;

    println!("t = 1e11 after {} steps", solution.stats().accepted_steps);
    for (y, published) in solution.final_state().iter().zip(PUBLISHED) {
        println!("{y:14.6e}   published: {published:.6e}");
        assert!((y / published - 1.0).abs() < 1e-5);
    }

    let table = plot::output_path("robertson.csv")?;
    solution.write_csv(File::create(&table)?)?;
    println!("table: {}", table.display());

    let line =
        |i: usize, scale: f64| solution.iter().map(|(t, y)| (t.log10(), scale * y[i])).collect();
    let lines = [("A", line(0, 1.0)), ("B × 10,000", line(1, 1e4)), ("C", line(2, 1.0))];
    plot::draw("robertson.svg", "Robertson's reactions", ["log₁₀ t", "concentration"], &lines)
}

#[test]
fn finds_the_known_answer() {
    main().unwrap();
}
