//! Components that are declared never to be negative.

use std::f64::consts::PI;

use odekit::{ErrorKind, Event, Ivp, Save, Solution, Solver, check_jacobian};

use crate::common::*;

#[track_caller]
fn assert_non_negative(y: &[f64]) {
    assert!(y.iter().all(|&y| y >= 0.0), "{y:?}");
}

/// Robertson's reactions, whose functions all insist on their domain. With `algebraic`, the
/// conservation of mass takes the place of that component's equation.
fn robertson<'a>(end: f64, algebraic: Option<usize>) -> Ivp<'a> {
    let rhs = move |_: f64, y: &[f64], dy: &mut [f64]| {
        assert_non_negative(y);
        dy[0] = -0.04 * y[0] + 1e4 * y[1] * y[2];
        dy[2] = 3e7 * y[1] * y[1];
        dy[1] = -dy[0] - dy[2];
        algebraic.into_iter().for_each(|i| dy[i] = y.iter().sum::<f64>() - 1.0);
    };
    let watch = Event::new(|_, y| {
        assert_non_negative(y);
        y[0] - 0.5
    });
    let mass = (0..3).map(|i| f64::from(Some(i) != algebraic)).collect();
    Ivp::new(rhs, (0.0, end), [1.0, 0.0, 0.0]).non_negative(0..3).mass_diagonal(mass).event(watch)
}

/// The largest drift of the sum of the components from `total`, at the steps and between them.
fn drift(run: &Solution, total: f64) -> f64 {
    let middles = run.times().windows(2).map(|t| run.at(0.5 * (t[0] + t[1])).unwrap());
    let states =
        run.iter().map(|(_, y)| y.to_vec()).chain(middles).inspect(|y| assert_non_negative(y));
    states.map(|y| (y.iter().sum::<f64>() - total).abs()).fold(0.0, f64::max)
}

#[test]
fn robertson_keeps_its_mass_for_ever_at_a_loose_tolerance() {
    for name in ["radau", "radau5", "radau9", "radau13", "sdirk4", "esdirk4"] {
        for (rtol, atol) in [(1e-3, 1e-3), (1e-6, 1e-3), (1e-3, 1e-6), (1e-6, 1e-9)] {
            let forms = [None, Some(0), Some(2)];
            for &algebraic in if name == "radau" { &forms[..] } else { &forms[..1] } {
                let solver = Solver::new(name.parse::<odekit::NamedMethod>().unwrap());
                let run = solver
                    .rtol(rtol)
                    .atol(atol)
                    .save(Save::Dense)
                    .solve(robertson(4e13, algebraic));
                let case = format!("{name}, {rtol}, {atol}, {algebraic:?}");
                let run = run.unwrap_or_else(|error| panic!("{case}: {error}"));
                assert!(drift(&run, 1.0) <= 3.0 * (atol + rtol), "{case}: {}", drift(&run, 1.0));
                // Late in the run, the first component is 1 / (4.8e-4 t).
                assert!((run.final_state()[0] - 5.2e-11).abs() <= 3.0 * atol, "{case}");
                assert!((run.final_state().iter().sum::<f64>() - 1.0).abs() <= atol, "{case}");
                assert!(run.stats().accepted_steps < 5000, "{case}: {:?}", run.stats());
            }
        }
    }
}

#[test]
fn accuracy_does_not_suffer() {
    // The reference solution of the Test Set for IVP Solvers.
    let exact = [0.208_334_014_970_125_5e-7, 0.833_336_077_033_471_3e-13, 0.999_999_979_166_505];
    let jacobian = |_: f64, y: &[f64], jac: &mut odekit::JacobianMut<'_>| {
        assert_non_negative(y);
        let (first, last) = ([-0.04, 1e4 * y[2], 1e4 * y[1]], [0.0, 6e7 * y[1], 0.0]);
        for j in 0..3 {
            jac.values_mut()[3 * j..][..3].copy_from_slice(&[
                first[j],
                -first[j] - last[j],
                last[j],
            ]);
        }
    };
    assert_eq!(check_jacobian(robertson(1e11, None).jacobian(jacobian)).unwrap(), None);
    let run =
        radau().rtol(1e-8).atol(1e-20).solve(robertson(1e11, None).jacobian(jacobian)).unwrap();
    let ratios: Vec<f64> =
        run.final_state().iter().zip(exact).map(|(y, exact)| y / exact).collect();
    assert_near(&ratios, &[1.0; 3], 1e-8);
}

#[test]
fn a_substrate_that_runs_out_again_and_again_keeps_the_balance() {
    for method in methods() {
        for (half_rate, atol) in [(1e-3, 1e-4), (1e-6, 1e-7)] {
            let uptake = move |_: f64, y: &[f64], dy: &mut [f64]| {
                assert_non_negative(y);
                dy[1] = y[0] / (half_rate + y[0]);
                dy[0] = -dy[1];
            };
            let times = (1..50).map(|k| 3.0 * f64::from(k)).collect();
            let recycle = Event::at(times).action(|_, y| y.swap(0, 1));
            let ivp =
                Ivp::new(uptake, (0.0, 150.0), [1.0, 0.0]).non_negative([0, 1]).event(recycle);
            let run =
                Solver::new(method.clone()).rtol(atol).atol(atol).save(Save::Dense).solve(ivp);
            let run = run.unwrap_or_else(|error| panic!("{method}, {half_rate}: {error}"));
            assert!(drift(&run, 1.0) <= 4.0 * atol, "{method}, {half_rate}: {}", drift(&run, 1.0));
            assert_near(run.final_state(), &[0.0, 1.0], 2.0 * atol);
        }
    }
}

#[test]
fn a_solution_may_touch_zero() {
    for method in methods() {
        let times: Vec<f64> = (0..=400).map(|k| f64::from(k) * PI / 40.0).collect();
        let ivp = Ivp::new(|t, _, dy| dy[0] = t.sin(), (0.0, times[400]), [0.0]).non_negative([0]);
        let run = Solver::new(method.clone()).atol(1e-5).save(Save::At(times)).solve(ivp);
        for (t, y) in run.unwrap_or_else(|error| panic!("{method}: {error}")).iter() {
            assert_non_negative(y);
            assert_near(y, &[1.0 - t.cos()], 1e-4);
        }
    }
}

#[test]
fn a_fixed_step_is_kept_non_negative_too() {
    let ivp = Ivp::new(|_, y, dy| dy[0] = -4.0 * y[0], (0.0, 10.0), [1.0]).non_negative([0]);
    let run = Solver::new("sdirk4".parse::<odekit::NamedMethod>().unwrap())
        .fixed_step(0.5)
        .solve(ivp)
        .unwrap();
    run.iter().for_each(|(_, y)| assert_non_negative(y));
    assert_near(run.final_state(), &[0.0], 1e-9);
}

#[test]
fn a_model_that_drives_a_component_below_zero_is_named() {
    for method in methods() {
        let drain = Ivp::new(|_, _, dy| dy[1] = -1.0, (0.0, 5.0), [1.0, 2.0]);
        // This one is back above zero within less than a step.
        let dip = Ivp::new(|t, _, dy| dy[1] = t.cos(), (0.0, 9.0), [1.0, 0.999]);
        for (ivp, time) in [(drain, 2.0), (dip, PI + 0.999f64.asin())] {
            let error = Solver::new(method.clone()).solve(ivp.non_negative(0..2)).unwrap_err();
            assert_eq!(
                (error.kind(), error.component()),
                (ErrorKind::Negative, Some(1)),
                "{method}: {error}"
            );
            assert_near(&[error.time().unwrap()], &[time], 1e-3);
            assert!(error.partial().unwrap().stats().rejected_steps < 200, "{method}");
        }
    }
    let rhs = |_: f64, y: &[f64], f: &mut [f64]| f.copy_from_slice(&[1.0, y[0] + y[1] - 1.0]);
    let dae = Ivp::new(rhs, (0.0, 2.0), [0.0, 1.0]).mass_diagonal(vec![1.0, 0.0]).non_negative([1]);
    let error = radau().solve(dae).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Negative, "{error}");
    assert_near(&[error.time().unwrap()], &[1.0], 1e-5);
}

#[test]
fn an_event_may_end_the_run_at_zero() {
    let tank = Ivp::new(|_, _, dy| dy[0] = -1.0, (0.0, 5.0), [2.0]).non_negative([0]);
    let run = radau().solve(tank.event(Event::new(|_, y| y[0]).terminal())).unwrap();
    assert_near(&[run.final_time(), run.final_state()[0]], &[2.0, 0.0], 1e-6);
}

#[test]
fn bad_input_is_refused() {
    let refusal = |ivp: Ivp<'_>| radau().solve(ivp).unwrap_err();
    assert_eq!(refusal(decay((0.0, 1.0)).non_negative(0..)).argument(), Some("non_negative"));
    assert_eq!(
        refusal(Ivp::new(|_, _, _| {}, (0.0, 1.0), [-1.0]).non_negative([0])).argument(),
        Some("y0")
    );
    let withdrawal = Event::at(vec![0.5]).action(|_, y| y[0] -= 1.0);
    let error = refusal(decay((0.0, 1.0)).non_negative([0]).event(withdrawal));
    assert_eq!((error.kind(), error.time()), (ErrorKind::Negative, Some(0.5)));
}
