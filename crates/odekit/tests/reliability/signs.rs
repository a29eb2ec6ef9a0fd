//! A sign lost within `atol` must not pass as a solution, and an honest change of sign must.

use ode_problems::rober;
use odekit::{Ivp, Save};

use crate::{Findings, first_order_methods, mixed_error, solver};

#[test]
fn robertson_with_a_loose_atol_is_right() {
    let (problem, mut findings) = (rober(), Findings::default());
    let reference = problem.reference(problem.span().1).unwrap();
    for method in first_order_methods() {
        for tolerance in [1e-2, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8] {
            let solver = solver(method.clone(), tolerance).save(Save::Final);
            for ivp in [problem.ivp(), problem.ivp_without_jacobian()] {
                let error = solver.solve(ivp).map(|end| mixed_error(end.final_state(), &reference));
                let bound = f64::min(1e3 * tolerance, 0.1);
                findings.at_most(format!("{method}, {tolerance:e}"), error, bound);
            }
        }
    }
    findings.assert_none();
}

/// `x'' + 2 x' + 26 x` dies away far below `atol`, and is then pushed to either side.
#[test]
fn an_oscillator_may_come_to_rest_and_be_forced_again() {
    let mut findings = Findings::default();
    for method in first_order_methods() {
        for (onset, force) in [(12.0, 26.0), (12.3, -26.0), (25.0, 26.0), (25.0, -26.0)] {
            let rhs = |t: f64, y: &[f64], dy: &mut [f64]| {
                let push = force * 0.5 * (1.0 + (2.0 * (t - onset - 8.0)).tanh());
                dy.copy_from_slice(&[y[1], push - 2.0 * y[1] - 26.0 * y[0]]);
            };
            let ivp = Ivp::new(rhs, (0.0, onset + 25.0), [1.0, 0.0]);
            let solution = solver(method.clone(), 1e-4).solve(ivp);
            let error = solution.map(|end| mixed_error(end.final_state(), &[force / 26.0, 0.0]));
            findings.at_most(format!("{method}, force {force} from {onset}"), error, 1e-2);
        }
    }
    findings.assert_none();
}

#[test]
fn small_oscillations_raise_no_alarm() {
    const ATOL: f64 = 1e-6;
    let mut findings = Findings::default();
    for method in first_order_methods() {
        for amplitude in [5.0, 50.0, 190.0, 201.0, 220.0, 400.0, 2000.0].map(|size| size * ATOL) {
            for growth in [0.0, 0.1] {
                let rhs = |_t: f64, y: &[f64], dy: &mut [f64]| {
                    dy.copy_from_slice(&[growth * y[0] + y[1], growth * y[1] - y[0]]);
                };
                let ivp = Ivp::new(rhs, (0.0, 40.0), [amplitude, 0.0]);
                let outcome = solver(method.clone(), ATOL).solve(ivp).map(|_| 0.0);
                findings.at_most(format!("{method}, {amplitude:e}, growth {growth}"), outcome, 0.0);
            }
        }
    }
    findings.assert_none();
}

/// The first component decays to nothing, and then follows the second, which wakes late.
#[test]
fn a_decayed_component_may_be_driven_across_zero() {
    let mut findings = Findings::default();
    for method in first_order_methods() {
        for sign in [1.0, -1.0] {
            let rhs = |t: f64, y: &[f64], dy: &mut [f64]| {
                dy[0] = -50.0 * y[0] + 50.0 * sign * y[1];
                dy[1] = 0.5 * (1.0 + (t - 20.0).tanh()) - y[1];
            };
            let solution =
                solver(method.clone(), 1e-5).solve(Ivp::new(rhs, (0.0, 40.0), [1.0, 0.0]));
            let error = solution.map(|end| mixed_error(end.final_state(), &[sign, 1.0]));
            findings.at_most(format!("{method}, towards {sign}"), error, 1e-3);
        }
    }
    findings.assert_none();
}
