//! What the tests share.

use odekit::{Ivp, NamedMethod, Radau, Solution, Solver};

pub fn radau() -> Solver<Radau> {
    Solver::new(Radau::default())
}

/// Every method that takes a first-order problem.
pub fn methods() -> impl Iterator<Item = NamedMethod> {
    NamedMethod::all().into_iter().filter(|method| !method.is_second_order_only())
}

pub fn decay<'a>(span: (f64, f64)) -> Ivp<'a> {
    Ivp::new(|_, y, dy| dy[0] = -y[0], span, [1.0])
}

pub fn event_times(solution: &Solution) -> Vec<f64> {
    solution.events().iter().map(|event| event.time).collect()
}

/// Asserts that each value is within `tolerance (1 + |exact|)` of the exact one.
#[track_caller]
pub fn assert_near(values: &[f64], exact: &[f64], tolerance: f64) {
    let is_near = |(y, exact): (&f64, &f64)| (y - exact).abs() <= tolerance * (1.0 + exact.abs());
    let all_near = values.len() == exact.len() && values.iter().zip(exact).all(is_near);
    assert!(all_near, "{values:?} is not within {tolerance:e} of {exact:?}");
}
