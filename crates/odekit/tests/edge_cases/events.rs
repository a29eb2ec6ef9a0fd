//! Events, jumps and algebraic equations.

use odekit::ErrorKind::{AccumulatingEvents, Inconsistent, Unsupported};
use odekit::{Save, Status};

use crate::case::{Form, check, ensure, near, scalar, system, takes_daes};

#[test]
#[rustfmt::skip]
fn events() {
    let fall = |name, span, y0| system(name, |_, y, dy| dy.copy_from_slice(&[y[1], -10.0]), span, y0);
    let cubic = |name, span, y0| scalar(name, |t, _| 3.0 * t * t - 12.0 * t + 11.0, span, y0);
    let ramp = |name| scalar(name, |_, _| 1.0, (0.0, 3.0), 0.0);
    check([
        scalar("tiny span", |_, _| 1e15, (0.0, 3e-15), 0.0).event(|_, y| y[0] - 2.0).fires_at(&[2e-15]),
        cubic("three crossings", (0.0, 5.0), -6.0).event(|_, y| y[0]).fires_at(&[1.0, 2.0, 3.0]),
        cubic("three in a step", (0.0, 5.0), -6.0).with(|s| s.first_step(5.0)).event(|_, y| y[0]).fires_at(&[1.0, 2.0, 3.0]),
        cubic("rising only", (0.0, 5.0), -6.0).rising(|_, y| y[0]).fires_at(&[1.0, 3.0]),
        cubic("rising, backwards", (4.0, 0.0), 6.0).rising(|_, y| y[0]).fires_at(&[2.0]),
        fall("zero at the start", (0.0, 2.0), &[0.0, 5.0]).event(|_, y| y[0]).fires_at(&[1.0]),
        ramp("zero on the mesh").with(|s| s.fixed_step(0.25)).event(|_, y| y[0] - 1.0).fires_at(&[1.0]),
        ramp("zero on the mesh, acting").with(|s| s.fixed_step(0.25)).action(|_, y| y[0] - 1.0, |_| {}).fires_at(&[1.0]).gives(&[3.0]),
        ramp("two at once").event(|t, _| t - 2.0).event(|_, y| (y[0] - 2.0).powi(3)).fires_at(&[2.0, 2.0]),
        ramp("two at once, one terminal").terminal(|t, _| t - 2.0).event(|_, y| (y[0] - 2.0).powi(3)).fires_at(&[2.0, 2.0]),
        ramp("event on a breakpoint").breakpoints(&[1.0]).action(|t, _| t - 1.0, |y| y[0] += 1.0).fires_at(&[1.0]).gives(&[4.0]),
        ramp("event at the end").action(|t, _| t - 3.0, |y| y[0] += 1.0).fires_at(&[3.0]).gives(&[4.0]),
        ramp("sawtooth").action(|_, y| y[0] - 0.8, |y| y[0] = 0.0).fires_at(&[0.8, 1.6, 2.4]).gives(&[0.6]),
        fall("bouncing ball", (0.0, 4.0), &[5.0, 0.0]).action(|_, y| y[0], |y| y[1] *= -0.5).fails(AccumulatingEvents, "event 0").ends_near(3.0, 1e-3)
            .and(|run| near(&run.event_times()[..3], &[1.0, 2.0, 2.5], 1e-4)).and(|run| ensure(run.rows().iter().all(|&y| y > -1e-9), "through the floor")),
        scalar("terminal before an output", |_, _| -1.0, (0.0, 5.0), 2.0).terminal(|_, y| y[0]).with(|s| s.save(Save::At(vec![1.9, 5.0]))).saves(&[0.1]).fires_at(&[2.0]).ends_near(2.0, 1e-12)
            .and(|run| ensure(run.solution().status() == Status::TerminalEvent, "status")),
    ]);
}

#[test]
#[rustfmt::skip]
fn jumps() {
    let pulse = |name, is_on: fn(f64) -> bool| scalar(name, move |t, y| 50.0 * f64::from(is_on(t)) - y, (0.0, 8.0), 0.0).breakpoints(&[5.02, 5.0]).gives(&[0.050_288_274_9]);
    check([
        pulse("closed pulse", |t| (5.0..=5.02).contains(&t)),
        pulse("open pulse", |t| 5.0 < t && t < 5.02),
        scalar("undeclared jump", |t, y| if t < 1.0 { -2.0 * y } else { y }, (0.0, 2.0), 1.0).with(|s| s.rtol(1e-12).atol(1e-12).save(Save::Final)).gives_within(&[(-1f64).exp()], 1e-9),
    ]);
}

#[test]
#[rustfmt::skip]
fn algebraic_equations() {
    let dae = |name, z| system(name, |_, y, dy| dy.copy_from_slice(&[-y[1], y[1] - 2.0 * y[0]]), (0.0, 1.0), &[4.0, z]).mass(&[(0, 0, 1.0)]);
    let x = 4.0 * (-2f64).exp();
    check([
        dae("inconsistent", 0.0).only(|m, _| takes_daes(m)).fails(Inconsistent, "equation 1"),
        dae("repaired", 0.0).only(|m, form| takes_daes(m) && form == Form::First).repaired().gives(&[x, 2.0 * x]).and(|run| near(run.solution().state(0), &[4.0, 8.0], 1e-12)),
        dae("twin breakpoints", 8.0).only(|m, _| takes_daes(m)).breakpoints(&[0.3, 0.1 + 0.2]).gives(&[x, 2.0 * x]),
        dae("fixed step", 8.0).only(|m, _| takes_daes(m)).with(|s| s.fixed_step(1e-3)).gives(&[x, 2.0 * x]),
        dae("unable method", 8.0).only(|m, _| !takes_daes(m)).fails(Unsupported, "radau"),
    ]);
}
