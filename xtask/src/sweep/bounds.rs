//! The error above which a success is wrong.

use ode_problems::TestProblem;
use odekit::NamedMethod;

/// The error allowed on a well-conditioned problem, in units of `rtol`.
const ALLOWED: f64 = 1e3;

/// The largest mixed error that counts as right.
pub(super) fn bound(method: &NamedMethod, problem: &TestProblem, rtol: f64) -> f64 {
    let allowed = match problem.name() {
        // A change of y3 at the start is 800 times as large later, in the mixed norm.
        "SIMPLE" => 800.0 * ALLOWED,
        // A change of y1 at the start is 4.4e6 times as large at the end. So this is what a single
        // step may do within its tolerance.
        "ARENSTORF" => 4.4e6,
        // An error of one tolerance in the position, unless it is damped, sets off a true swing
        // whose velocity is up to ω times as large.
        "STIFF-SPRING" if !is_l_stable(method) => 1e6,
        // The Test Set gives RADAU 5.99 mixed digits at an `rtol` of 1e-10.
        "CARAXIS" => 1e4,
        // An error in its invariant stays while the solution falls by twelve decades. With finite
        // differences this method keeps the invariant only to about this much.
        "E5" if method.name() == "esdirk4" => 2e4,
        _ => ALLOWED,
    };
    (allowed * rtol).max(resolution(problem))
}

/// The error below which a result cannot be judged.
pub(super) fn resolution(problem: &TestProblem) -> f64 {
    match problem.name() {
        // Its `atol` is fixed, and at the end stands for a mixed error of 1e-4 whatever `rtol` is.
        "E5" => 1e-3,
        _ => 0.1f64.powf(f64::from(problem.confirmed_digits())),
    }
}

fn is_l_stable(method: &NamedMethod) -> bool {
    match method.tableau() {
        Some(tableau) => tableau.stability_function().is_l_stable(),
        None => method.name() == "sdirkng-l",
    }
}
