//! Never a wrong success: the standard problems, and random ones with independent answers.

mod hostile;
mod invariance;
mod linear;
mod logging;
#[cfg(target_os = "linux")]
mod memory;
mod nonlinear;
mod signs;
mod stiff_errors;
mod test_set;

use odekit::{Error, ErrorKind, Method, NamedMethod, Solution, Solver};

/// The steps allowed to a method that does not damp stiff errors, and so may crawl.
const PATIENCE: usize = 5_000;

fn named(name: &str) -> NamedMethod {
    name.parse().unwrap()
}

fn first_order_methods() -> impl Iterator<Item = NamedMethod> {
    NamedMethod::all().into_iter().filter(|method| !method.is_second_order_only())
}

fn is_l_stable(method: &NamedMethod) -> bool {
    method.name().starts_with("radau")
        || ["sdirk4", "esdirk4", "sirk2", "sirk4", "sirk5"].contains(&method.name())
}

/// The global error allowed, in tolerances. At order 2 the errors of many more steps add up.
fn allowance(method: &NamedMethod) -> f64 {
    if method.name().ends_with('2') { 1e3 } else { 1e2 }
}

fn solver<M: Method>(method: M, tolerance: f64) -> Solver<M> {
    Solver::new(method).rtol(tolerance).atol(tolerance)
}

/// Runs a stiff problem, on which only a method that is not L-stable may run out of steps.
fn solve_stiff(
    method: &NamedMethod,
    solve: impl FnOnce(Solver<NamedMethod>) -> Result<Solution, Error>,
) -> Result<Option<Solution>, Error> {
    let solver = Solver::new(method.clone());
    if is_l_stable(method) {
        return solve(solver).map(Some);
    }
    match solve(solver.max_steps(PATIENCE)) {
        Err(error) if error.kind() == ErrorKind::StepLimit => Ok(None),
        result => result.map(Some),
    }
}

/// The largest of some magnitudes, or NaN if one is.
fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap()
}

fn mixed_error(state: &[f64], exact: &[f64]) -> f64 {
    largest(state.iter().zip(exact).map(|(y, exact)| (y - exact) / (1.0 + exact.abs())))
}

/// Gathers the cases that fail, so that one run of a test shows them all.
#[derive(Default)]
struct Findings(Vec<String>);

impl Findings {
    /// Notes a value above its bound, or a failure to compute it.
    fn at_most(&mut self, case: String, value: Result<f64, Error>, bound: f64) {
        match value {
            Ok(value) if value <= bound => {}
            Ok(value) => self.0.push(format!("{case}: {value:.2e} is above {bound:.2e}")),
            Err(error) => self.0.push(format!("{case}: {error:?}")),
        }
    }

    fn assert_none(self) {
        assert!(self.0.is_empty(), "{} cases fail:\n{}", self.0.len(), self.0.join("\n"));
    }
}

/// The SplitMix64 generator (Steele, Lea & Flood 2014): a case is named by its seed.
struct Random(u64);

impl Random {
    fn uniform(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        low + (high - low) * ((z ^ (z >> 31)) >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Ten to a uniform power.
    fn magnitude(&mut self, low: f64, high: f64) -> f64 {
        10f64.powf(self.uniform(low, high))
    }

    fn vector(&mut self, n: usize, low: f64, high: f64) -> Vec<f64> {
        (0..n).map(|_| self.uniform(low, high)).collect()
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.uniform(0.0, choices.len() as f64) as usize]
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.uniform(0.0, 1.0) < probability
    }
}
