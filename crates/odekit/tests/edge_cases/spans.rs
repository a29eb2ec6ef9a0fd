//! Spans and output times.

use odekit::Save;

use crate::case::{check, ensure, near, scalar, system};

#[test]
#[rustfmt::skip]
fn spans() {
    let at = |times: &'static [f64]| move |s: crate::case::Settings| s.save(Save::At(times.to_vec()));
    let decay = |name| scalar(name, |_, y| -y, (0.0, 3.0), 1.0);
    let root = |name| scalar(name, |t, _| (1e-6 - t).sqrt(), (0.0, 1e-6), 1.0);
    check([
        scalar("empty span", |_, y| -3.0 * y, (2.0, 2.0), 5.0).gives_within(&[5.0], 0.0).takes_steps(0..=0),
        scalar("backwards", |_, y| -y / 2.0, (3.0, 0.0), 2.0).event(|t, _| t - 1.0).gives(&[8.963_378_140_7]).fires_at(&[1.0]),
        scalar("backwards, true times", |t, _| 2.0 * t, (3.0, 1.0), 9.0).gives(&[1.0]),
        scalar("repeated outputs", |t, _| 2.0 * t, (0.0, 3.0), 0.0).with(at(&[0.0, 0.0, 1.0, 1.0, 3.0, 3.0])).saves(&[0.0, 0.0, 1.0, 1.0, 9.0, 9.0]),
        decay("unsorted outputs").with(at(&[2.0, 1.0])).refuses("save"),
        decay("NaN output").with(at(&[1.0, f64::NAN])).refuses("save"),
        decay("output outside").with(at(&[1.0, 4.0])).refuses("save"),
        scalar("endless span", |_, y| -y, (0.0, f64::INFINITY), 1.0).refuses("span"),
        scalar("late start", |_, y| -y, (4e9, 4e9 + 1.0), 1.0).gives(&[(-1f64).exp()]),
        scalar("violent start", |_, y| 1e30 / y, (1.0, 2.0), 1.0).gives(&[1.414_213_56e15]),
        root("edge at the end").gives_within(&[1.0 + 2e-9 / 3.0], 1e-10),
        root("never past the end").only(|m, _| !m.name().starts_with("sirk")).and(|run| ensure(run.seen.1 <= 1e-6, run.seen)),
        scalar("twin breakpoints", |_, _| 1.0, (0.0, 1.0), 0.0).breakpoints(&[0.3, 0.1 + 0.2]).with(|s| s.max_step(0.1)).gives_within(&[1.0], 1e-12),
        scalar("fixed step 0.1", |_, y| -y, (0.0, 1.0), 1.0).with(|s| s.fixed_step(0.1)).takes_steps(10..=10).ends_near(1.0, 0.0),
        scalar("fixed step 0.3", |_, y| -y, (0.0, 1.0), 1.0).with(|s| s.fixed_step(0.3)).takes_steps(4..=4).ends_near(1.0, 0.0),
        scalar("all at the end", |_, y| -y / 1e3, (0.0, 2e3), 1.0).breakpoints(&[2e3]).with(at(&[2e3])).saves(&[(-2f64).exp()]),
        system("empty state", |_, _, _| {}, (0.0, 1.0), &[]).gives(&[]).and(|run| near(&[run.solution().final_time()], &[1.0], 0.0)),
        scalar("stiff dense output", |t, y| -1e8 * (y - t.sin()) + t.cos(), (0.0, 10.0), 0.0).with(|s| s.save(Save::Dense).max_steps(100_000)).and(|run| run.follows(f64::sin, (0.0, 10.0), 1e-4)).or_error_from(|m| m.name() == "sdirkng", "sdirkng-l"),
    ]);
}
