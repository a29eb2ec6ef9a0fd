//! Fisher's equation `u_t = Δu + u (1 - u)` on a square, with a sparse Jacobian and a progress bar.

mod plot;

use std::error::Error;
use std::ops::ControlFlow;

use odekit::{Ivp, Radau, Save, Solver};

/// The interior points along a side, and their spacing.
const SIDE: usize = 59;
const DX: f64 = 0.5;
const END: f64 = 9.0;

/// The position of unknown `k`.
fn point(k: usize) -> (f64, f64) {
    ((k % SIDE + 1) as f64 * DX, (k / SIDE + 1) as f64 * DX)
}

/// The four neighbours of unknown `k`: the unknown, unless it is on the boundary, and the position.
fn neighbours(k: usize) -> [(Option<usize>, (f64, f64)); 4] {
    let (i, j, (x, y)) = (k % SIDE, k / SIDE, point(k));
    [
        ((i > 0).then(|| k - 1), (x - DX, y)),
        ((i + 1 < SIDE).then(|| k + 1), (x + DX, y)),
        ((j > 0).then(|| k - SIDE), (x, y - DX)),
        ((j + 1 < SIDE).then(|| k + SIDE), (x, y + DX)),
    ]
}

/// Ablowitz and Zeppetella's exact travelling front. It gives the initial and boundary values.
fn front(t: f64, (x, y): (f64, f64)) -> f64 {
    let distance = 0.8 * x + 0.6 * y - 15.0;
    (1.0 + (distance / 6f64.sqrt() - 5.0 * t / 6.0).exp()).powi(-2)
}

fn main() -> Result<(), Box<dyn Error>> {
    let n = SIDE * SIDE;
    let fisher = |t: f64, u: &[f64], du: &mut [f64]| {
        for k in 0..n {
            let around = neighbours(k).map(|(m, at)| m.map_or_else(|| front(t, at), |m| u[m]));
            du[k] = (around.iter().sum::<f64>() - 4.0 * u[k]) / (DX * DX) + u[k] * (1.0 - u[k]);
        }
    };
    // Only the pattern is given. The values then take a handful of evaluations, not n.
    let pattern = (0..n).flat_map(|k| {
        neighbours(k).into_iter().filter_map(|(m, _)| m).chain([k]).map(move |m| (k, m))
    });
    let progress = |t: f64, _u: &[f64]| {
        eprint!("\r[{:<40}] {:3.0}%", "#".repeat((40.0 * t / END) as usize), 100.0 * t / END);
        ControlFlow::Continue(())
    };
    let u0: Vec<f64> = (0..n).map(|k| front(0.0, point(k))).collect();
    let problem = Ivp::new(fisher, (0.0, END), u0).sparse(pattern).observer(progress);
    let solver = Solver::new(Radau::default()).rtol(1e-5).save(Save::At(vec![0.0, 3.0, 6.0, END]));
    let solution = solver.solve(problem)?;
    eprintln!();

    // What is left is the error of the grid, which is of the order of DX² / 100.
    let u = solution.final_state();
    let error = (0..n).map(|k| (u[k] - front(END, point(k))).abs()).fold(0.0, f64::max);
    println!("{n} unknowns, {} steps, error {error:.1e}", solution.stats().accepted_steps);
    assert!(error < 5e-3);

    let middle = SIDE / 2 * SIDE..(SIDE / 2 + 1) * SIDE;
    let line = |i| middle.clone().map(|k| (point(k).0, solution.state(i)[k])).collect();
    let lines = [("t = 0", line(0)), ("t = 3", line(1)), ("t = 6", line(2)), ("t = 9", line(3))];
    plot::draw("reaction_diffusion.svg", "Fisher's front along y = 15", ["x", "u"], &lines)
}

#[test]
fn finds_the_known_answer() {
    main().unwrap();
}
