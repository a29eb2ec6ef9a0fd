//! Each kind of error is told apart, and says where and why.

use odekit::ErrorKind::*;
use odekit::{Ivp, Radau, Save, Solver};

use crate::case::{Case, check, ensure, system, takes_daes};

/// Two components, of which the second misbehaves; the error has the time, the step size and the
/// solution so far.
fn second(name: &str, f: fn(f64, f64) -> f64, y0: f64) -> Case {
    let rhs = move |t, y: &[f64], dy: &mut [f64]| dy.copy_from_slice(&[0.0, f(t, y[1])]);
    system(name, rhs, (0.0, 2.0), &[1.0, y0]).and(|run| {
        let (error, so_far) = (run.error(), run.solution());
        let is_placed = error.time() == Some(so_far.final_time())
            && error.step_size().is_some_and(|h| h > 0.0)
            && error.to_string().contains("step size");
        ensure(is_placed && so_far.times().first() == Some(&0.0), error)
    })
}

#[test]
#[rustfmt::skip]
fn kinds_are_told_apart() {
    let wave = |name| second(name, |t, _| (300.0 * t).cos(), 1.0);
    check([
        second("blow-up", |_, y| y * y, 1.0).fails(BlowUp, "blow up").blames(1),
        second("overflow", |_, y| 1e3 * y, 1.0).with(|s| s.rtol(1e-3)).fails(BlowUp, "blow up"),
        second("not finite", |t, _| if t < 1.0 { 1.0 } else { f64::NAN }, 1.0).fails(NonFinite, "right-hand side").blames(1).ends_near(1.0, 1e-6),
        second("no stage solves", |_, y| -y.signum(), 0.55).with(|s| s.fixed_step(0.5)).only(|m, _| m.name().starts_with("radau")).fails(NewtonFailure, "fixed_step").blames(1),
        second("singular step", |_, y| 4.0 * y, 1.0).jacobian(&[0.0, 0.0, 0.0, 4.0]).with(|s| s.fixed_step(0.5)).only(|m, _| m.name() == "gauss2").fails(SingularMatrix, "singular"),
        second("outgrown tolerance", |_, _| 1e9, 1.0).with(|s| s.rtol(0.0).atol(1e-9).max_step(1e-4)).fails(ToleranceTooSmall, "rtol").blames(1),
        second("pole in time", |t, _| -(t * t - 2.0).abs().powf(-0.9), 100.0).only(|m, _| m.name().starts_with("radau")).fails(StepTooSmall, "breakpoints").blames(1).ends_near(2f64.sqrt(), 1e-6),
        second("undefined event", |_, _| -1.0, 1.0).event(|_, y| y[1].sqrt() + 1.0).fails(NonFinite, "event function 0"),
        second("ruinous action", |_, _| -1.0, 1.0).action(|_, y| y[1], |y| y[1] = f64::NAN).fails(NonFinite, "action").blames(1),
        wave("step limit").with(|s| s.max_steps(12)).fails(StepLimit, "limit of 12 steps").takes_steps(12..=12),
        wave("output limit").with(|s| s.max_step(1e-4).max_memory(100_000)).fails(MemoryLimit, "Save::Final"),
        system("undetermined", |_, y, dy| dy[0] = -y[0], (0.0, 1.0), &[1.0, 1.0]).mass(&[(0, 0, 1.0)]).only(|m, _| takes_daes(m)).fails(SingularMatrix, "equation 1"),
    ]);
}

#[test]
fn a_time_that_was_not_saved_is_an_error() {
    let solve = |save| {
        let problem = Ivp::new(|_, y, dy| dy[0] = -y[0], (0.0, 1.0), [1.0]);
        Solver::new(Radau::default()).save(save).solve(problem).unwrap()
    };
    for (save, t) in
        [(Save::Steps, 0.123), (Save::Dense, 1.1), (Save::Dense, -0.1), (Save::Dense, f64::NAN)]
    {
        assert_eq!(solve(save).at(t).unwrap_err().kind(), NotSaved, "{t}");
    }
}

#[test]
fn the_solution_so_far_can_be_taken_from_the_error() {
    let problem = Ivp::new(|_, y, dy| dy[0] = y[0] * y[0], (0.0, 5.0), [0.25]);
    let error = Solver::new(Radau::default()).solve(problem).unwrap_err();
    assert!((error.into_partial().unwrap().final_time() - 4.0).abs() < 1e-3);
}
