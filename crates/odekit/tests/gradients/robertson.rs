//! Robertson's kinetics. The reference values come from two independent methods that agree to about
//! nine digits; SUNDIALS' example outputs confirm the first four of those at t = 40 and of the integral.

use odekit::{NamedMethod, ParametricIvp, Radau, Save, Solver, check_derivatives};

use crate::common::{adjoint, assert_close, forward};

const RATES: [f64; 3] = [0.04, 1e4, 3e7];
/// A time, and the derivatives of the first component.
const REFERENCES: [(f64, [f64; 3]); 2] = [
    (40.0, [-4.247_558_77, 1.373_080_80e-5, -2.288_355_09e-9]),
    (4e10, [-2.604_163_13e-6, 1.041_665_24e-11, -1.736_112_21e-15]),
];
/// The integral of the third component up to 4e7, and its derivatives.
const INTEGRAL: (f64, [f64; 3]) = (39_982_528.21, [7.683_773_27e5, -3.068_920_92, 5.114_889_98e-4]);

#[derive(Clone, Copy, Debug)]
enum Given {
    Nothing,
    Jacobian,
    Matrices,
    Products,
}

fn robertson(end: f64, given: Given) -> ParametricIvp<'static> {
    let rhs = |_t: f64, y: &[f64], p: &[f64], dy: &mut [f64]| {
        dy[0] = -p[0] * y[0] + p[1] * y[1] * y[2];
        dy[1] = p[0] * y[0] - p[1] * y[1] * y[2] - p[2] * y[1] * y[1];
        dy[2] = p[2] * y[1] * y[1];
    };
    let problem = ParametricIvp::new(rhs, (0.0, end), [1.0, 0.0, 0.0], RATES);
    let with_jacobian = |problem: ParametricIvp<'static>| {
        problem.jacobian(|_t, y, p, jac| {
            let (back, forth) = (p[1] * y[2], 2.0 * p[2] * y[1]);
            let columns =
                [-p[0], p[0], 0.0, back, -back - forth, forth, p[1] * y[1], -p[1] * y[1], 0.0];
            jac.values_mut().copy_from_slice(&columns);
        })
    };
    match given {
        Given::Nothing => problem,
        Given::Jacobian => with_jacobian(problem),
        Given::Matrices => with_jacobian(problem).parameter_jacobian(|_t, y, _p, jac| {
            for (j, from, to, rate) in
                [(0, 0, 1, y[0]), (1, 1, 0, y[1] * y[2]), (2, 1, 2, y[1] * y[1])]
            {
                jac.set(from, j, -rate);
                jac.set(to, j, rate);
            }
        }),
        Given::Products => problem
            .vector_jacobian(|_t, y, p, v, out| {
                out[0] = p[0] * (v[1] - v[0]);
                out[1] = p[1] * y[2] * (v[0] - v[1]) + 2.0 * p[2] * y[1] * (v[2] - v[1]);
                out[2] = p[1] * y[1] * (v[0] - v[1]);
            })
            .vector_parameter_jacobian(|_t, y, _p, v, out| {
                out[0] = y[0] * (v[1] - v[0]);
                out[1] = y[1] * y[2] * (v[0] - v[1]);
                out[2] = y[1] * y[1] * (v[2] - v[1]);
            }),
    }
}

const ALL: [Given; 4] = [Given::Nothing, Given::Jacobian, Given::Matrices, Given::Products];

#[test]
fn both_ways_reach_six_digits_whatever_is_given() {
    for atol in [1e-14, 1e-17, 1e-22] {
        let solver = Solver::new(Radau::default()).rtol(1e-9).atol(atol);
        for (given, (t, expected)) in ALL.into_iter().flat_map(|g| REFERENCES.map(|r| (g, r))) {
            println!("{atol:e} {given:?} {t:e}");
            assert_close(&forward(&solver, robertson(1e11, given), t, 0), &expected, (1e-6, 0.0));
            let gradient = adjoint(&solver, robertson(1e11, given), t, 0);
            assert_close(gradient.by_parameters(), &expected, (1e-6, 0.0));
            assert!(gradient.stats().accepted_steps < 1000);
        }
    }
}

#[test]
fn the_error_follows_the_tolerance() {
    for rtol in [1e-2, 1e-3, 1e-4, 1e-5, 1e-6] {
        let solver = Solver::new(Radau::default()).rtol(rtol).atol(1e-8 * rtol);
        for (t, expected) in REFERENCES {
            let problem = || robertson(t, Given::Matrices);
            assert_close(&forward(&solver, problem(), t, 0), &expected, (10.0 * rtol, 0.0));
            assert_close(
                adjoint(&solver, problem(), t, 0).by_parameters(),
                &expected,
                (10.0 * rtol, 0.0),
            );
        }
    }
}

#[test]
fn an_integral_reaches_six_digits() {
    let solver = Solver::new(Radau::default()).rtol(1e-9).atol(1e-14);
    for given in ALL {
        let third = |_t: f64, y: &[f64], _p: &[f64], by_y: &mut [f64], _by_p: &mut [f64]| {
            by_y[2] = 1.0;
            y[2]
        };
        let gradient = solver.integral_gradient(robertson(4e7, given), third).unwrap();
        assert_close(&[gradient.loss()], &[INTEGRAL.0], (1e-9, 0.0));
        assert_close(gradient.by_parameters(), &INTEGRAL.1, (1e-6, 0.0));
    }
}

#[test]
fn every_order_of_radau_serves() {
    let (t, expected) = REFERENCES[0];
    for name in ["radau5", "radau9", "radau13"] {
        let solver = Solver::new(name.parse::<NamedMethod>().unwrap())
            .rtol(1e-8)
            .atol(1e-14)
            .save(Save::Final);
        let solution = solver.sensitivities(robertson(t, Given::Nothing)).unwrap();
        assert_close(&[0, 3, 6].map(|k| solution.sensitivity(0)[k]), &expected, (1e-6, 0.0));
        let gradient = solver.gradient(robertson(t, Given::Nothing), &[t], |_, y, by_y| {
            by_y[0] = 1.0;
            y[0]
        });
        assert_close(gradient.unwrap().by_parameters(), &expected, (1e-6, 0.0));
    }
}

#[test]
fn the_algebraic_form_has_the_same_derivatives() {
    let rhs = |_t: f64, y: &[f64], p: &[f64], dy: &mut [f64]| {
        dy[0] = -p[0] * y[0] + p[1] * y[1] * y[2];
        dy[1] = -dy[0] - p[2] * y[1] * y[1];
        dy[2] = y[0] + y[1] + y[2] - 1.0;
    };
    let problem = || {
        ParametricIvp::new(rhs, (0.0, 4e10), [1.0, 0.0, 0.0], RATES)
            .mass_diagonal(vec![1.0, 1.0, 0.0])
    };
    let solver = Solver::new(Radau::default()).rtol(1e-9).atol(1e-14);
    for (t, expected) in REFERENCES {
        assert_close(&forward(&solver, problem(), t, 0), &expected, (1e-5, 0.0));
        assert_close(adjoint(&solver, problem(), t, 0).by_parameters(), &expected, (1e-5, 0.0));
    }
}

#[test]
fn checkpoints_keep_the_digits() {
    let solver = Solver::new(Radau::order5()).rtol(1e-9).atol(1e-16);
    let (t, expected) = REFERENCES[1];
    let [whole, pieces] = [solver.clone(), solver.max_memory(20_000)]
        .map(|solver| adjoint(&solver, robertson(t, Given::Matrices), t, 0));
    assert_close(pieces.by_parameters(), &expected, (1e-6, 0.0));
    assert!(pieces.stats().accepted_steps > whole.stats().accepted_steps * 3 / 2);
}

#[test]
fn the_checker_passes_right_derivatives() {
    for given in ALL {
        assert_eq!(check_derivatives(robertson(40.0, given)).unwrap(), None);
    }
}

#[cfg(feature = "dual")]
#[test]
fn dual_numbers_give_both_matrices() {
    use odekit::dual::{self, Scalar};

    fn rhs<T: Scalar>(_t: f64, y: &[T], p: &[T], dy: &mut [T]) {
        dy[0] = p[1] * y[1] * y[2] - p[0] * y[0];
        dy[2] = p[2] * y[1] * y[1] + p[3] * y[0];
        dy[1] = -dy[0] - dy[2];
    }
    let dense = || {
        ParametricIvp::new(rhs, (0.0, 40.0), [1.0, 0.0, 0.0], [0.04, 1e4, 3e7, 0.0])
            .jacobian(dual::state_jacobian(rhs))
            .parameter_jacobian(dual::parameter_jacobian(rhs))
    };
    let entries = [(0, 0), (1, 0), (0, 1), (1, 1), (1, 2), (2, 2), (1, 3), (2, 3)];
    let sparse = || dense().sparse_parameter_jacobian(entries);
    let solver = Solver::new(Radau::default()).rtol(1e-9).atol(1e-14);
    for problem in [&dense as &dyn Fn() -> ParametricIvp<'static>, &sparse] {
        assert_eq!(check_derivatives(problem()).unwrap(), None);
        let found = forward(&solver, problem().with_respect_to(0..3), 40.0, 0);
        assert_close(&found, &REFERENCES[0].1, (1e-7, 0.0));
    }
}

#[test]
fn rounding_errors_that_break_the_balance_do_not_stall_the_steps() {
    // The slow reaction is added first, and so is rounded to the size of the fast ones.
    let rhs = |_t: f64, y: &[f64], p: &[f64], dy: &mut [f64]| {
        dy[0] = -p[0] * y[0] + p[1] * y[1] * y[2];
        dy[1] = -p[2] * y[1] * y[1] - p[1] * y[1] * y[2] + p[0] * y[0];
        dy[2] = p[2] * y[1] * y[1];
    };
    let (t, expected) = REFERENCES[1];
    for rtol in [1e-6, 1e-9] {
        let solver = Solver::new(Radau::default()).rtol(rtol).atol(1e-8 * rtol);
        let gradient =
            adjoint(&solver, ParametricIvp::new(rhs, (0.0, t), [1.0, 0.0, 0.0], RATES), t, 0);
        assert_close(gradient.by_parameters(), &expected, (1e-5, 0.0));
        assert!(gradient.stats().accepted_steps < 1000, "{:?}", gradient.stats());
    }
}
