//! A PDE discretised spectrally, so that its Jacobian is full.

use std::f64::consts::PI;
use std::sync::Arc;

use super::{add_product, fill_scaled};
use crate::TestProblem;

const POINTS: usize = 200;
/// The degree of the interpolating polynomial, whose nodes are numbered from 0 to this.
const DEGREE: usize = POINTS + 1;
const DIFFUSION: f64 = 0.01;

/// The Allen-Cahn equation `u_t = 0.01 u_xx + u - u³` on 200 interior Chebyshev points, to
/// `t = 20`. The Jacobian is dense.
///
/// The boundary values are `u(±1) = ±1`, and `u(x, 0) = 0.53 x + 0.47 sin(-1.5 π x)`. Component `k`
/// is `u` at `x = cos(k π / 201)`.
pub fn allen_cahn() -> TestProblem {
    let rows: Vec<Vec<f64>> = (1..=POINTS).map(second_derivative_row).collect();
    let column = |j: usize| rows.iter().map(move |row| DIFFUSION * row[j]);
    let matrix: Arc<[f64]> = (1..=POINTS).flat_map(column).collect();
    let boundary: Arc<[f64]> = column(0).zip(column(DEGREE)).map(|(a, b)| a - b).collect();
    let shared = matrix.clone();
    let start = |x: f64| 0.53 * x + 0.47 * (-1.5 * PI * x).sin();
    TestProblem::first_order(
        "ALLEN-CAHN",
        (0.0, 20.0),
        &(1..=POINTS).map(|k| start(node(k))).collect::<Vec<_>>(),
        move |_, u, du| {
            for ((du, u), boundary) in du.iter_mut().zip(u).zip(boundary.iter()) {
                *du = boundary + u - u * u * u;
            }
            add_product(&matrix, u.iter().copied(), du);
        },
        move |_, u, jac| {
            fill_scaled(jac, 1.0, &shared);
            for (diagonal, u) in jac.values_mut().iter_mut().step_by(POINTS + 1).zip(u) {
                *diagonal += 1.0 - 3.0 * u * u;
            }
        },
    )
    .credit("the equation of Allen and Cahn; solution by SciPy, confirmed by RADAU and CVODE")
    .tabulated(table!("allen_cahn"), 11)
}

/// The sine of `k` half-steps between nodes.
fn sine(k: f64) -> f64 {
    (PI * k / (2 * DEGREE) as f64).sin()
}

/// `cos(k π / DEGREE)`, in a form that keeps the nodes exactly symmetric.
fn node(k: usize) -> f64 {
    sine(DEGREE as f64 - 2.0 * k as f64)
}

/// Row `i` of the second derivative of the barycentric interpolant, for an interior node.
///
/// Distances come from a product of sines, since the nodes crowd at the ends, and each diagonal
/// entry from the rest of its row, so that a constant has no derivative.
fn second_derivative_row(i: usize) -> Vec<f64> {
    let distance = |j: usize| 2.0 * sine((i + j) as f64) * sine(j as f64 - i as f64);
    let first = |j: usize| {
        let sign = if (i + j).is_multiple_of(2) { 1.0 } else { -1.0 };
        let weight = if j == 0 || j == DEGREE { 0.5 } else { 1.0 };
        sign * weight / distance(j)
    };
    let first_diagonal = -(0..=DEGREE).filter(|&j| j != i).map(first).sum::<f64>();
    let second = |j: usize| 2.0 * first(j) * (first_diagonal - 1.0 / distance(j));
    let mut row: Vec<f64> = (0..=DEGREE).map(|j| if j == i { 0.0 } else { second(j) }).collect();
    row[i] = -row.iter().sum::<f64>();
    row
}
