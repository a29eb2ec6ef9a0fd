//! What the default method finds out by itself: whether a problem is stiff, and where its zeros are.

use std::f64::consts::PI;
use std::time::Duration;

use odekit::{Ivp, Save};

use crate::common::*;

/// The heat equation on a grid of `n` inner points in each of `dimensions` directions, from its
/// slowest mode. Returns the problem and the factor by which that mode decays.
fn heat(n: usize, dimensions: u32) -> (Ivp<'static>, f64) {
    let (dx, len) = (1.0 / (n + 1) as f64, n.pow(dimensions));
    let strides = move || (0..dimensions).map(move |d| n.pow(d));
    let rhs = move |_: f64, u: &[f64], du: &mut [f64]| {
        for stride in strides() {
            for (u, du) in u.chunks(n * stride).zip(du.chunks_mut(n * stride)) {
                let inner = u.len() - stride;
                du.iter_mut().zip(u).for_each(|(du, u)| *du -= 2.0 / (dx * dx) * u);
                du[stride..].iter_mut().zip(&u[..inner]).for_each(|(du, u)| *du += u / (dx * dx));
                du[..inner].iter_mut().zip(&u[stride..]).for_each(|(du, u)| *du += u / (dx * dx));
            }
        }
    };
    let mode = |i: usize| strides().map(|s| (PI * dx * (i / s % n + 1) as f64).sin()).product();
    let rate = f64::from(dimensions) * (2.0 * (0.5 * PI * dx).sin() / dx).powi(2);
    (Ivp::new(rhs, (0.0, 0.1), (0..len).map(mode).collect::<Vec<f64>>()), (-0.1 * rate).exp())
}

#[test]
fn an_undeclared_band_or_stencil_needs_no_dense_matrix() {
    for (name, n, dimensions) in
        [("radau", 20_000, 1), ("radau", 60, 2), ("esdirk4", 3_000, 1), ("gauss4", 50, 2)]
    {
        let (problem, decay) = heat(n, dimensions);
        let run = solver(&name.parse().unwrap(), DEFAULT)
            .max_memory(70 << 20)
            .save(Save::At(vec![0.0, 0.1]));
        let run = run.solve(problem).unwrap();
        let exact: Vec<f64> = run.state(0).iter().map(|u| decay * u).collect();
        assert!(distance(&exact)(&run) < 1e-5, "{name}, {n}");
    }
}

/// Each tank starts to drain stiffly into the next at a time of its own, so entries keep appearing.
#[test]
fn entries_that_appear_late_are_learnt() {
    const N: usize = 40;
    let rate = |t: f64, i: usize| 1e6 * (t - (i / 10) as f64).clamp(0.0, 1.0).powi(3);
    let next = |i: usize| (7 * i + 3) % N;
    for has_jacobian in [false, true] {
        // The flows balance on the solution, which is `cos t` in every tank.
        let rhs = |t: f64, y: &[f64], dy: &mut [f64]| {
            for i in 0..N {
                let flow = rate(t, i) * (y[i] - y[next(i)]);
                dy[i] += -flow - t.sin() - 1e4 * (y[i] - t.cos());
                dy[next(i)] += flow;
            }
        };
        let mut problem = Ivp::new(rhs, (0.0, 6.0), (0..N).map(|i| i as f64).collect::<Vec<_>>());
        if has_jacobian {
            problem = problem.jacobian(|t, _, jac| {
                for (i, j) in (0..N).map(|i| (i, next(i))) {
                    [(i, i), (j, j)].into_iter().for_each(|(a, b)| jac.add(a, b, -rate(t, i)));
                    [(i, j), (j, i)].into_iter().for_each(|(a, b)| jac.add(a, b, rate(t, i)));
                    jac.add(i, i, -1e4);
                }
            });
        }
        let run = radau(DEFAULT).max_steps(500).solve(problem).unwrap();
        assert!(distance(&[6f64.cos(); N])(&run) < 1e-5, "Jacobian {has_jacobian}");
    }
}

#[test]
fn oscillators_that_are_not_stiff_take_no_jacobian() {
    for (n, rtol) in [(1, 1e-3), (1, 1e-10), (500, 1e-4), (500, 1e-8)] {
        let frequency = |i: usize| 1.0 + i as f64 / n as f64;
        let rhs = |_: f64, y: &[f64], dy: &mut [f64]| {
            (0..n)
                .for_each(|i| (dy[i], dy[n + i]) = (frequency(i) * y[n + i], -frequency(i) * y[i]));
        };
        let start: Vec<f64> = (0..2 * n).map(|i| f64::from(i < n)).collect();
        let run =
            radau((rtol, rtol)).save(Save::Dense).solve(Ivp::new(rhs, (0.0, 30.0), start)).unwrap();
        assert_eq!((run.stats().jacobian_evals, run.stats().factorizations), (0, 0));
        for t in (0..=300).map(|k| f64::from(k) / 10.0) {
            let y = run.at(t).unwrap();
            assert!(
                (0..n).all(|i| (y[i] - (frequency(i) * t).cos()).abs() < 10.0 * rtol),
                "{n}, {rtol}, {t}"
            );
        }
    }
}

/// The stiffness is 1e8 between the times 10 and 11, and 1 elsewhere. The solution is `cos t`.
#[test]
fn a_stiff_phase_is_entered_and_left() {
    const N: usize = 100;
    let rhs = |t: f64, y: &[f64], dy: &mut [f64]| {
        let stiffness = 1.0 + 1e8 * (-(4.0 * (t - 10.5)).powi(2)).exp();
        let mean = y.iter().sum::<f64>() / N as f64;
        (0..N).for_each(|i| dy[i] = -stiffness * (y[i] + mean - 2.0 * t.cos()) - t.sin());
    };
    let run = radau(DEFAULT).max_steps(3000).solve(Ivp::new(rhs, (0.0, 200.0), [1.0; N])).unwrap();
    assert!(run.iter().all(|(t, y)| (y[0] - t.cos()).abs() < 1e-5));
    assert!(
        run.stats().iteration_switches >= 2 && run.stats().iteration_switches.is_multiple_of(2),
        "{:?}",
        run.stats()
    );
}

#[test]
fn a_slow_f_is_evaluated_less_often() {
    let problem = ode_problems::bruss2d(16);
    let evaluations =
        |solver: odekit::Solver<_>| solver.solve(problem.ivp()).unwrap().stats().rhs_evals;
    assert!(
        evaluations(radau(DEFAULT).rhs_time(Duration::from_millis(10)))
            < evaluations(radau(DEFAULT))
    );
}
