//! First-order problems with solutions in closed form.

use super::{row, unpack};
use crate::TestProblem;

/// L3: a stiff linear system with the eigenvalues -0.1, -40 and -300, to `t = 5`.
pub fn l3() -> TestProblem {
    let matrix = [[-0.1, 49.9, 0.0], [0.0, -40.0, 0.0], [0.0, 70.0, -300.0]];
    linear("L3", matrix, [2.0, 1.0, 2.0]).exact(|t| {
        let [slow, middle, fast] = [-0.1, -40.0, -300.0].map(|rate: f64| (rate * t).exp());
        let (a, b) = (49.9 / 39.9, 70.0 / 260.0);
        vec![(2.0 + a) * slow - a * middle, middle, b * middle + (2.0 - b) * fast]
    })
}

/// L4: a linear system with the eigenvalues -1 ± 10i and -100 ± 100i, to `t = 5`.
pub fn l4() -> TestProblem {
    let matrix = [
        [-1.0, 1.0, 0.0, 0.0],
        [-100.0, -1.0, 0.0, 0.0],
        [0.0, 0.0, -100.0, 1.0],
        [0.0, 0.0, -10000.0, -100.0],
    ];
    linear("L4", matrix, [1.0, 0.0, 1.0, 0.0]).exact(|t| {
        let (slow, fast) = (spiral(-1.0, 10.0, t), spiral(-100.0, 100.0, t));
        vec![slow.0, -10.0 * slow.1, fast.0, -100.0 * fast.1]
    })
}

/// L6: a linear system with the eigenvalues -10 ± 100i, -4, -1, -0.5 and -0.1, to `t = 5`.
pub fn l6() -> TestProblem {
    const RATES: [f64; 6] = [-10.0, -10.0, -4.0, -1.0, -0.5, -0.1];
    let mut matrix = [[0.0; 6]; 6];
    (0..6).for_each(|i| matrix[i][i] = RATES[i]);
    (matrix[0][1], matrix[1][0]) = (100.0, -100.0);
    linear("L6", matrix, [1.0; 6]).exact(|t| {
        let (mut y, (cos, sin)) = (RATES.map(|rate| (rate * t).exp()), spiral(-10.0, 100.0, t));
        (y[0], y[1]) = (cos + sin, cos - sin);
        y.to_vec()
    })
}

/// The real and imaginary parts of `exp((rate + i frequency) t)`.
fn spiral(rate: f64, frequency: f64, t: f64) -> (f64, f64) {
    let (radius, (sin, cos)) = ((rate * t).exp(), (frequency * t).sin_cos());
    (radius * cos, radius * sin)
}

fn linear<const N: usize>(name: &'static str, matrix: [[f64; N]; N], y0: [f64; N]) -> TestProblem {
    TestProblem::first_order(
        name,
        (0.0, 5.0),
        &y0,
        move |_, y, dy| {
            let y: [f64; N] = unpack(y);
            for (dy, row) in dy.iter_mut().zip(&matrix) {
                *dy = row.iter().zip(y).map(|(a, y)| a * y).sum();
            }
        },
        move |_, _, jac| (0..N).for_each(|i| (0..N).for_each(|j| jac.set(i, j, matrix[i][j]))),
    )
    .credit("Liu, Zhang and Zhang (2019); exact solution")
}

/// Simple: 4 nonlinear, non-autonomous and non-stiff equations to `t = 5`, with the solution
/// `(exp(sin t²), exp(5 sin t²), sin t² + 1, cos t²)`.
///
/// The right-hand side is NaN where `y1` or `y2` is negative.
pub fn simple() -> TestProblem {
    TestProblem::first_order(
        "SIMPLE",
        (0.0, 5.0),
        &[1.0; 4],
        |t, y, dy| {
            let [y1, y2, y3, y4] = unpack(y);
            dy.copy_from_slice(&[
                2.0 * t * y2.powf(0.2) * y4,
                10.0 * t * (5.0 * (y3 - 1.0)).exp() * y4,
                2.0 * t * y4,
                -2.0 * t * y1.ln(),
            ]);
        },
        |t, y, jac| {
            let [y1, y2, y3, y4] = unpack(y);
            let (root, growth) = (y2.powf(0.2), 10.0 * t * (5.0 * (y3 - 1.0)).exp());
            row(jac, 1, [(2, 0.4 * t * root / y2 * y4), (4, 2.0 * t * root)]);
            row(jac, 2, [(3, 5.0 * growth * y4), (4, growth)]);
            row(jac, 3, [(4, 2.0 * t)]);
            row(jac, 4, [(1, -2.0 * t / y1)]);
        },
    )
    .credit("a numerical study of the NIRK methods of Kulikov and Shindin; exact solution")
    .exact(|t| {
        let (sin, cos) = (t * t).sin_cos();
        vec![sin.exp(), (5.0 * sin).exp(), sin + 1.0, cos]
    })
}

/// The equation of Prothero and Robinson, `y' = λ (y - sin t) + cos t`, to `t = 10`.
///
/// The solution is `sin t` for any `lambda`. A large negative one shows a method's loss of order on
/// stiff problems.
pub fn prothero_robinson(lambda: f64) -> TestProblem {
    TestProblem::first_order(
        "PROTHERO-ROBINSON",
        (0.0, 10.0),
        &[0.0],
        move |t, y, dy| dy[0] = lambda * (y[0] - t.sin()) + t.cos(),
        move |_, _, jac| jac.set(0, 0, lambda),
    )
    .credit("Prothero and Robinson (1974); exact solution")
    .exact(|t| vec![t.sin()])
}
