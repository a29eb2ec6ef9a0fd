//! Mass matrices, regular and singular.

use odekit::{ParametricEvent, ParametricIvp, Save};

use crate::common::{adjoint, assert_both, assert_close, differentiate, solver};

const P: [f64; 4] = [0.8, 1.5, 2.0, 0.6];

/// `u' = -p₀ u` and `v = p₁ u² + t`, with a dose of `p₂ v` at the time `p₃`.
fn exact(t: f64, p: &[f64]) -> [f64; 2] {
    let before = (-p[0] * t.min(p[3])).exp();
    let dosed = before + p[2] * (p[1] * before * before + p[3]);
    let u = if t > p[3] { dosed * (-p[0] * (t - p[3])).exp() } else { before };
    [u, p[1] * u * u + t]
}

/// That system with its equations combined by `rows`, and in the variables `u - shear v` and `v`.
fn mixed(rows: [[f64; 2]; 2], shear: f64) -> ParametricIvp<'static> {
    let rhs = move |t: f64, y: &[f64], p: &[f64], dy: &mut [f64]| {
        let u = y[0] + shear * y[1];
        (0..2)
            .for_each(|i| dy[i] = rows[i][0] * -p[0] * u + rows[i][1] * (p[1] * u * u + t - y[1]));
    };
    let dose = ParametricEvent::new(|t, _y, p| t - p[3]).action(|_t, y, p| y[0] += p[2] * y[1]);
    ParametricIvp::new(rhs, (0.0, 2.0), [1.0, 0.0], P)
        .mass((0..2).flat_map(|i| [(i, 0, rows[i][0]), (i, 1, shear * rows[i][0])]))
        .repair_initial_values()
        .parametric_event(dose)
}

#[test]
fn an_algebraic_variable_follows_at_the_start_and_through_an_event() {
    for (rows, shear) in [([[1.0, 0.0], [0.0, 1.0]], 0.0), ([[2.0, 1.0], [-3.0, 0.5]], 0.3)] {
        for t in [0.0, 0.01, 0.5, 0.61, 2.0] {
            let expected = differentiate(|p| exact(t, p)[1], &P);
            assert_both(&solver(1e-9), || mixed(rows, shear), (t, 1), &expected, 1e-7);
        }
    }
}

#[test]
fn the_initial_value_of_an_algebraic_variable_does_not_matter() {
    let gradient = adjoint(&solver(1e-9), mixed([[1.0, 0.0], [0.0, 1.0]], 0.0), 0.5, 1);
    assert_close(gradient.by_initial_state(), &[3.0 * (-0.8_f64).exp(), 0.0], (1e-7, 1e-12));
}

#[test]
fn an_algebraic_variable_jumps_at_a_breakpoint() {
    let rhs = |t: f64, y: &[f64], p: &[f64], dy: &mut [f64]| {
        dy.copy_from_slice(&[y[1], if t < 1.0 { p[0] } else { p[1] * y[0] } - y[1]]);
    };
    let problem = || {
        ParametricIvp::new(rhs, (0.0, 2.0), [0.0, 3.0], [3.0, -0.5])
            .mass_diagonal(vec![1.0, 0.0])
            .breakpoints(vec![1.0])
    };
    let expected = differentiate(|p| p[1] * p[0] * (0.1 * p[1]).exp(), &[3.0, -0.5]);
    assert_both(&solver(1e-8), problem, (1.1, 1), &expected, 1e-7);
    let solution = solver(1e-8).save(Save::Steps).sensitivities(problem()).unwrap();
    let k = solution.times().iter().position(|&t| t == 1.0).unwrap();
    assert_close(solution.sensitivity(k), &[1.0, 1.0, 0.0, 0.0], (1e-8, 1e-8));
    assert_close(solution.sensitivity(k + 1), &[1.0, -0.5, 0.0, 3.0], (1e-8, 1e-8));
}

#[test]
fn a_regular_mass_matrix_need_not_be_symmetric() {
    let rhs = |_t: f64, y: &[f64], p: &[f64], dy: &mut [f64]| {
        let slope = [-p[0] * y[0], y[0]];
        dy.copy_from_slice(&[2.0 * slope[0] + slope[1], -slope[0] + 3.0 * slope[1]]);
    };
    let refill =
        || ParametricEvent::new(|_t, y, p| y[0] - p[1]).falling().action(|_t, y, _p| y[0] = 1.0);
    let problem = || {
        ParametricIvp::new(rhs, (0.0, 1.0), [1.0, 0.0], [1.0, 0.5])
            .mass([(0, 0, 2.0), (0, 1, 1.0), (1, 0, -1.0), (1, 1, 3.0)])
            .parametric_event(refill())
    };
    let expected = differentiate(|p| (2.0 - p[1] - (-p[0]).exp() / p[1]) / p[0], &[1.0, 0.5]);
    assert_both(&solver(1e-9), problem, (1.0, 1), &expected, 1e-7);
}
