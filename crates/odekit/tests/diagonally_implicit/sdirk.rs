use ode_problems::*;
use odekit::{ErrorKind, Event, Ivp, Save, Sdirk, Solver};

use crate::{dense_error, final_error, mesh_error, named, solve, solver};

const ALL: [&str; 3] = ["sdirk3", "sdirk4", "esdirk4"];
const L_STABLE: [&str; 2] = ["sdirk4", "esdirk4"];

#[test]
fn sdirk3_gives_the_table_of_the_birk_paper() {
    let table = [
        (l3(), [2.951335592737e-1, 8.059127347433e-2, 1.163100888497e-3]),
        (l4(), [5.402682507296, 9.714581002096e-1, 1.124295167250e-2]),
        (l6(), [2.431772336420e-1, 4.724422976707e-2, 4.679447423339e-4]),
    ];
    for (problem, errors) in table {
        for (h, published) in [0.01, 0.005, 0.001].into_iter().zip(errors) {
            let solution = solve(&Solver::new(Sdirk::order3()).fixed_step(h), &problem);
            let error = mesh_error(&problem, &solution, problem.initial_state().len());
            assert!((error / published - 1.0).abs() < 1e-6, "{problem:?}, h = {h}: {error}");
        }
    }
}

#[test]
fn van_der_pol_takes_under_five_thousand_steps() {
    for name in L_STABLE {
        let solution = solve(&solver(named(name), 1e-5), &vdpol());
        let stats = solution.stats();
        assert!(stats.accepted_steps + stats.rejected_steps < 5000, "{name}: {stats:?}");
        assert!(final_error(&vdpol(), &solution) < 1e-3, "{name}");
    }
}

#[test]
fn the_global_error_follows_the_tolerance() {
    for problem in [rober(), hires(), pollu(), vdpol(), orego()] {
        for (name, tightest) in [("sdirk3", 6), ("sdirk4", 8), ("esdirk4", 10)] {
            for rtol in (2..=tightest).step_by(2).map(|digits| 10f64.powi(-digits)) {
                let solver = solver(named(name), rtol).atol(problem.atol(rtol)).save(Save::Final);
                for ivp in [problem.ivp(), problem.ivp_without_jacobian()] {
                    let error = final_error(&problem, &solver.solve(ivp).unwrap());
                    assert!(error < 100.0 * rtol, "{name}, {problem:?}, {rtol:e}: {error:e}");
                }
            }
        }
    }
}

#[test]
fn most_stages_need_one_iteration() {
    for name in L_STABLE {
        let stats = solve(&solver(named(name), 1e-7).atol(hires().atol(1e-7)), &hires()).stats();
        assert!(stats.newton_iterations < 9 * stats.accepted_steps, "{name}: {stats:?}");
    }
}

#[test]
fn dense_output_is_accurate_and_cheap_however_stiff_the_problem() {
    for name in ALL {
        for lambda in [-1.0, -1e2, -1e4, -1e8] {
            let problem = prothero_robinson(lambda);
            let solution = solve(&solver(named(name), 1e-6).save(Save::Dense), &problem);
            let (error, steps) =
                (dense_error(&problem, &solution), solution.stats().accepted_steps);
            assert!(error < 1e-5 && steps < 5000, "{name}, {lambda}: {error:e} in {steps} steps");
        }
    }
}

#[test]
fn dense_output_reproduces_a_parabola() {
    for name in ALL {
        let throw = |_t: f64, y: &[f64], dy: &mut [f64]| dy.copy_from_slice(&[y[1], -10.0]);
        let ivp = Ivp::new(throw, (0.0, 3.0), [0.0, 5.0]).event(Event::new(|_t, y| y[0]));
        let solution = Solver::new(named(name)).fixed_step(3.0).solve(ivp).unwrap();
        assert!((solution.events()[0].time - 1.0).abs() < 1e-13, "{name}");
    }
}

#[test]
fn a_fixed_step_takes_new_jacobians_until_it_converges() {
    // The Jacobian at the start is zero, and shows none of the stiffness.
    for name in L_STABLE {
        let cubic = Ivp::new(|_t, y, dy| dy[0] = 1.0 - 1e3 * y[0].powi(3), (0.0, 10.0), [0.0]);
        let solution = Solver::new(named(name)).fixed_step(1.0).solve(cubic).unwrap();
        assert!((solution.final_state()[0] - 0.1).abs() < 1e-6, "{name}");
    }
}

#[test]
fn an_outdated_jacobian_does_not_fake_convergence() {
    for name in ALL {
        let rhs = |t: f64, y: &[f64], dy: &mut [f64]| {
            dy[0] = if t < 1.0 { -1e12 } else { -1.0 } * (y[0] - t.cos()) - t.sin();
        };
        for solver in [Solver::new(named(name)), Solver::new(named(name)).fixed_step(0.01)] {
            let solution = solver.solve(Ivp::new(rhs, (0.0, 5.0), [1.0])).unwrap();
            assert!((solution.final_state()[0] - 5f64.cos()).abs() < 1e-4, "{name}");
        }
    }
}

#[test]
fn only_the_stiffly_accurate_ones_take_algebraic_equations() {
    let problem = transamp();
    for name in L_STABLE {
        for (rtol, save) in [(1e-2, Save::Final), (1e-5, Save::Final), (1e-4, Save::Dense)] {
            let solution = solve(&solver(named(name), rtol).save(save), &problem);
            assert!(final_error(&problem, &solution) < 100.0 * rtol, "{name}, {rtol:e}");
        }
        let error = Solver::new(named(name)).solve(caraxis().ivp()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
    }
    let error = Solver::new(Sdirk::order3()).solve(problem.ivp()).unwrap_err();
    assert!(error.kind() == ErrorKind::Unsupported && error.to_string().contains("sdirk4"));
}
