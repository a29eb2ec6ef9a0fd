//! The problems of the race, in the form that other solvers take.

use ode_core::JacobianMut;
use ode_core::internal::{Structure, System};
use ode_problems::{
    TestProblem, allen_cahn, arenstorf, bruss1d, bruss2d, hires, orego, pollu, rober, simple, vdpol,
};

use crate::Result;

/// The problems that the geometric mean covers.
pub const SMALL: [&str; 5] = ["ROBER", "HIRES", "VDPOL", "OREGO", "POLLU"];

/// A problem, with what can be prepared for the peers outside the timing.
///
/// Between its breakpoints every one of the tables is autonomous, which RODAS is told.
pub struct Task {
    pub problem: TestProblem,
    pub n: usize,
    pub structure: Structure,
    /// The column starts and row indices of a banded or sparse Jacobian.
    pub compressed: (Vec<usize>, Vec<usize>),
    /// Where each compressed entry is in the problem's own storage.
    pub positions: Vec<usize>,
    pub legs: Vec<Leg>,
}

/// A stretch of time without a breakpoint. Every solver starts afresh on each.
#[derive(Clone, Copy)]
pub struct Leg {
    pub start: f64,
    pub end: f64,
    /// Whether `f` jumps at the end. Otherwise a solver may step past it and interpolate.
    pub ends_at_jump: bool,
}

/// The named problems, or all those of the tables, in their order. Two ill-conditioned ones run only
/// by name, for the errors on which the sweep's bounds rest.
pub fn select(names: &[String]) -> Result<Vec<Task>> {
    let problems =
        [rober(), hires(), vdpol(), orego(), pollu(), bruss1d(500), bruss2d(32), allen_cahn()];
    let by_name = if names.is_empty() { vec![] } else { vec![simple(), arenstorf()] };
    let tasks = problems.into_iter().chain(by_name).map(Task::new).collect::<Result<Vec<_>>>()?;
    if let Some(name) = names.iter().find(|name| !tasks.iter().any(|task| task.answers_to(name))) {
        let known: Vec<_> = tasks.iter().map(|task| task.problem.name().to_lowercase()).collect();
        return Err(format!("no problem `{name}`; choose from small, {}", known.join(", ")).into());
    }
    let chosen = |task: &Task| names.is_empty() || names.iter().any(|name| task.answers_to(name));
    Ok(tasks.into_iter().filter(chosen).collect())
}

impl Task {
    fn new(problem: TestProblem) -> Result<Self> {
        let (system, ..) = System::of(problem.ivp())?;
        let (n, structure) = (system.dimension(), system.structure().clone());
        let (mut starts, mut rows, mut positions) = (vec![0], Vec::new(), Vec::new());
        if !matches!(structure, Structure::Dense) {
            for j in 0..n {
                structure.for_each_in_column(n, j, |i, position| {
                    rows.push(i);
                    positions.push(position);
                });
                starts.push(rows.len());
            }
        }
        if matches!(structure, Structure::Sparse(_)) && !positions.is_sorted() {
            return Err("a sparse Jacobian must list its entries by column and row".into());
        }
        let ((mut start, end), mut legs) = (problem.span(), Vec::new());
        for &jump in problem.breakpoints() {
            // Stopping a few roundings short keeps a peer from seeing the far side of the jump.
            legs.push(Leg { start, end: jump * (1.0 - 1e-15), ends_at_jump: true });
            start = jump;
        }
        legs.push(Leg { start, end, ends_at_jump: false });
        Ok(Self { problem, n, structure, compressed: (starts, rows), positions, legs })
    }

    fn answers_to(&self, name: &str) -> bool {
        name.eq_ignore_ascii_case(self.problem.name())
            || name.eq_ignore_ascii_case("small") && SMALL.contains(&self.problem.name())
    }

    pub fn is_small(&self) -> bool {
        self.n <= 20
    }

    /// Writes the Jacobian straight into a peer's zeroed storage, laid out as the problem declares
    /// it, except that the columns of a band may be padded.
    #[inline]
    pub fn jacobian(&self, t: f64, y: &[f64], values: &mut [f64]) {
        self.problem.jacobian(t, y, &mut JacobianMut::new(self.n, &self.structure, values));
    }
}
