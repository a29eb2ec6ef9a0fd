//! What the tests share.

use odekit::{Gradient, ParametricIvp, Radau, Save, Solver};

pub fn solver(rtol: f64) -> Solver<Radau> {
    Solver::new(Radau::default()).rtol(rtol).atol(1e-3 * rtol)
}

/// The adjoint's derivatives of component `i` at the time `t`.
pub fn adjoint(solver: &Solver<Radau>, problem: ParametricIvp<'_>, t: f64, i: usize) -> Gradient {
    let component = |_k: usize, y: &[f64], by_y: &mut [f64]| {
        by_y[i] = 1.0;
        y[i]
    };
    solver.gradient(problem, &[t], component).unwrap()
}

/// The same by forward sensitivities.
pub fn forward(solver: &Solver<Radau>, problem: ParametricIvp<'_>, t: f64, i: usize) -> Vec<f64> {
    let solution = solver.clone().save(Save::At(vec![t])).sensitivities(problem).unwrap();
    solution.sensitivity(0).iter().skip(i).step_by(solution.state(0).len()).copied().collect()
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], (relative, absolute): (f64, f64)) {
    let agree = |(a, b): (&f64, &f64)| (a - b).abs() <= relative * b.abs() + absolute;
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(agree),
        "{found:?} is not {expected:?}"
    );
}

/// Holds both ways to the derivatives of component `i` at `t`, within `tolerance (1 + |expected|)`.
#[track_caller]
pub fn assert_both<'a>(
    solver: &Solver<Radau>,
    problem: impl Fn() -> ParametricIvp<'a>,
    (t, i): (f64, usize),
    expected: &[f64],
    tolerance: f64,
) {
    assert_close(&forward(solver, problem(), t, i), expected, (tolerance, tolerance));
    assert_close(
        adjoint(solver, problem(), t, i).by_parameters(),
        expected,
        (tolerance, tolerance),
    );
}

/// The derivatives of a smooth function by central differences of order 4.
pub fn differentiate(f: impl Fn(&[f64]) -> f64, p: &[f64]) -> Vec<f64> {
    let derivative = |j: usize| {
        let step = 1e-3 * if p[j] == 0.0 { 1.0 } else { p[j] };
        let at = |multiple: f64| {
            let mut moved = p.to_vec();
            moved[j] += multiple * step;
            f(&moved)
        };
        (8.0 * (at(1.0) - at(-1.0)) - (at(2.0) - at(-2.0))) / (12.0 * step)
    };
    (0..p.len()).map(derivative).collect()
}
