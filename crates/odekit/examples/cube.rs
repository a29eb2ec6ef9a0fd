//! A drop of a substance that diffuses and decays in a cube, `u_t = Δu - u`, solved without a matrix.

mod plot;

use std::error::Error;
use std::ops::ControlFlow;

use odekit::{Ivp, Radau, Save, Solver};

/// The interior points along a side, and their spacing. The drop starts in the middle.
const SIDE: usize = 31;
const DX: f64 = 0.5;
const STRIDES: [usize; 3] = [1, SIDE, SIDE * SIDE];
const END: f64 = 2.0;

/// The position of unknown `k`.
fn point(k: usize) -> [f64; 3] {
    STRIDES.map(|stride| ((k / stride % SIDE) as f64 - (SIDE / 2) as f64) * DX)
}

/// The exact solution in all of space. It is negligible at the walls, which are held at 0.
fn drop_at(t: f64, k: usize) -> f64 {
    let squared_distance: f64 = point(k).iter().map(|x| x * x).sum();
    (-t - squared_distance / (4.0 * (1.0 + t))).exp() / (1.0 + t).powf(1.5)
}

fn main() -> Result<(), Box<dyn Error>> {
    let n = SIDE.pow(3);
    let rhs = |_t: f64, u: &[f64], du: &mut [f64]| {
        for k in 0..n {
            let mut around = 0.0;
            for stride in STRIDES {
                around += if k / stride % SIDE > 0 { u[k - stride] } else { 0.0 };
                around += if k / stride % SIDE + 1 < SIDE { u[k + stride] } else { 0.0 };
            }
            du[k] = (around - 6.0 * u[k]) / (DX * DX) - u[k];
        }
    };
    let progress = |t: f64, _u: &[f64]| {
        eprint!("\r[{:<40}] {:3.0}%", "#".repeat((40.0 * t / END) as usize), 100.0 * t / END);
        ControlFlow::Continue(())
    };
    let u0: Vec<f64> = (0..n).map(|k| drop_at(0.0, k)).collect();
    let problem = Ivp::new(rhs, (0.0, END), u0).matrix_free().observer(progress);
    let solver = Solver::new(Radau::order5()).rtol(1e-4).atol(1e-6);
    let solution = solver.save(Save::At(vec![0.0, 0.5, 1.0, END])).solve(problem)?;
    eprintln!();

    // What is left is the error of the grid, which is about 1% of the peak.
    let (u, stats) = (solution.final_state(), solution.stats());
    let error = (0..n).map(|k| (u[k] - drop_at(END, k)).abs()).fold(0.0, f64::max);
    let (steps, products) = (stats.accepted_steps, stats.jacobian_products);
    println!("{n} unknowns, {steps} steps, {products} products, error {error:.1e}");
    assert!(error < 0.02 * drop_at(END, n / 2));

    let middle = n / 2 - SIDE / 2..=n / 2 + SIDE / 2;
    let line = |i| middle.clone().map(|k| (point(k)[0], solution.state(i)[k])).collect();
    let lines = [("t = 0", line(0)), ("t = 0.5", line(1)), ("t = 1", line(2)), ("t = 2", line(3))];
    plot::draw("cube.svg", "The drop along y = z = 0", ["x", "u"], &lines)
}

#[test]
fn finds_the_known_answer() {
    main().unwrap();
}
