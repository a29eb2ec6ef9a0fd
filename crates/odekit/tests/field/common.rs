//! What the families of cases share.

use odekit::{Error, NamedMethod, Solution, Solver};

/// The default tolerances, and SciPy's, as `rtol` and `atol`.
pub const DEFAULT: (f64, f64) = (1e-6, 1e-9);
pub const LOOSE: (f64, f64) = (1e-3, 1e-6);

pub fn solver(method: &NamedMethod, (rtol, atol): (f64, f64)) -> Solver<NamedMethod> {
    Solver::new(method.clone()).rtol(rtol).atol(atol)
}

pub fn radau(tolerances: (f64, f64)) -> Solver<NamedMethod> {
    solver(&NamedMethod::default(), tolerances)
}

/// Every method that takes a first-order problem.
pub fn methods() -> impl Iterator<Item = NamedMethod> {
    NamedMethod::all().into_iter().filter(|method| !method.is_second_order_only())
}

/// Those that damp stiff errors, and take DAEs of index 1.
pub fn stiff_methods() -> impl Iterator<Item = NamedMethod> {
    let names =
        ["radau", "radau5", "radau9", "radau13", "sdirk4", "esdirk4", "sirk2", "sirk4", "sirk5"];
    names.into_iter().map(|name| name.parse().unwrap())
}

/// Gathers the cases that fail, so that one run of a test shows them all. A refusal is a failure.
#[derive(Default)]
pub struct Findings(Vec<String>);

impl Findings {
    /// Notes a run that fails, or whose `measure` is above `bound`.
    pub fn at_most(
        &mut self,
        case: String,
        run: Result<Solution, Error>,
        measure: impl FnOnce(&Solution) -> f64,
        bound: f64,
    ) {
        match run.map(|solution| measure(&solution)) {
            Ok(value) if value <= bound => {}
            Ok(value) => self.0.push(format!("{case}: {value:.2e} is above {bound:.2e}")),
            Err(error) => self.0.push(format!("{case}: {error:?}")),
        }
    }

    pub fn require(&mut self, holds: bool, case: impl FnOnce() -> String) {
        self.0.extend((!holds).then(case));
    }

    pub fn assert_none(self) {
        assert!(self.0.is_empty(), "{} cases fail:\n{}", self.0.len(), self.0.join("\n"));
    }
}

/// The largest distance of the first components of the final state from `exact`.
pub fn distance(exact: &[f64]) -> impl Fn(&Solution) -> f64 {
    move |solution| {
        let distances =
            solution.final_state().iter().zip(exact).map(|(y, exact)| (y - exact).abs());
        distances.max_by(f64::total_cmp).unwrap()
    }
}
