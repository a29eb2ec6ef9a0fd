//! The SDIRK and Nyström methods, and second-order problems with every method.

mod nystrom;
mod reduction;
mod sdirk;
mod structures;

use ode_problems::TestProblem;
use odekit::{Method, NamedMethod, SecondOrderIvp, Solution, Solver};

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

#[test]
fn an_undeclared_jump_is_seen_wherever_it_falls_in_a_step() {
    for name in ["sdirk3", "sdirk4", "esdirk4", "sdirkng", "sdirkng-l"] {
        for jump in (0..40).map(|k| 0.8 + 0.01 * f64::from(k)) {
            let drag = move |t: f64, _y: &[f64], v: &[f64], a: &mut [f64]| {
                a[0] = if t < jump { -2.0 * v[0] } else { v[0] };
            };
            let ivp = SecondOrderIvp::new(drag, (0.0, 2.0), [0.0], [1.0]);
            let solution = solver(named(name), 1e-9).solve(ivp).unwrap();
            // The error at the jump: from there on, the equation magnifies it as it does the solution.
            let error = solution.final_velocities()[0] / (2.0 - jump).exp() - (-2.0 * jump).exp();
            assert!(error.abs() < 1e-7, "{name}, jump at {jump}: {error:e}");
        }
    }
}
