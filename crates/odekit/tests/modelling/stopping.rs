//! When events start to count, and when they end a run.

use std::f64::consts::{LN_2, PI};

use odekit::{ErrorKind, Event, Ivp, Solver, Status};

use crate::common::*;

/// A problem whose solution is `sin t`, and which starts with no slope to show its time scale.
fn sine<'a>(end: f64) -> Ivp<'a> {
    Ivp::new(|t, _, dy| dy.copy_from_slice(&[t.cos(), 0.0]), (0.0, end), [0.0; 2])
}

#[test]
fn an_event_ends_an_infinite_span() {
    for method in methods() {
        for (end, level, exact) in [(f64::INFINITY, 0.5, LN_2), (f64::NEG_INFINITY, 2.0, -LN_2)] {
            let ivp = decay((0.0, end)).event(Event::new(move |_, y| y[0] - level).terminal());
            let run = Solver::new(method.clone()).solve(ivp.detect_sparsity()).unwrap();
            assert_eq!(run.status(), Status::TerminalEvent);
            assert_near(&[run.final_time()], &[exact], 1e-5);
        }
    }
}

#[test]
fn a_quiet_start_of_an_infinite_span_hides_nothing() {
    for scale in [1e-6, 1.0, 1e9] {
        let ivp =
            Ivp::new(|t, _, dy| dy[0] = (t / scale).sin() / scale, (0.0, f64::INFINITY), [0.0]);
        let run = radau().solve(ivp.event(Event::new(|_, y| y[0] - 1.0).terminal())).unwrap();
        assert_near(&[run.final_time() / scale], &[PI / 2.0], 1e-5);
    }
}

#[test]
fn an_infinite_span_that_nothing_ends_is_an_error() {
    let endless = || decay((0.0, f64::INFINITY));
    assert_eq!(radau().solve(endless()).unwrap_err().argument(), Some("span"));
    let error =
        radau().solve(endless().event(Event::new(|_, y| y[0] + 1.0).terminal())).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::StepLimit);
    assert!(error.to_string().contains("infinite"), "{error}");

    let mut integrator = radau().start(endless()).unwrap();
    assert_eq!(integrator.advance_to(3.0).unwrap(), Status::Unfinished);
    assert_near(integrator.state(), &[(-3f64).exp()], 1e-6);
}

#[test]
fn an_event_is_terminal_at_its_last_firing() {
    for method in methods() {
        for firings in [1, 2, 7] {
            // One step holds many zeros of the first function.
            let fast = Event::new(|t, _| (PI * t).cos()).terminal_after(firings);
            let line = Ivp::new(|_, _, dy| dy[0] = 1.0, (0.0, 1e4), [0.0]).event(fast);
            let run = Solver::new(method.clone()).solve(line).unwrap();
            let exact: Vec<f64> = (0..firings).map(|k| k as f64 + 0.5).collect();
            assert_near(&event_times(&run), &exact, 1e-12);
            assert_near(run.final_state(), &exact[firings - 1..], 1e-9);

            let counted = Event::new(|_, y| y[0]).rising().action(|_, y| y[1] += 1.0);
            let run =
                Solver::new(method.clone()).solve(sine(1e3).event(counted.terminal_after(firings)));
            assert_near(run.unwrap().final_state(), &[0.0, firings as f64], 1e-5);
        }
    }
}

#[test]
fn a_zero_at_the_start_is_reported_on_request() {
    let zero = || Event::new(|_, y| y[0]);
    for (event, exact) in [
        (zero(), &[PI][..]),
        (zero().including_start(), &[0.0, PI]),
        (zero().including_start().action(|_, _| {}), &[0.0, PI]),
        (zero().including_start().rising(), &[0.0]),
        (zero().including_start().falling(), &[PI]),
        (zero().including_start().terminal(), &[0.0]),
        (zero().including_start().terminal_after(2), &[0.0, PI]),
        (Event::new(|_, y| y[1]).including_start().rising(), &[0.0]),
        (Event::new(|_, y| y[0] + 2.0).including_start(), &[]),
    ] {
        assert_near(&event_times(&radau().solve(sine(4.0).event(event)).unwrap()), exact, 1e-5);
    }
}
