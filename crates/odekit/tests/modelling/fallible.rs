//! Jacobians, event functions and actions that fail.

use std::error::Error as _;

use odekit::{
    Error, ErrorKind, Event, Ivp, JacobianMut, ModelError, Ode, Radau, SecondOrderIvp, Solver,
    Status, Stop,
};

use crate::common::*;

/// Asserts that `name` has ended the run with its own error, at a time within `times`.
#[track_caller]
fn assert_failed(error: &Error, name: &str, times: std::ops::RangeInclusive<f64>) {
    assert_eq!(error.kind(), ErrorKind::Model, "{error}");
    assert_eq!(error.source().unwrap().to_string(), "broken");
    assert!(error.to_string().contains(name), "{error}");
    assert!(times.contains(&error.partial().unwrap().final_time()), "{error}");
}

#[test]
fn a_jacobian_may_fail() {
    struct Model;
    impl Ode for Model {
        fn rhs(&mut self, _: f64, y: &[f64], dy: &mut [f64]) -> Result<(), ModelError> {
            dy[0] = -y[0];
            Ok(())
        }

        fn fallible_jacobian(
            &mut self,
            _: f64,
            _: &[f64],
            _: &mut JacobianMut<'_>,
        ) -> Result<(), ModelError> {
            Err("broken".into())
        }
    }
    let spring = SecondOrderIvp::new(|_, y, _, a| a[0] = -y[0], (0.0, 1.0), [1.0], [0.0]);
    // The default method would solve these problems without a Jacobian.
    let solver = Solver::new(Radau::order5());
    for run in [
        solver.solve(decay((0.0, 1.0)).fallible_jacobian(|_, _, _| Err("broken"))),
        solver.solve(spring.fallible_jacobian(|_, _, _, _, _| Err("broken"))),
        solver.solve(Ivp::from_model(Model, (0.0, 1.0), [1.0])),
    ] {
        assert_failed(&run.unwrap_err(), "Jacobian", 0.0..=0.0);
    }
}

#[test]
fn an_event_function_that_has_failed_is_not_called_again() {
    for edge in [-1.0, 2.0] {
        let mut failures = 0;
        let event = Event::fallible(|t, _| {
            failures += usize::from(t > edge);
            if t > edge { Err("broken") } else { Ok(1.0) }
        });
        let error = radau().solve(decay((0.0, 5.0)).event(event)).unwrap_err();
        assert_failed(&error, "event function", 0.0..=2.0);
        assert_eq!(failures, 1);
    }
}

#[test]
fn an_action_may_fail_or_stop_the_run() {
    let events: [fn() -> Event<'static>; 2] =
        [|| Event::at(vec![1.0]), || Event::new(|t, _| t - 1.0)];
    for event in events {
        let run =
            radau().solve(decay((0.0, 5.0)).event(event().fallible_action(|_, _| Err("broken"))));
        assert_failed(&run.unwrap_err(), "action", 1.0..=1.0);
        let run = radau().solve(decay((0.0, 5.0)).event(event().fallible_action(|_, _| Err(Stop))));
        assert_eq!(
            run.map(|run| (run.status(), run.final_time())).unwrap(),
            (Status::Stopped, 1.0)
        );
    }
}
