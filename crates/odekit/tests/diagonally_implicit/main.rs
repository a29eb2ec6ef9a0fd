//! The SDIRK and Nyström methods, and second-order problems with every method.

mod nystrom;
mod reduction;
mod sdirk;

use ode_problems::TestProblem;
use odekit::{Method, NamedMethod, Solution, Solver};

fn named(name: &str) -> NamedMethod {
    name.parse().unwrap()
}

fn solver<M: Method>(method: M, tolerance: f64) -> Solver<M> {
    Solver::new(method).rtol(tolerance).atol(tolerance)
}

/// Solves a problem in the form in which it is stated.
fn solve<M: Method>(solver: &Solver<M>, problem: &TestProblem) -> Solution {
    let result = match problem.second_order_ivp() {
        Some(direct) => solver.solve(direct),
        None => solver.solve(problem.ivp()),
    };
    result.unwrap_or_else(|error| panic!("{}: {error}", problem.name()))
}

fn final_error(problem: &TestProblem, solution: &Solution) -> f64 {
    problem.error(problem.span().1, solution.final_state()).unwrap()
}

/// The largest difference between two vectors, over the length of the shorter.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

/// The largest absolute error over the mesh, in the first `components`.
fn mesh_error(problem: &TestProblem, solution: &Solution, components: usize) -> f64 {
    let errors =
        solution.iter().map(|(t, y)| distance(&y[..components], &problem.reference(t).unwrap()));
    errors.fold(0.0, f64::max)
}

/// The largest error of the dense output, at times that have nothing to do with the mesh.
fn dense_error(problem: &TestProblem, solution: &Solution) -> f64 {
    let (start, end) = problem.span();
    let times = (1..997).map(|k| start + (end - start) * f64::from(k) / 997.0);
    times.map(|t| problem.error(t, &solution.at(t).unwrap()).unwrap()).fold(0.0, f64::max)
}
