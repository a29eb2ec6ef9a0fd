//! NIRK, users' own tableaux and global error control: the solvers that lean most on their estimates.

mod global;
mod nirk;
mod own_tableau;

use ode_problems::{TestProblem, prothero_robinson, simple};
use odekit::{Error, Event, Ivp, Method, Save, Solution, Solver};

fn solver<M: Method>(method: M, problem: &TestProblem, rtol: f64) -> Solver<M> {
    Solver::new(method).rtol(rtol).atol(problem.atol(rtol)).save(Save::Final)
}

fn final_error(problem: &TestProblem, solution: &Solution) -> f64 {
    problem.error(problem.span().1, solution.final_state()).unwrap()
}

/// The mixed error at the end, in units of `rtol`.
fn error_ratio(method: impl Method, problem: &TestProblem, rtol: f64) -> Result<f64, Error> {
    Ok(final_error(problem, &solver(method, problem, rtol).solve(problem.ivp())?) / rtol)
}

/// The order that halving a fixed step shows on a nonlinear, non-autonomous problem, for a method
/// that should have this `order`.
fn observed_order(method: &dyn Method, order: usize) -> f64 {
    let problem = simple().with_end(1.5);
    // As many as rounding errors allow.
    let steps = if order > 4 { 60.0 } else { 600.0 };
    let [coarse, fine] = [1.5 / steps, 0.75 / steps].map(|h| {
        final_error(&problem, &Solver::new(method).fixed_step(h).solve(problem.ivp()).unwrap())
    });
    (coarse / fine).log2()
}

/// The largest error of the dense output on a stiff problem, in units of the tolerance.
fn stiff_dense_error(method: &dyn Method, stiffness: f64) -> f64 {
    let (problem, rtol) = (prothero_robinson(-stiffness), 1e-6);
    let solution = solver(method, &problem, rtol).save(Save::Dense).solve(problem.ivp()).unwrap();
    let times = (0..=1000).map(|k| problem.span().1 * f64::from(k) / 1000.0);
    times.map(|t| problem.error(t, &solution.at(t).unwrap()).unwrap() / rtol).fold(0.0, f64::max)
}

/// The error in the time at which a thrown ball lands, which is rounding if parabolas are exact.
fn landing_error(method: &dyn Method) -> f64 {
    let ball = Ivp::new(|_, y, dy| dy.copy_from_slice(&[y[1], -10.0]), (0.0, 3.0), [0.0, 5.0]);
    let ball = ball.event(Event::new(|_, y| y[0]).terminal());
    (Solver::new(method).rtol(1e-4).atol(1e-4).solve(ball).unwrap().final_time() - 1.0).abs()
}

/// The error at the end of `M y' = M g(y)`, a stiff nonlinear system with a full mass matrix.
fn mass_matrix_error(method: &dyn Method) -> f64 {
    let rhs = |t: f64, y: &[f64], dy: &mut [f64]| {
        let g = [-y[0] * y[0], -1e4 * (y[1] - y[0] * t.cos()) - y[0] * (y[0] * t.cos() + t.sin())];
        dy.copy_from_slice(&[2.0 * g[0] + g[1], 3.0 * g[1] - g[0]]);
    };
    let mass = [(0, 0, 2.0), (0, 1, 1.0), (1, 0, -1.0), (1, 1, 3.0)];
    let problem = Ivp::new(rhs, (0.0, 4.0), [1.0, 1.0]).mass(mass);
    let y = Solver::new(method).save(Save::Dense).solve(problem).unwrap().at(3.0).unwrap();
    (y[0] - 0.25).abs().max((y[1] - 0.25 * 3f64.cos()).abs())
}

/// Checks what every method owes, whatever its order.
fn check_basics(name: &str, method: &dyn Method) {
    let landing = landing_error(method);
    assert!(landing < 1e-11, "{name} lands {landing:e} off");
    let with_mass = mass_matrix_error(method);
    assert!(with_mass < 2e-5, "{name} is {with_mass:e} off with a mass matrix");
    // Banded, and of second order.
    let chain = ode_problems::damped_chain(8);
    let direct = chain.second_order_ivp_without_jacobian().unwrap();
    let error = final_error(&chain, &solver(method, &chain, 1e-5).solve(direct).unwrap());
    assert!(error < 1e-3, "{name} is {error:e} off on the chain");
}
