//! What is saved, what an observer can do, and CSV.

use odekit::{Save, Status};

use crate::case::{ACCURACY, Run, Verdict, check, ensure, near, scalar};

fn rows_are_right(run: &Run) -> Verdict {
    let exact: Vec<_> = run.solution().times().iter().map(|t| t.sin().exp()).collect();
    near(&run.rows(), &exact, ACCURACY)
}

fn has_every_step(run: &Run) -> Verdict {
    let solution = run.solution();
    ensure(solution.times().len() == solution.stats().accepted_steps + 1, solution.times().len())
}

fn survives_csv(run: &Run) -> Verdict {
    let mut text = Vec::new();
    run.solution().write_csv(&mut text).unwrap();
    let text = String::from_utf8(text).unwrap();
    let (header, body) = text.split_once('\n').unwrap();
    let read =
        body.lines().map(|line| line.split(',').map(|x| x.parse().unwrap()).collect::<Vec<f64>>());
    let is_same = read.eq(run.solution().iter().map(|(t, y)| [&[t], y].concat()));
    ensure(is_same && header == ["t,y0", "t,y0,v0"][run.offset], header)
}

#[test]
#[rustfmt::skip]
fn every_mode_in_both_directions() {
    check([(0.0, 3.0), (3.0, 0.0)].into_iter().flat_map(|span: (f64, f64)| {
        let saving = move |save: Save| scalar(&format!("{save:?} over {span:?}"), |t, y| y * t.cos(), span, span.0.sin().exp()).with(move |s| s.save(save.clone())).and(rows_are_right).gives(&[span.1.sin().exp()]);
        let times = [span.0, 1.5, 1.5, 0.1 * span.0 + 0.9 * span.1];
        [
            saving(Save::Steps).and(has_every_step).and(survives_csv),
            saving(Save::Final).and(move |run| near(run.solution().times(), &[span.1], 0.0)),
            saving(Save::At(times.to_vec())).and(move |run| near(run.solution().times(), &times, 0.0)),
            saving(Save::At(Vec::new())).saves(&[]),
            saving(Save::Dense).and(has_every_step).and(move |run| run.follows(|t| t.sin().exp(), span, ACCURACY)),
        ]
    }));
}

#[test]
fn an_observer_stops_the_run_after_a_step() {
    let ramp = scalar("observer", |_, _| 1.0, (0.0, 2.0), 0.0).with(|s| s.fixed_step(0.25));
    let stopped = ramp.stopped_when(|t| t > 0.6).saves(&[0.0, 0.25, 0.5, 0.75]);
    check([stopped.and(|run| ensure(run.solution().status() == Status::Stopped, "status"))]);
}
