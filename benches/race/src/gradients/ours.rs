//! odekit's plain solve, sensitivities and adjoint.

use odekit::{Error, ParametricIvp, Radau, Save, Solver, Stats};

use super::model::{By, Model};
use super::task::{Answer, Task};

/// The model with nothing but `f`.
fn bare<'m>(model: &'m Model, p: &[f64]) -> ParametricIvp<'m> {
    ParametricIvp::new(|t, y, p, dy| model.rhs(t, y, p, dy), (0.0, model.end), &model.y0[..], p)
}

fn with_jacobian<'m>(model: &'m Model, p: &[f64]) -> ParametricIvp<'m> {
    bare(model, p)
        .sparse(model.entries(By::State))
        .jacobian(|t, y, p, jac| model.jacobian(By::State, (t, y, p), jac.values_mut()))
}

fn solver(task: &Task, rtol: f64) -> Solver<Radau> {
    Solver::new(Radau::default())
        .rtol(rtol)
        .atol(task.floor * rtol)
        .save(Save::At(task.times.clone()))
}

/// The largest magnitude of each component.
pub fn peaks(model: &Model) -> Result<Vec<f64>, Error> {
    let largest = model.y0.iter().fold(0.0_f64, |largest, y| largest.max(y.abs()));
    let solver = Solver::new(Radau::order5()).rtol(1e-8).atol(1e-14 * largest);
    let solution = solver.solve(with_jacobian(model, &model.p))?;
    let peak = |i: usize| solution.iter().fold(0.0_f64, |peak, (_, y)| peak.max(y[i].abs()));
    Ok((0..model.y0.len()).map(peak).collect())
}

/// The loss by a plain solve.
pub fn loss(task: &Task, p: &[f64], rtol: f64) -> Result<f64, Error> {
    let solution = solver(task, rtol).solve(with_jacobian(&task.model, p))?;
    let by_y = &mut vec![0.0; task.sizes.len()];
    Ok(solution.iter().map(|(_, y)| task.loss(y, by_y)).sum())
}

/// Which derivatives a run is given.
#[derive(Clone, Copy)]
pub enum Given {
    Nothing,
    Exact,
}

pub fn forward(task: &Task, given: Given, rtol: f64) -> Result<(Vec<f64>, Stats), Error> {
    let model = &task.model;
    let problem = match given {
        Given::Nothing => bare(model, &model.p),
        Given::Exact => with_jacobian(model, &model.p)
            .sparse_parameter_jacobian(model.entries(By::Parameters))
            .parameter_jacobian(|t, y, p, jac| {
                model.jacobian(By::Parameters, (t, y, p), jac.values_mut())
            }),
    };
    let (solution, mut gradient) =
        (solver(task, rtol).sensitivities(problem)?, vec![0.0; model.p.len()]);
    for (k, (_, y)) in solution.iter().enumerate() {
        let columns = solution.sensitivity(k).chunks_exact(y.len());
        gradient.iter_mut().zip(columns).for_each(|(sum, column)| *sum += task.along(y, column));
    }
    Ok((gradient, solution.stats()))
}

pub fn adjoint(task: &Task, given: Given, rtol: f64) -> Result<(Vec<f64>, Stats), Error> {
    let model = &task.model;
    let problem = match given {
        Given::Nothing => bare(model, &model.p),
        Given::Exact => with_jacobian(model, &model.p)
            .vector_jacobian(|t, y, p, v, out| model.product(By::State, (t, y, p), v, out))
            .vector_parameter_jacobian(|t, y, p, v, out| {
                model.product(By::Parameters, (t, y, p), v, out)
            }),
    };
    let gradient =
        solver(task, rtol).gradient(problem, &task.times, |_, y, by_y| task.loss(y, by_y))?;
    Ok((gradient.by_parameters().to_vec(), gradient.stats()))
}

pub fn answer(outcome: Result<(Vec<f64>, Stats), Error>) -> Answer {
    outcome.map(|(gradient, _)| gradient).map_err(|error| error.to_string())
}
