//! Steps that fail, and runs that cannot go on.

use std::error::Error as _;
use std::fmt;

use odekit::ErrorKind::{BlowUp, Model, NonFinite};
use odekit::{Save, Status, Stop};

use crate::case::{check, ensure, fallible, near, scalar, system};

#[test]
#[rustfmt::skip]
fn failing_steps() {
    let switched = |t: f64, y: f64| -(if t < 1.0 { 1e12 } else { 1.0 }) * (y - t.cos()) - t.sin();
    let until_one = |name, error: fn() -> odekit::ModelError| {
        fallible(name, move |t, _, dy| if t > 1.0 { Err(error()) } else { dy[0] = 1.0; Ok(()) }, (0.0, 2.0), &[0.0])
            .with(|s| s.max_step(0.01)).ends_near(0.95, 0.06).and(|run| near(&run.rows(), run.solution().times(), 1e-9))
    };
    check([
        scalar("undefined at the start", |_, y| (y - 2.0).ln(), (0.0, 1.0), 1.0).fails(NonFinite, "right-hand side").blames(0).takes_steps(0..=0),
        scalar("infinite start", |_, y| -y, (0.0, 1.0), f64::INFINITY).fails(NonFinite, "y0").blames(0).takes_steps(0..=0),
        scalar("edge within the span", |t, _| (1.0 - t).sqrt(), (0.0, 2.0), 0.0).fails(NonFinite, "domain").ends_near(1.0, 1e-4).gives(&[2.0 / 3.0]),
        scalar("NaN at trial points", |_, y| 1e4 * (1e-3 - y.sqrt()), (0.0, 1.0), 1.0).with(|s| s.atol(1e-12).max_steps(100_000)).gives(&[1e-6]).or_error_from(|m| m.name() == "sdirkng", "sdirkng-l"),
        scalar("blow-up", |_, y| y * y, (0.0, 5.0), 0.25).fails(BlowUp, "blow up").ends_near(4.0, 1e-3).blames(0),
        scalar("first step far too long", |_, y| -y * y * y, (0.0, 10.0), 100.0).with(|s| s.first_step(10.0)).gives(&[0.223_606_24]),
        scalar("outdated Jacobian", switched, (0.0, 5.0), 1.0).with(|s| s.max_steps(500_000)).gives(&[5f64.cos()]).or_error_from(|m| m.name() == "sdirkng", "sdirkng-l"),
        until_one("own error", || fmt::Error.into()).fails(Model, "returned an error").and(|run| ensure(run.error().source().is_some_and(|e| e.is::<fmt::Error>()), "source")),
        until_one("request to stop", || Stop.into()).and(|run| ensure(run.solution().status() == Status::Stopped, "status")),
    ]);
}

/// `1 - 4γh` vanishes for `γ` = 1/2 and 1/4, for the real eigenvalue of Radau IIA of order 5, and
/// for the `γ` of the methods of order 3 and of `sirk2`.
#[test]
fn a_singular_first_step_is_retried() {
    let gammas =
        [0.5, 0.25, 0.274_888_829_595_677_4, (3.0 + 3f64.sqrt()) / 6.0, 1.0 - 0.5f64.sqrt()];
    check(gammas.map(|gamma| {
        let growth = scalar(&format!("γ = {gamma}"), |_, y| 4.0 * y, (0.0, 1.0), 1.0);
        growth.jacobian(&[4.0]).with(move |s| s.first_step(0.25 / gamma)).gives(&[4f64.exp()])
    }));
}

#[test]
fn robertson_is_right_or_refused() {
    check((3..=12).map(|digits| {
        let (rober, rtol) = (ode_problems::rober(), 10f64.powi(-digits));
        let (problem, atol) = (rober.clone(), rober.atol(rtol));
        let name = format!("ROBER at {rtol:e}");
        system(&name, move |t, y, dy| problem.rhs(t, y, dy), rober.span(), rober.initial_state())
            .with(move |s| s.rtol(rtol).atol(atol).max_steps(10_000).save(Save::Final))
            .or_error_from(|method| !method.name().starts_with("radau"), "at t =")
            .and(move |run| {
                let error = rober.error(run.solution().final_time(), run.end()).unwrap();
                ensure(error <= 1e3 * rtol, error)
            })
    }));
}
