//! A reaction front on a half-line.

use ode_core::JacobianMut;

use crate::TestProblem;
use crate::equations::Shape;

const POINTS: usize = 200;
const RATE: f64 = 100.0;
const END_OF_DOSE: f64 = 5.0;

/// MEDAKZO: an antibody `u` diffuses into tissue and binds to a substance `v`, to `t = 20`.
///
/// The 400 components alternate between `u` and `v`, and the Jacobian is banded (2, 2). The supply
/// at the boundary stops at `t = 5`, which is a breakpoint.
pub fn medakzo() -> TestProblem {
    TestProblem::first_order("MEDAKZO", (0.0, 20.0), &[0.0, 1.0].repeat(POINTS), rhs, jacobian)
        .credit("R. van der Hout (Akzo Nobel) and CWI; solution from the Test Set 2.4")
        .shaped(Shape::Banded(2, 2))
        .jumping_at(&[END_OF_DOSE])
        .tabulated(table!("medakzo"), 9)
}

/// The weights `α / 2h` and `β / h²` of the first and second differences at point `j`, from 0.
/// Both vanish at the last point, which therefore needs no boundary value.
#[inline]
fn weights(j: usize) -> (f64, f64) {
    let n = POINTS as f64;
    let x = (j + 1) as f64 / n - 1.0;
    let advection = x * x * x * (n / 16.0);
    (advection, advection * x * n)
}

#[inline]
fn rhs(t: f64, y: &[f64], dy: &mut [f64]) {
    let mut left = if t <= END_OF_DOSE { 2.0 } else { 0.0 };
    for j in 0..POINTS {
        let (u, v) = (y[2 * j], y[2 * j + 1]);
        let right = y.get(2 * j + 2).copied().unwrap_or(u);
        let ((advection, diffusion), binding) = (weights(j), RATE * u * v);
        dy[2 * j] = advection * (right - left) + diffusion * (left - 2.0 * u + right) - binding;
        dy[2 * j + 1] = -binding;
        left = u;
    }
}

fn jacobian(_t: f64, y: &[f64], jac: &mut JacobianMut<'_>) {
    for (j, columns) in jac.values_mut().chunks_exact_mut(10).take(POINTS).enumerate() {
        let (by_u, by_v) = (RATE * y[2 * j + 1], RATE * y[2 * j]);
        let before = if j > 0 { weights(j - 1) } else { (0.0, 0.0) };
        let after = if j + 1 < POINTS { weights(j + 1) } else { (0.0, 0.0) };
        let diagonal = -2.0 * weights(j).1 - by_u;
        columns[..5].copy_from_slice(&[
            before.1 + before.0,
            0.0,
            diagonal,
            -by_u,
            after.1 - after.0,
        ]);
        columns[5..].copy_from_slice(&[0.0, -by_v, -by_v, 0.0, 0.0]);
    }
}
