//! What real models need: mass matrices, algebraic equations, Jacobian tools and ensembles.

mod dae;
#[cfg(feature = "dual")]
mod dual;
#[cfg(feature = "ensemble")]
mod ensemble;
mod jacobians;
mod krylov;
mod mass;

use odekit::{NamedMethod, Radau, Solver};

fn radau() -> Solver<Radau> {
    Solver::new(Radau::default())
}

fn methods(names: &[&str]) -> Vec<NamedMethod> {
    NamedMethod::all().into_iter().filter(|method| names.contains(&method.name())).collect()
}

#[track_caller]
fn assert_close(label: impl std::fmt::Display, actual: &[f64], expected: &[f64], bound: f64) {
    let is_close = |(a, e): (&f64, &f64)| (a - e).abs() <= bound * (1.0 + e.abs());
    assert!(
        actual.len() == expected.len() && actual.iter().zip(expected).all(is_close),
        "{label}: {actual:?} is not within {bound:e} of {expected:?}"
    );
}
