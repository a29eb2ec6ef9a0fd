//! Runs that the caller advances.

use std::cell::Cell;
use std::rc::Rc;

use odekit::{Error, ErrorKind, Integrator, Status};

use crate::case::{ACCURACY, Case, Verdict, ensure, for_every_method, near, scalar};

/// An integrator of a scalar case, in either form.
struct Scalar(Integrator<'static>);

impl Scalar {
    fn advance(&mut self, t: f64, expected: Status) -> Verdict {
        let status = self.0.advance_to(t).map_err(text)?;
        ensure(status == expected, (t, status))
    }

    fn restart(&mut self, t: f64, y: f64) -> Result<(), Error> {
        let mut state = self.0.state().to_vec();
        *state.last_mut().unwrap() = y;
        self.0.restart(t, &state)
    }

    fn is_at(&self, t: f64, y: f64) -> Verdict {
        near(&[self.0.time(), *self.0.state().last().unwrap()], &[t, y], ACCURACY)
    }
}

fn text(error: Error) -> String {
    format!("{error:?}")
}

fn drive(name: &str, case: Case, script: impl Fn(&mut Scalar) -> Verdict) {
    for_every_method(name, |method, form| {
        script(&mut Scalar(case.start(method, form).map_err(text)?))
    });
}

fn decay(span: (f64, f64)) -> Case {
    scalar("decay", |_, y| -y, span, 1.0)
}

#[test]
fn steps_reach_the_end_and_stay_there() {
    for end in [2.0, -2.0] {
        drive("stepping", decay((0.0, end)), |run| {
            while run.0.step().map_err(text)? == Status::Unfinished {
                run.is_at(run.0.time(), (-run.0.time()).exp())?;
            }
            let stats = run.0.stats();
            ensure(
                run.0.step().map_err(text)? == Status::Finished && run.0.stats() == stats,
                stats,
            )?;
            ensure(run.0.time() == end, run.0.time())
        });
    }
}

#[test]
fn ticks_that_add_up_with_rounding_are_reached() {
    drive("ticks", decay((0.0, 1.0)), |run| {
        let mut t = 0.0;
        for _ in 0..100 {
            t += 0.01;
            run.0.advance_to(t).map_err(text)?;
            run.0.advance_to(t).map_err(text)?;
            ensure(run.0.time() == f64::min(t, 1.0), t)?;
        }
        run.is_at(1.0, (-1f64).exp())
    });
}

#[test]
fn parameters_may_change_between_calls() {
    let input = Rc::new(Cell::new(0.0));
    let shared = input.clone();
    drive("parameters", scalar("", move |_, y| shared.get() - y, (0.0, 9.0), 1.0), |run| {
        let mut exact = 1.0;
        for (k, value) in [0.0, 50.0, 50.0, 1.0, 3.0].into_iter().enumerate() {
            input.set(value);
            run.advance(k as f64 + 1.0, Status::Unfinished)?;
            exact = value + (exact - value) * (-1f64).exp();
            run.is_at(k as f64 + 1.0, exact)?;
        }
        Ok(())
    });
}

#[test]
fn a_restart_may_go_to_any_time_of_the_span() {
    drive("restart", decay((0.0, 2.0)).breakpoints(&[1.0]), |run| {
        for (t, y) in [(1.5, 3.0), (0.0, -2.0), (1.0, 5.0), (2.0, 7.0)] {
            run.restart(t, y).map_err(text)?;
            run.advance(2.0, Status::Finished)?;
            run.is_at(2.0, y * (t - 2.0).exp())?;
        }
        Ok(())
    });
}

#[test]
fn a_terminal_event_fires_once_and_the_run_goes_on() {
    for (fixed, restarts) in [(false, false), (false, true), (true, false), (true, true)] {
        let ramp = scalar("", |_, _| 1.0, (0.0, 2.0), 0.0).terminal(|_, y| y[0] - 1.0);
        drive("terminal", ramp.with(move |s| if fixed { s.fixed_step(0.25) } else { s }), |run| {
            run.advance(2.0, Status::TerminalEvent)?;
            run.is_at(1.0, 1.0)?;
            ensure(run.0.events().len() == 1, run.0.events())?;
            if restarts {
                run.restart(run.0.time(), *run.0.state().last().unwrap()).map_err(text)?;
            }
            run.advance(2.0, Status::Finished)?;
            ensure(run.0.events().is_empty(), run.0.events())?;
            run.restart(0.0, 0.5).map_err(text)?;
            run.advance(2.0, Status::TerminalEvent)?;
            run.is_at(0.5, 1.0)
        });
    }
}

#[test]
fn a_refused_call_changes_nothing() {
    drive("refusals", decay((0.0, 2.0)), |run| {
        run.advance(1.0, Status::Unfinished)?;
        let errors = [
            run.0.advance_to(0.5).err(),
            run.0.advance_to(3.0).err(),
            run.0.advance_to(f64::NAN).err(),
            run.0.restart(0.0, &[1.0; 3]).err(),
            run.restart(-1.0, 1.0).err(),
        ];
        let is_invalid =
            |e: &Option<Error>| e.as_ref().map(Error::kind) == Some(ErrorKind::InvalidInput);
        ensure(errors.iter().all(is_invalid) && run.restart(0.0, f64::NAN).is_err(), errors)?;
        run.advance(2.0, Status::Finished)?;
        run.is_at(2.0, (-2f64).exp())
    });
}

#[test]
fn a_failed_run_fails_again_until_it_is_restarted() {
    drive("failure", scalar("", |_, y| y * y, (0.0, 2.0), 1.0), |run| {
        let error = run.0.advance_to(2.0).unwrap_err();
        ensure(error.kind() == ErrorKind::BlowUp && error.time() == Some(run.0.time()), error)?;
        ensure(run.0.advance_to(2.0).is_err(), "a second call succeeds")?;
        run.restart(0.0, -1.0).map_err(text)?;
        run.advance(2.0, Status::Finished)?;
        run.is_at(2.0, -1.0 / 3.0)
    });
}

#[test]
fn an_event_is_not_lost_to_a_failed_call() {
    let is_broken = Rc::new(Cell::new(false));
    let shared = is_broken.clone();
    let f = move |_, _| if shared.get() { f64::NAN } else { 1.0 };
    drive("recovery", scalar("", f, (0.0, 2.0), 0.0).terminal(|_, y| y[0] - 1.0), |run| {
        run.advance(0.5, Status::Unfinished)?;
        is_broken.set(true);
        let failure = run.0.step();
        is_broken.set(false);
        ensure(failure.is_err(), failure)?;
        run.advance(2.0, Status::TerminalEvent)?;
        run.is_at(1.0, 1.0)
    });
}
