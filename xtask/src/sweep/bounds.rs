//! The error above which a success is wrong.

use ode_problems::TestProblem;

/// The error allowed on a well-conditioned problem, in units of `rtol`.
const ALLOWED: f64 = 1e3;
/// At a loose tolerance that would pass a lost sign, phase or branch, which is off by about the size
/// of the solution. So the error is also held to this many times `√rtol`.
const ALLOWED_ROOTS: f64 = 3.0;
/// That bound at the loosest tolerance of the sweep.
const LARGEST: f64 = 0.3;

/// For an ill-conditioned problem, the largest error that RADAU makes at the end of the span, in
/// units of `rtol` and to the nearest power of ten. Only the end of such a problem is judged.
pub(super) fn of_radau(problem: &TestProblem) -> Option<f64> {
    match problem.name() {
        // The Test Set gives 5.99 mixed digits at an `rtol` of 1e-10.
        "CARAXIS" => Some(1e4),
        // 3.7e4 and 1.5e5, by `cargo xtask bench --all-peers --problems simple,arenstorf`.
        "SIMPLE" | "ARENSTORF" => Some(1e5),
        _ => None,
    }
}

/// The largest mixed error that counts as right. Where errors add up in a phase or an invariant, only
/// the default method is expected to stay within [`LARGEST`].
pub(super) fn bound(problem: &TestProblem, rtol: f64, is_default_method: bool) -> f64 {
    let adds_up = ["KEPLER", "PLEI", "S2", "RINGMOD", "E5"].contains(&problem.name());
    let bound = match of_radau(problem) {
        Some(factor) => factor * rtol,
        None if adds_up && !is_default_method => ALLOWED * rtol,
        None if adds_up => f64::min(ALLOWED * rtol, LARGEST),
        None => f64::min(ALLOWED * rtol, ALLOWED_ROOTS * rtol.sqrt()),
    };
    bound.max(resolution(problem))
}

/// The error below which a result cannot be judged.
pub(super) fn resolution(problem: &TestProblem) -> f64 {
    match problem.name() {
        // Its `atol` is fixed, and this is ten times that. The Test Set's mixed error would allow a thousand.
        "E5" => 1e-3,
        // It magnifies errors 4.4e6 times, and those of rounding add up to 1e-12 in thousands of steps.
        "ARENSTORF" => 4e-6,
        _ => 0.1f64.powf(f64::from(problem.confirmed_digits())),
    }
}
