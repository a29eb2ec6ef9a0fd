//! Whole solves of the five small stiff problems by `radau`, from stating the problem to dropping
//! the solution, with the initial state as an array and as a `Vec`.

use std::time::Duration;

use criterion::Criterion;
use ode_problems::{TestProblem, hires, orego, pollu, rober, vdpol};
use odekit::{Ivp, Radau, Save, Solution, Solver};

fn solve(solver: &Solver<Radau>, problem: &TestProblem, y0: impl Into<Vec<f64>>) -> Solution {
    let ivp = Ivp::new(|t, y, dy| problem.rhs(t, y, dy), problem.span(), y0)
        .jacobian(|t, y, jac| problem.jacobian(t, y, jac));
    solver.solve(ivp).expect("the problem is solved")
}

fn measure<const N: usize>(criterion: &mut Criterion, problem: &TestProblem) {
    let y0: [f64; N] = problem.initial_state().try_into().expect("the problem has this size");
    for rtol in [1e-4, 1e-7, 1e-10] {
        let solver =
            Solver::new(Radau::default()).rtol(rtol).atol(problem.atol(rtol)).save(Save::Final);
        let mut group = criterion.benchmark_group(format!("{}/{rtol:e}", problem.name()));
        group.bench_function("array", |bencher| bencher.iter(|| solve(&solver, problem, y0)));
        group
            .bench_function("vec", |bencher| bencher.iter(|| solve(&solver, problem, y0.to_vec())));
        group.finish();
    }
}

fn main() {
    if !odekit_benches::is_benchmarking() {
        return;
    }
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    measure::<3>(&mut criterion, &rober());
    measure::<8>(&mut criterion, &hires());
    measure::<2>(&mut criterion, &vdpol());
    measure::<3>(&mut criterion, &orego());
    measure::<20>(&mut criterion, &pollu());
    criterion.final_summary();
}
