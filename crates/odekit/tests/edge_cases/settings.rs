//! Tolerances, scales and settings.

use odekit::ErrorKind::{MemoryLimit, StepLimit, ToleranceTooSmall};

use crate::case::{Form, check, scalar, system};

#[test]
#[rustfmt::skip]
fn tolerances_and_scales() {
    let decay = |name| scalar(name, |_, y| -y, (0.0, 2.0), 1.0);
    let transfer = |_, y: &[f64], dy: &mut [f64]| dy.copy_from_slice(&[-y[0], y[0], 0.0]);
    let pair = |name| system(name, |_, y, dy| dy.copy_from_slice(&[-y[0], 100.0 * (y[0] - y[1]) - y[0]]), (0.0, 1.0), &[1.0, 1.0]);
    let wrong = |name, jacobian| pair(name).jacobian(jacobian).with(|s| s.max_steps(20_000)).gives(&[(-1f64).exp(); 2]).or_error("at t =");
    let stalling = |name| pair(name).jacobian(&[-1e12, 99.0, 0.0, -100.0]);
    let end = [(-1f64).exp(); 2];
    let left = (-3f64).exp();
    check([
        decay("no rtol").with(|s| s.rtol(0.0).atol(1e-9)).gives_within(&[0.135_335_283_2], 1e-6),
        system("no atol", transfer, (0.0, 3.0), &[1.0, 0.0, 0.0]).with(|s| s.atol(0.0)).gives(&[left, 1.0 - left, 0.0]).or_error("atol"),
        scalar("at rest", |_, _| 0.0, (0.0, 1e6), 7.0).gives_within(&[7.0], 0.0).takes_steps(1..=20),
        scalar("tiny state", |_, y| -1e15 * y * y, (0.0, 1.0), 1e-12).with(|s| s.atol(1e-22)).gives(&[9.990_009_99e-16]),
        decay("rtol below rounding").with(|s| s.rtol(1e-20).atol(1e-20)).fails(ToleranceTooSmall, "rtol"),
        system("dense million", |_, _, _| {}, (0.0, 1.0), &vec![1.0; 1_000_000]).fails(MemoryLimit, "`banded` or `sparse`"),
        decay("tiny fixed step").with(|s| s.fixed_step(1e-300)).fails(StepLimit, "max_steps").takes_steps(0..=0),
        wrong("Jacobian with a wrong sign", &[-1.0, 99.0, 0.0, 100.0]),
        wrong("Jacobian far too large", &[-1e12, 99.0, 0.0, -100.0]),
        wrong("Jacobian with a false coupling", &[-1.0, 99.0, 1e8, -100.0]),
        stalling("stall at a loose tolerance").with(|s| s.rtol(1e-4).max_steps(50_000)).gives_within(&end, 1e-2).or_error("Jacobian"),
        stalling("stall in short steps").with(|s| s.rtol(1e-3).max_step(1e-4).max_steps(50_000)).gives_within(&end, 1e-2).or_error("Jacobian"),
        stalling("stall in fixed steps").with(|s| s.fixed_step(1e-3)).gives_within(&end, 1e-5).or_error("Jacobian"),
        stalling("stall, mended by differences").only(|method, _| method.name() == "radau").gives(&end).takes_steps(1..=30),
        wrong("Jacobian of zeros", &[0.0; 4]),
        wrong("Jacobian with a NaN", &[-1.0, f64::NAN, 0.0, -100.0]),
    ]);
}

#[test]
#[rustfmt::skip]
fn invalid_arguments() {
    let decay = |name| scalar(name, |_, y| -y, (0.0, 2.0), 1.0);
    check([-1.0, f64::NAN].into_iter().flat_map(|bad| [
        decay("bad rtol").with(move |s| s.rtol(bad)).refuses("rtol"),
        decay("bad atol").with(move |s| s.atol(bad)).refuses("atol"),
        decay("bad atol_each").with(move |s| s.atol_each(vec![bad])).refuses("atol_each"),
        decay("bad fixed step").with(move |s| s.fixed_step(bad)).refuses("fixed_step"),
        decay("bad first step").with(move |s| s.first_step(bad)).refuses("first_step"),
        decay("bad largest step").with(move |s| s.max_step(bad)).refuses("max_step"),
    ]));
    check([
        decay("no tolerance").with(|s| s.rtol(0.0).atol(0.0)).refuses("atol"),
        decay("too many atols").with(|s| s.atol_each(vec![1e-9; 3])).refuses("atol_each"),
        decay("no steps").with(|s| s.max_steps(0)).refuses("max_steps"),
        decay("pattern outside").sparse(&[(0, 1)]).refuses("sparse"),
        decay("mass outside").mass(&[(1, 0, 1.0)]).refuses("mass"),
        decay("NaN mass").mass(&[(0, 0, f64::NAN)]).refuses("mass"),
        decay("NaN breakpoint").breakpoints(&[f64::NAN]).refuses("breakpoints"),
        decay("band beyond any size").banded(usize::MAX).refuses("banded"),
        decay("band beyond the matrix").banded(3).gives(&[(-2f64).exp()]),
        decay("one atol each").only(|_, form| form == Form::First).with(|s| s.atol_each(vec![1e-9])).gives(&[(-2f64).exp()]),
    ]);
}
