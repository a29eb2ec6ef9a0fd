//! Burgers' equation `u_t + (u² / 2)_x = ν u_xx` on [-1, 1], by Chebyshev collocation.
//!
//! With `u(±1) = 0` and `u(x, 0) = -sin πx`, a front forms at the origin. Unlike Allen-Cahn's, all
//! the entries of the dense Jacobian change with the state. The grid resolves the front to
//! rounding, so the reference is the exact solution of Cole and Hopf.

use std::f64::consts::PI;
use std::rc::Rc;

use faer::Mat;

use super::task::{Group, Task};
use crate::problem::{Equations, Layout, Problem};

/// The number of interior nodes.
const N: usize = 200;
const VISCOSITY: f64 = 0.05;
const END: f64 = 1.0;

pub fn burgers() -> Task {
    let first = differentiation_matrix();
    let second = with_zero_row_sums(&first * &first);
    // The boundary values are zero, so only the interior rows and columns act.
    let interior = |matrix: &Mat<f64>, factor: f64| -> Vec<f64> {
        (0..N * N).map(|k| factor * matrix[(1 + k % N, 1 + k / N)]).collect()
    };
    let matrices = Rc::new([interior(&second, VISCOSITY), interior(&first, -1.0)]);
    let shared = Rc::clone(&matrices);
    let rhs = move |_: f64, u: &[f64], du: &mut [f64]| {
        du.fill(0.0);
        for ((diffusion, advection), &u) in columns(&matrices).zip(u) {
            for ((du, d), a) in du.iter_mut().zip(diffusion).zip(advection) {
                *du += d * u + a * (0.5 * u * u);
            }
        }
    };
    let jacobian = move |_: f64, u: &[f64], values: &mut [f64]| {
        let targets = values.chunks_exact_mut(N);
        for (((diffusion, advection), &u), column) in columns(&shared).zip(u).zip(targets) {
            for ((entry, d), a) in column.iter_mut().zip(diffusion).zip(advection) {
                *entry = d + a * u;
            }
        }
    };
    let problem = Problem {
        name: "BURGERS".to_owned(),
        initial_state: (1..=N).map(|k| -(PI * node(k)).sin()).collect(),
        span: (0.0, END),
        breakpoints: Vec::new(),
        is_autonomous: true,
        layout: Layout::Dense,
        equations: Equations::Functions { rhs: Box::new(rhs), jacobian: Some(Box::new(jacobian)) },
    };
    let reference = (1..=N).map(|k| exact(node(k), END)).collect();
    Task { problem, group: Group::Large, floor: 1.0, reference }
}

fn columns([a, b]: &[Vec<f64>; 2]) -> impl Iterator<Item = (&[f64], &[f64])> {
    a.chunks_exact(N).zip(b.chunks_exact(N))
}

fn angle(k: usize) -> f64 {
    PI * k as f64 / (N + 1) as f64
}

fn node(k: usize) -> f64 {
    angle(k).cos()
}

/// Trefethen, *Spectral Methods in MATLAB*, chapter 6. The distances between nodes are written as
/// products of sines, which do not cancel.
fn differentiation_matrix() -> Mat<f64> {
    let weight = |k: usize| (-1_f64).powi(k as i32) * if k == 0 || k == N + 1 { 0.5 } else { 1.0 };
    with_zero_row_sums(Mat::from_fn(N + 2, N + 2, |i, j| {
        let (a, b) = (angle(i) / 2.0, angle(j) / 2.0);
        weight(j) / weight(i) / (2.0 * (a + b).sin() * (b - a).sin())
    }))
}

/// Replaces the diagonal so that a constant has no derivative.
fn with_zero_row_sums(mut matrix: Mat<f64>) -> Mat<f64> {
    for i in 0..matrix.nrows() {
        let others: f64 = (0..matrix.ncols()).filter(|&j| j != i).map(|j| matrix[(i, j)]).sum();
        matrix[(i, i)] = -others;
    }
    matrix
}

/// The solution is a mean of the initial values, with positive weights that fall off like a
/// Gaussian. On such an integrand the trapezoidal rule converges exponentially.
fn exact(x: f64, t: f64) -> f64 {
    let (mut sum, mut weights) = (0.0, 0.0);
    for s in (-800..=800).map(|k| f64::from(k) / 100.0) {
        let phase = PI * (x - s * (4.0 * VISCOSITY * t).sqrt());
        let weight = (-s * s - phase.cos() / (2.0 * PI * VISCOSITY)).exp();
        sum -= weight * phase.sin();
        weights += weight;
    }
    sum / weights
}
