//! The nested methods, with all their options.

use ode_problems::{bruss1d, bruss2d, e5, hires, orego, pollu, rober, simple, vdpol};
use odekit::NirkEstimate::{Emee, Esee, ExtrapolatedReee, Memee, Mesee, Reee};
use odekit::NirkIteration::SingleLu;
use odekit::{ErrorKind, Ivp, NamedMethod, Nirk, RungeKutta, Solver};

use super::{check_basics, error_ratio, final_error, observed_order, solver, stiff_dense_error};

const ORDERS: [(Nirk, usize); 3] = [(Nirk::order2(), 2), (Nirk::order4(), 4), (Nirk::order6(), 6)];

fn named() -> impl Iterator<Item = NamedMethod> {
    NamedMethod::all().into_iter().filter(|method| method.name().starts_with("nirk"))
}

/// Each order with each iteration and each estimate that is meant for stiff problems, and the
/// stiffness to try it on. The published iteration of order 6 hardly contracts a stiff error.
fn stiff_variants() -> Vec<(Nirk, f64)> {
    let mut variants = vec![(Nirk::order4(), 1e8), (Nirk::order4().iteration(SingleLu), 1e8)];
    for estimate in [Memee, Reee, ExtrapolatedReee] {
        variants.extend(ORDERS.map(|(nirk, _)| (nirk.estimate(estimate), 1e8)));
        variants.push((Nirk::order4().estimate(estimate).iteration(SingleLu), 1e8));
        variants.push((Nirk::order6().estimate(estimate).iteration(SingleLu), 1e4));
    }
    variants
}

#[test]
fn the_orders_are_attained_by_both_iterations_and_any_theta() {
    for (nirk, order) in ORDERS.into_iter().chain([(Nirk::order4().theta(0.6), 4)]) {
        assert_eq!(nirk.tableau().order(), order);
        for nirk in [nirk, nirk.iteration(SingleLu)] {
            let observed = observed_order(&nirk, order);
            assert!((observed - order as f64).abs() < 0.3, "{nirk:?}: {observed}");
        }
    }
}

#[test]
fn a_fixed_step_is_that_of_the_butcher_tableau_to_rounding() {
    let problem = simple().with_end(1.0);
    for nirk in [Nirk::order2(), Nirk::order4().theta(0.3), Nirk::order6()] {
        let general = Solver::new(RungeKutta::new(nirk.tableau())).fixed_step(0.05);
        let expected = general.solve(problem.ivp()).unwrap();
        for nirk in [nirk, nirk.iteration(SingleLu), nirk.estimate(ExtrapolatedReee)] {
            let solution = Solver::new(nirk).fixed_step(0.05).solve(problem.ivp()).unwrap();
            for (a, b) in solution.final_state().iter().zip(expected.final_state()) {
                assert!((a - b).abs() < 1e-12 * b.abs(), "{nirk:?}: {a} and {b}");
            }
        }
    }
}

#[test]
fn the_embedded_estimates_have_their_orders() {
    assert_eq!(Nirk::order6().tableau().embedded_order(), Some(4));
    assert_eq!(Nirk::order4().tableau().embedded_order(), Some(2));
    let problem = simple();
    for (nirk, power) in [(Nirk::order2(), 2.0), (Nirk::order4(), 3.0), (Nirk::order6(), 5.0)] {
        let [loose, tight] = [1e-5, 1e-7].map(|rtol| {
            solver(nirk, &problem, rtol).solve(problem.ivp()).unwrap().stats().accepted_steps as f64
        });
        let observed = 2.0 / (tight / loose).log10();
        assert!((observed - power).abs() < 0.4, "{nirk:?}: {observed}");
    }
}

#[test]
fn van_der_pol_takes_under_5000_steps() {
    let problem = vdpol();
    let estimates = [Mesee, Memee, Reee].map(|estimate| Nirk::order4().estimate(estimate));
    for nirk in estimates.into_iter().chain([Nirk::order6(), Nirk::order4().iteration(SingleLu)]) {
        let solution = Solver::new(nirk).rtol(1e-5).atol(1e-5).solve(problem.ivp()).unwrap();
        let (steps, error) = (solution.stats().accepted_steps, final_error(&problem, &solution));
        assert!(steps < 5000 && error < 1e-3, "{nirk:?}: {steps} steps, error {error:e}");
    }
}

#[test]
fn stiff_problems_are_solved_or_refused() {
    for problem in [rober(), hires(), vdpol(), orego(), pollu(), e5()] {
        for (method, rtol) in named().flat_map(|m| [1e-2, 1e-4, 1e-7].map(|r| (m.clone(), r))) {
            match solver(&method, &problem, rtol).max_steps(20_000).solve(problem.ivp()) {
                Ok(solution) => {
                    let ratio = final_error(&problem, &solution) / rtol;
                    assert!(ratio < 1e3, "{method} on {problem:?} at {rtol:e}: {ratio:e}");
                }
                Err(error) => assert!(error.partial().is_some(), "{method}: {error}"),
            }
        }
    }
}

#[test]
fn stiff_errors_do_not_hold_the_steps_down() {
    for problem in [rober(), pollu()] {
        for nirk in [Nirk::order4(), Nirk::order4().estimate(Reee)] {
            let solver = solver(nirk, &problem, 1e-6).max_steps(5000);
            let error = final_error(&problem, &solver.solve(problem.ivp()).unwrap());
            assert!(error < 1e-4, "{nirk:?} on {problem:?}: {error:e}");
        }
    }
}

#[test]
fn the_published_iteration_gives_up_where_it_would_crawl() {
    let error = error_ratio(Nirk::order4().iteration(SingleLu), &rober(), 1e-4).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported, "{error}");
}

#[test]
fn a_stiff_transient_is_not_stepped_over() {
    for (nirk, stiffness) in stiff_variants() {
        let problem = Ivp::new(|_, y, dy| dy[0] = -stiffness * (y[0] - 1.0), (0.0, 1.0), [0.0]);
        let solution = Solver::new(nirk).rtol(1e-4).first_step(0.5).solve(problem).unwrap();
        assert!((solution.final_state()[0] - 1.0).abs() < 1e-3, "{nirk:?}");
    }
}

#[test]
fn richardsons_estimate_keeps_the_global_error_in_proportion() {
    for (nirk, _) in ORDERS {
        let [loose, tight] =
            [1e-4, 1e-8].map(|rtol| error_ratio(nirk.estimate(Reee), &orego(), rtol).unwrap());
        assert!(loose < 100.0 && tight < 100.0, "{nirk:?}: {loose} and {tight}");
    }
}

#[test]
fn dense_output_events_mass_matrices_and_second_order_work() {
    for (nirk, stiffness) in stiff_variants() {
        check_basics(&format!("{nirk:?}"), &nirk);
        let ratio = stiff_dense_error(&nirk, stiffness);
        assert!(ratio < 10.0, "{nirk:?}: {ratio}");
    }
}

#[test]
fn banded_and_sparse_systems_are_solved() {
    for problem in [bruss1d(500), bruss2d(32)] {
        let ratio = error_ratio(Nirk::order4(), &problem, 1e-3).unwrap();
        assert!(ratio < 100.0, "{problem:?}: {ratio}");
    }
}

#[test]
fn a_set_number_of_iterations_is_made_and_counted() {
    let (problem, mut calls) = (simple(), 0);
    let rhs = |t: f64, y: &[f64], dy: &mut [f64]| {
        calls += 1;
        problem.rhs(t, y, dy);
    };
    let nirk = Nirk::order4().iteration(SingleLu).fixed_iterations(2);
    let ivp = Ivp::new(rhs, (0.0, 1.0), [1.0; 4]);
    let solution = Solver::new(nirk).fixed_step(0.01).solve(ivp).unwrap();
    let stats = solution.stats();
    assert_eq!(stats.newton_iterations, 2 * (stats.accepted_steps + stats.rejected_steps));
    assert_eq!(stats.rhs_evals, calls);
    assert!(problem.error(1.0, solution.final_state()).unwrap() < 1e-5);
}

#[test]
fn options_that_do_not_fit_are_named() {
    let cases = [
        (Nirk::order6().theta(0.5), "theta"),
        (Nirk::order4().theta(f64::NAN), "theta"),
        (Nirk::order4().theta(1e300), "theta"),
        (Nirk::order2().estimate(Esee), "estimate"),
        (Nirk::order6().estimate(Mesee), "estimate"),
        (Nirk::order4().fixed_iterations(0), "fixed_iterations"),
    ];
    for (nirk, argument) in cases {
        let error = Solver::new(nirk).solve(simple().ivp()).unwrap_err();
        assert_eq!(error.argument(), Some(argument), "{error}");
        assert!(nirk.tableau().order() >= 2);
    }
    let dae = Solver::new(Nirk::order6().estimate(Emee)).solve(ode_problems::transamp().ivp());
    assert_eq!(dae.unwrap_err().kind(), ErrorKind::Unsupported);
}
