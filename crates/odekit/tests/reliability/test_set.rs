//! The standard stiff problems, against their published solutions.

use ode_problems::*;
use odekit::{Error, NamedMethod, Save, Solution, Solver};

use crate::{Findings, allowance, first_order_methods, largest, named, solve_stiff, solver};

/// The solutions with the analytic Jacobian, and with finite differences.
fn both_ways(name: &str, problem: &TestProblem, rtol: f64) -> [Result<Solution, Error>; 2] {
    let solver = Solver::new(named(name)).rtol(rtol).atol(problem.atol(rtol)).save(Save::Final);
    [problem.ivp(), problem.ivp_without_jacobian()].map(|ivp| solver.solve(ivp))
}

fn final_error(problem: &TestProblem, solution: &Solution) -> f64 {
    problem.error(problem.span().1, solution.final_state()).unwrap()
}

fn check(findings: &mut Findings, name: &str, problem: &TestProblem, rtol: f64, bound: f64) {
    for result in both_ways(name, problem, rtol) {
        let error = result.map(|solution| final_error(problem, &solution));
        findings.at_most(format!("{name}, {problem:?}, {rtol:e}"), error, bound);
    }
}

fn check_within_a_hundred_tolerances(names: &[&str], problems: &[TestProblem], rtols: &[f64]) {
    let mut findings = Findings::default();
    for name in names {
        for problem in problems {
            rtols.iter().for_each(|&rtol| check(&mut findings, name, problem, rtol, 100.0 * rtol));
        }
    }
    findings.assert_none();
}

#[test]
fn radau_is_within_a_hundred_tolerances() {
    let problems = [rober(), hires(), vdpol(), orego(), pollu(), bruss1d(500)];
    check_within_a_hundred_tolerances(&["radau"], &problems, &[1e-4, 1e-7, 1e-10]);
}

#[test]
fn gauss_and_birk_solve_van_der_pol_and_hires() {
    let names = ["gauss2", "gauss4", "gauss6", "gauss8", "birk4", "birk6"];
    check_within_a_hundred_tolerances(&names, &[vdpol(), hires()], &[1e-4, 1e-6]);
}

#[test]
fn the_l_stable_sirk_methods_solve_the_kinetics_problems() {
    let problems = [rober(), hires(), pollu()];
    check_within_a_hundred_tolerances(&["sirk2", "sirk4", "sirk5"], &problems, &[1e-4, 1e-6]);
}

/// The Test Set gives RADAU5 4.49 mixed digits at this tolerance.
#[test]
fn radau_has_the_published_digits_on_the_ring_modulator() {
    let mut findings = Findings::default();
    check(&mut findings, "radau", &ringmod(), 1e-7, 10f64.powf(-4.49));
    findings.assert_none();
}

/// The digits are those that the Test Set gives RADAU. At the end the solution is only 50 times
/// `atol`, and rounding decides how many of them a run keeps.
#[test]
#[allow(clippy::approx_constant, reason = "3.14 is a count of digits")]
fn radau_has_the_published_digits_on_e5() {
    let mut findings = Findings::default();
    for (rtol, digits) in [(1e-4, 2.43), (1e-7, 3.14), (1e-10, 3.51)] {
        for end in [1e1, 1e3, 1e5, 1e7, 1e9] {
            let bound = f64::min(10f64.powf(-digits), if end <= 1e5 { 100.0 * rtol } else { 1.0 });
            check(&mut findings, "radau", &e5().with_end(end), rtol, bound);
        }
        check(&mut findings, "radau", &e5(), rtol, 10.0 * e5().atol(rtol) / e5().floor());
    }
    findings.assert_none();
}

#[test]
fn van_der_pol_takes_under_five_thousand_steps() {
    for name in ["gauss4", "gauss6", "birk4", "sirk4"] {
        let solution = solver(named(name), 1e-5).solve(vdpol().ivp()).unwrap();
        let stats = solution.stats();
        assert!(stats.accepted_steps + stats.rejected_steps < 5000, "{name}: {stats:?}");
        assert!(final_error(&vdpol(), &solution) < 1e-3, "{name}");
    }
}

#[test]
fn radau_spends_little_on_robertson() {
    for (rtol, steps, evaluations) in [(1e-4, 200, 3_000), (1e-7, 300, 6_000), (1e-10, 400, 10_000)]
    {
        for result in both_ways("radau", &rober(), rtol) {
            let stats = result.unwrap().stats();
            let attempts = stats.accepted_steps + stats.rejected_steps;
            assert!(attempts < steps && stats.rhs_evals < evaluations, "{rtol:e}: {stats:?}");
            assert!(5 * stats.rejected_steps < attempts, "{rtol:e}: {stats:?}");
            assert!(stats.jacobian_evals.max(stats.factorizations) <= attempts, "{stats:?}");
        }
    }
}

#[test]
fn the_step_limit_never_recommends_the_method_in_use() {
    for (name, is_recommended) in [("radau", false), ("radau5", false), ("gauss4", true)] {
        let error = Solver::new(named(name)).max_steps(5).solve(rober().ivp()).unwrap_err();
        assert_eq!(error.to_string().contains("`radau`"), is_recommended, "{error}");
    }
}

/// Checks the dense output of every method at `times`.
fn check_dense(
    findings: &mut Findings,
    case: &str,
    problem: &TestProblem,
    times: &[f64],
    factor: fn(&NamedMethod) -> f64,
) {
    for method in first_order_methods() {
        for rtol in [1e-4, 1e-6] {
            let solution = solve_stiff(&method, |solver| {
                solver.rtol(rtol).atol(problem.atol(rtol)).save(Save::Dense).solve(problem.ivp())
            });
            let worst = |solution: Solution| {
                largest(times.iter().map(|&t| problem.error(t, &solution.at(t).unwrap()).unwrap()))
            };
            let error = solution.map(|solution| solution.map_or(0.0, worst));
            findings.at_most(format!("{method}, {case}, {rtol:e}"), error, factor(&method) * rtol);
        }
    }
}

#[test]
fn dense_output_keeps_the_tolerance_at_any_stiffness() {
    let mut findings = Findings::default();
    let times: Vec<f64> = (1..997).map(|k| 10.0 * f64::from(k) / 997.0).collect();
    for lambda in [-1.0, -1e1, -1e2, -1e3, -1e4, -1e6, -1e8, -1e10] {
        let problem = prothero_robinson(lambda);
        check_dense(&mut findings, &format!("λ = {lambda:e}"), &problem, &times, |_| 10.0);
    }
    findings.assert_none();
}

#[test]
fn dense_output_meets_the_tabulated_solutions() {
    let mut findings = Findings::default();
    for problem in [vdpol().with_end(3.2), orego(), hires().with_end(430.0)] {
        let end = problem.span().1;
        let times: Vec<f64> =
            problem.reference_times().iter().copied().filter(|&t| t < end).collect();
        check_dense(&mut findings, problem.name(), &problem, &times, allowance);
    }
    findings.assert_none();
}
