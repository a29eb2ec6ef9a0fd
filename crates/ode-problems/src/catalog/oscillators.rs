//! Small second-order problems with solutions in closed form.

use std::f64::consts::{FRAC_PI_2, TAU};

use crate::TestProblem;

const SOURCE: &str = "IAENG Int. J. Appl. Math. 37:2, paper 05 (2007); exact solution";

/// S1: `y1'' = -y2'`, `y2'' = -y1'` to `t = 10`, with the solution `y1 = κ (1 - e⁻ᵗ)`,
/// `y2 = 1 + y1`, where `κ = 1 / (1 - e⁻¹)`.
///
/// The equations also admit `eᵗ`, so an error that differs between the components grows.
pub fn s1() -> TestProblem {
    let kappa = -1.0 / (-1.0_f64).exp_m1();
    TestProblem::second_order(
        "S1",
        (0.0, 10.0),
        &[0.0, 1.0, kappa, kappa],
        |_, _, v, a| a.copy_from_slice(&[-v[1], -v[0]]),
        |_, _, _, _, by_v| {
            by_v.set(0, 1, -1.0);
            by_v.set(1, 0, -1.0);
        },
    )
    .credit(SOURCE)
    .exact(move |t| {
        let (y, v) = (-kappa * (-t).exp_m1(), kappa * (-t).exp());
        vec![y, 1.0 + y, v, v]
    })
}

/// S2: `y'' = -4 t² y + 2 y' / (|y| |y'|)` in the plane, from `t = √(π/2)` to 10, with the solution
/// `(cos t², sin t²)`.
pub fn s2() -> TestProblem {
    let square = |x: &[f64]| x[0] * x[0] + x[1] * x[1];
    let thrust = move |y: &[f64], v: &[f64]| 2.0 / (square(y) * square(v)).sqrt();
    TestProblem::second_order(
        "S2",
        (FRAC_PI_2.sqrt(), 10.0),
        &[0.0, 1.0, -TAU.sqrt(), 0.0],
        move |t, y, v, a| {
            let thrust = thrust(y, v);
            a.copy_from_slice(&[0, 1].map(|i| -4.0 * t * t * y[i] + thrust * v[i]));
        },
        move |t, y, v, by_y, by_v| {
            let thrust = thrust(y, v);
            for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let identity = f64::from(i == j);
                by_y.set(i, j, -4.0 * t * t * identity - thrust * v[i] * y[j] / square(y));
                by_v.set(i, j, thrust * (identity - v[i] * v[j] / square(v)));
            }
        },
    )
    .credit(SOURCE)
    .exact(|t| {
        let (sin, cos) = (t * t).sin_cos();
        vec![cos, sin, -2.0 * t * sin, 2.0 * t * cos]
    })
}

/// S3: `y'' + 8 y' + 16 y = 0` to `t = 10`, with the solution `(1 - 8t) e⁻⁴ᵗ`.
pub fn s3() -> TestProblem {
    critically_damped("S3", 4.0, -12.0, 10.0)
}

/// S4: `y'' + 6 y' + 9 y = 0` to `t = 20`, with the solution `e⁻³ᵗ`.
pub fn s4() -> TestProblem {
    critically_damped("S4", 3.0, -3.0, 20.0)
}

fn critically_damped(name: &'static str, rate: f64, v0: f64, end: f64) -> TestProblem {
    TestProblem::second_order(
        name,
        (0.0, end),
        &[1.0, v0],
        move |_, y, v, a| a[0] = -2.0 * rate * v[0] - rate * rate * y[0],
        move |_, _, _, by_y, by_v| {
            by_y.set(0, 0, -rate * rate);
            by_v.set(0, 0, -2.0 * rate);
        },
    )
    .credit(SOURCE)
    .exact(move |t| {
        let (slope, decay) = (v0 + rate, (-rate * t).exp());
        vec![(1.0 + slope * t) * decay, (v0 - rate * slope * t) * decay]
    })
}

/// A spring that follows a slow guide, `y'' = -ω² (y - sin t) - ω (y' - cos t) - sin t`, to
/// `t = 10`. The solution is `sin t` for any `omega`; a large one makes the problem stiff.
pub fn stiff_spring(omega: f64) -> TestProblem {
    TestProblem::second_order(
        "STIFF-SPRING",
        (0.0, 10.0),
        &[0.0, 1.0],
        move |t, y, v, a| {
            let (sin, cos) = t.sin_cos();
            a[0] = -omega * omega * (y[0] - sin) - omega * (v[0] - cos) - sin;
        },
        move |_, _, _, by_y, by_v| {
            by_y.set(0, 0, -omega * omega);
            by_v.set(0, 0, -omega);
        },
    )
    .credit("a second-order form of Prothero and Robinson's equation; exact solution")
    .exact(|t| vec![t.sin(), t.cos()])
}
