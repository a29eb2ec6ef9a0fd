//! Actions at given times, and values that actions share with the model.

use odekit::{ErrorKind, Event, Ivp, Save, SecondOrderIvp, Shared, Solver, Status};

use crate::common::*;

const ABSORPTION: f64 = 1.2;
const ELIMINATION: f64 = 0.15;

/// The amounts of a drug in the gut and in the blood, with a unit dose at each of these hours.
fn therapy<'a>(doses: &[f64], end: f64) -> Ivp<'a> {
    let body = |_: f64, y: &[f64], dy: &mut [f64]| {
        dy[0] = -ABSORPTION * y[0];
        dy[1] = ABSORPTION * y[0] - ELIMINATION * y[1];
    };
    Ivp::new(body, (0.0, end), [0.0; 2]).event(Event::at(doses.to_vec()).action(|_, y| y[0] += 1.0))
}

/// The amount in the blood, as a sum of Bateman's functions.
fn in_blood(doses: &[f64], t: f64) -> f64 {
    let shape = |age: f64| (-ELIMINATION * age).exp() - (-ABSORPTION * age).exp();
    let sum: f64 = doses.iter().filter(|&&dose| dose < t).map(|dose| shape(t - dose)).sum();
    sum * ABSORPTION / (ABSORPTION - ELIMINATION)
}

#[test]
fn a_week_of_doses_adds_up() {
    // Every eight hours, listed backwards, with a double dose at the start and one beyond the week.
    let doses: Vec<f64> = (0..=22).rev().map(|k| 8.0 * f64::from(k)).chain([0.0]).collect();
    let mut taken = doses[1..].to_vec();
    taken.sort_by(f64::total_cmp);
    for method in methods() {
        let hours = (0..=168).map(f64::from).collect();
        let run = Solver::new(method).save(Save::At(hours)).solve(therapy(&doses, 168.0)).unwrap();
        assert_eq!(event_times(&run), taken);
        run.iter().for_each(|(t, y)| assert_near(&y[1..], &[in_blood(&doses, t)], 1e-5));
        assert_near(&run.final_state()[..1], &[1.0 / (1.0 - (-8.0 * ABSORPTION).exp())], 1e-5);
    }
}

#[test]
fn ten_thousand_doses_cost_as_much_each_as_a_hundred() {
    let work_for_each = |count: u32| {
        let doses: Vec<f64> = (0..count).map(|k| 6.0 * f64::from(k)).collect();
        let end = 6.0 * f64::from(count);
        let run = radau().save(Save::Final).solve(therapy(&doses, end)).unwrap();
        assert_eq!(event_times(&run), doses);
        assert_near(&run.final_state()[1..], &[in_blood(&doses, end)], 1e-6);
        run.stats().rhs_evals as f64 / f64::from(count)
    };
    assert!(work_for_each(10_000) < 1.1 * work_for_each(100));
}

#[test]
fn events_at_one_time_fire_in_the_order_in_which_they_were_added() {
    for (span, times) in [((0.0, 2.0), [0.0, 1.0, 2.0]), ((2.0, -0.0), [2.0, 1.0, 0.0])] {
        let ivp = Ivp::new(|_, _, _| {}, span, [1.0])
            .event(Event::at(vec![1.0, 0.0, 2.0]).action(|_, y| y[0] += 1.0))
            .event(Event::at(vec![-0.0, 2.0, 1.0]).action(|_, y| y[0] *= 2.0));
        let run = radau().save(Save::Dense).solve(ivp).unwrap();
        let before: Vec<_> = run.events().iter().map(|event| event.state[0]).collect();
        assert_eq!(before, [1.0, 2.0, 4.0, 5.0, 10.0, 11.0]);
        assert_eq!(times.map(|t| run.at(t).unwrap()[0]), [4.0, 10.0, 22.0]);
    }
}

#[test]
fn a_schedule_may_end_the_run_at_any_of_its_times() {
    for (firings, end) in [(1, 0.0), (2, 0.5), (3, 0.5), (4, 3.0)] {
        let alarm = Event::at(vec![0.5, 3.0, 0.0, 0.5]).terminal_after(firings);
        let run = radau().solve(decay((0.0, 3.0)).event(alarm)).unwrap();
        assert_eq!((run.status(), run.final_time()), (Status::TerminalEvent, end));
    }
}

#[test]
fn a_scheduled_time_may_be_a_zero_of_another_event() {
    let ivp = Ivp::new(|_, _, dy| dy[0] = 1.0, (0.0, 2.0), [0.0])
        .event(Event::new(|t, _| t - 1.0).action(|_, y| y[0] += 10.0))
        .event(Event::at(vec![1.0]).action(|_, y| y[0] += 100.0));
    let run = radau().solve(ivp).unwrap();
    assert_eq!(event_times(&run), [1.0, 1.0]);
    assert_near(run.final_state(), &[112.0], 1e-9);
}

#[test]
fn an_integrator_fires_each_time_once() {
    let doses = [0.0, 1.0, 1.0, 2.5];
    let mut integrator = radau().start(therapy(&doses, 4.0)).unwrap();
    for _ in 0..2 {
        for (t, count) in [(0.0, 1), (0.0, 0), (1.0, 2), (1.0, 0), (4.0, 1)] {
            integrator.advance_to(t).unwrap();
            assert_eq!(integrator.events().len(), count, "up to {t}");
        }
        assert_near(&integrator.state()[1..], &[in_blood(&doses, 4.0)], 1e-6);
        integrator.restart(0.0, &[0.0; 2]).unwrap();
    }
}

#[test]
fn a_kick_is_followed_by_a_repair_or_a_swing() {
    let kick = || Event::at(vec![0.0, 1.0]).action(|_, y| y[0] += 1.0);
    let rhs = |_: f64, y: &[f64], f: &mut [f64]| f.copy_from_slice(&[-y[1], y[1] - 2.0 * y[0]]);
    let dae = Ivp::new(rhs, (0.0, 2.0), [0.0; 2]).mass_diagonal(vec![1.0, 0.0]);
    let x = (-2f64).exp() + (-4f64).exp();
    assert_near(radau().solve(dae.event(kick())).unwrap().final_state(), &[x, 2.0 * x], 1e-6);

    let spring = SecondOrderIvp::new(|_, y, _, a| a[0] = -y[0], (0.0, 2.0), [0.0], [0.0]);
    let run = radau().solve(spring.event(kick())).unwrap();
    assert_near(run.final_positions(), &[1f64.cos() + 2f64.cos()], 1e-6);
}

#[test]
fn every_pass_of_a_global_tolerance_starts_from_the_same_mode() {
    let rate = Shared::new(1.0);
    let ivp = Ivp::new(|_, y, dy| dy[0] = -rate.get() * y[0], (0.0, 3.0), [1.0])
        .event(Event::at(vec![1.0, 2.0]).action_on(&rate, |_, _, rate| *rate *= 0.5));
    let run = radau().global_tolerance(1e-9).solve(ivp).unwrap();
    assert_near(run.final_state(), &[(-1.75f64).exp()], 1e-9);
    assert_eq!(rate.get(), 0.25);
}

#[test]
fn a_bad_schedule_is_refused() {
    for (event, argument) in [
        (Event::at(vec![1.0, f64::NAN]), "event"),
        (Event::at(vec![1.0]).terminal_after(0), "terminal_after"),
    ] {
        let error = radau().solve(decay((0.0, 2.0)).event(event)).unwrap_err();
        assert_eq!((error.kind(), error.argument()), (ErrorKind::InvalidInput, Some(argument)));
    }
}
