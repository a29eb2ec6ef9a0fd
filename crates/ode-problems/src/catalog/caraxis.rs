//! A constrained mechanism.

use ode_core::JacobianMut;

use super::{row, unpack};
use crate::TestProblem;

const REST_LENGTH: f64 = 0.5;
/// The scaled mass `ε² m / 2` at each end of the bar.
const K: f64 = 5e-4;

#[rustfmt::skip]
const MASS: [(usize, usize, f64); 8] = [
    (0, 0, 1.0), (1, 1, 1.0), (2, 2, 1.0), (3, 3, 1.0),
    (4, 4, K), (5, 5, K), (6, 6, K), (7, 7, K),
];

/// CARAXIS: a bar on two springs above an axle on a bumpy road, to `t = 3`. It is a DAE of index 3
/// in 4 positions, 4 velocities and 2 multipliers.
pub fn caraxis() -> TestProblem {
    let y0 = [0.0, 0.5, 1.0, 0.5, -0.5, 0.0, -0.5, 0.0, 0.0, 0.0];
    TestProblem::first_order("CARAXIS", (0.0, 3.0), &y0, rhs, jacobian)
        .credit("S. Schneider (1994); solution from the Test Set 2.4")
        .dae(&MASS, &[1, 1, 1, 1, 2, 2, 2, 2, 3, 3])
        .tabulated(table!("caraxis"), 9)
}

/// The position of the right wheel, on an axle of length 1.
fn wheel(t: f64) -> (f64, f64) {
    let height = 0.1 * (10.0 * t).sin();
    ((1.0 - height * height).sqrt(), height)
}

/// The force of a spring that spans `(x, z)`.
fn spring(x: f64, z: f64) -> (f64, f64) {
    let length = (x * x + z * z).sqrt();
    let factor = (REST_LENGTH - length) / length;
    (factor * x, factor * z)
}

/// The entries `xx`, `xz` and `zz` of the derivative of [`spring`].
fn spring_derivative(x: f64, z: f64) -> [f64; 3] {
    let length = (x * x + z * z).sqrt();
    let (factor, radial) = (REST_LENGTH / length - 1.0, REST_LENGTH / length.powi(3));
    [factor - radial * x * x, -radial * x * z, factor - radial * z * z]
}

#[inline]
fn rhs(t: f64, y: &[f64], dy: &mut [f64]) {
    let [y1, y2, y3, y4, y5, y6, y7, y8, y9, y10] = unpack(y);
    let ((xb, yb), dx, dz) = (wheel(t), y1 - y3, y2 - y4);
    let (left, right) = (spring(y1, y2), spring(y3 - xb, y4 - yb));
    dy.copy_from_slice(&[
        y5,
        y6,
        y7,
        y8,
        left.0 + y9 * xb + 2.0 * y10 * dx,
        left.1 + y9 * yb + 2.0 * y10 * dz - K,
        right.0 - 2.0 * y10 * dx,
        right.1 - 2.0 * y10 * dz - K,
        xb * y1 + yb * y2,
        dx * dx + dz * dz - 1.0,
    ]);
}

fn jacobian(t: f64, y: &[f64], jac: &mut JacobianMut<'_>) {
    let [y1, y2, y3, y4, _, _, _, _, _, y10] = unpack(y);
    let ((xb, yb), dx, dz, pull) = (wheel(t), 2.0 * (y1 - y3), 2.0 * (y2 - y4), 2.0 * y10);
    for i in 1..=4 {
        row(jac, i, [(i + 4, 1.0)]);
    }
    let [xx, xz, zz] = spring_derivative(y1, y2);
    row(jac, 5, [(1, xx + pull), (2, xz), (3, -pull), (9, xb), (10, dx)]);
    row(jac, 6, [(1, xz), (2, zz + pull), (4, -pull), (9, yb), (10, dz)]);
    let [xx, xz, zz] = spring_derivative(y3 - xb, y4 - yb);
    row(jac, 7, [(1, -pull), (3, xx + pull), (4, xz), (10, -dx)]);
    row(jac, 8, [(2, -pull), (3, xz), (4, zz + pull), (10, -dz)]);
    row(jac, 9, [(1, xb), (2, yb)]);
    row(jac, 10, [(1, dx), (2, dz), (3, -dx), (4, -dz)]);
}
