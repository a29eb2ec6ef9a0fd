//! diffsol's BDF with forward sensitivities and with its adjoint, on nalgebra's dense matrices.

use std::cell::RefCell;

use diffsol::{
    AdjointOdeSolverMethod, Matrix, MatrixCommon, NalgebraLU, NalgebraMat, OdeBuilder,
    OdeSolverMethod, OdeSolverState, SensitivitiesOdeSolverMethod, VectorCommon,
};

use super::model::{By, Model};
use super::task::{Answer, FLOOR, Task};

type Lu = NalgebraLU<f64>;

/// The product of a Jacobian with a vector. diffsol asks for one column at a time, so the values
/// at the last point are kept.
fn product(model: &Model, by: By) -> impl Fn(&[f64], &[f64], f64, &[f64], &mut [f64]) {
    let last = RefCell::new((f64::NAN, model.y0.clone(), vec![0.0; model.pattern(by).rows.len()]));
    move |y, p, t, v, out| {
        let ((time, state, values), pattern) = (&mut *last.borrow_mut(), model.pattern(by));
        if (*time, &state[..]) != (t, y) {
            *time = t;
            state.copy_from_slice(y);
            model.jacobian(by, (t, y, p), values);
        }
        out.fill(0.0);
        for (ends, v) in pattern.starts.windows(2).zip(v).filter(|pair| *pair.1 != 0.0) {
            (ends[0]..ends[1]).for_each(|k| out[pattern.rows[k]] += values[k] * v);
        }
    }
}

fn builder(task: &Task, rtol: f64) -> OdeBuilder<NalgebraMat<f64>> {
    OdeBuilder::new().p(task.model.p.clone()).rtol(rtol).atol([task.floor * rtol]).sens_rtol(rtol)
}

pub fn forward(task: &Task, rtol: f64) -> Answer {
    let (model, n) = (&task.model, task.sizes.len());
    let problem = builder(task, rtol)
        .sens_atol([task.floor * rtol])
        .param_scales(model.scales())
        .rhs_sens_implicit(
            |y, p, t, dy| model.rhs(t, y, p, dy),
            product(model, By::State),
            product(model, By::Parameters),
        )
        .init_sens(|_, _, y| y.copy_from_slice(&model.y0), |_, _, _, out| out.fill(0.0), n)
        .build()
        .map_err(|error| error.to_string())?;
    let outcome =
        problem.bdf_sens::<Lu>().and_then(|mut bdf| bdf.solve_dense_sensitivities(&task.times));
    let (states, columns, _) = outcome.map_err(|error| error.to_string())?;
    let derivative = |column: &NalgebraMat<f64>| {
        let rows = states
            .inner()
            .as_slice()
            .chunks_exact(n)
            .zip(column.inner().as_slice().chunks_exact(n));
        rows.map(|(y, s)| task.along(y, s)).sum()
    };
    Ok(columns.iter().map(derivative).collect())
}

pub fn adjoint(task: &Task, rtol: f64) -> Answer {
    let (model, n) = (&task.model, task.sizes.len());
    let negated = |by: By| {
        move |y: &[f64], p: &[f64], t: f64, v: &[f64], out: &mut [f64]| {
            model.product(by, (t, y, p), v, out);
            out.iter_mut().for_each(|value| *value = -*value);
        }
    };
    let problem = builder(task, rtol)
        .sens_atol(task.sizes.iter().map(|size| FLOOR * rtol / size))
        .param_rtol(rtol)
        .param_atol(model.scales().into_iter().map(|scale| rtol / scale))
        .rhs_adjoint_implicit(
            |y, p, t, dy| model.rhs(t, y, p, dy),
            product(model, By::State),
            negated(By::State),
            negated(By::Parameters),
        )
        .init_adjoint(|_, _, y| y.copy_from_slice(&model.y0), |_, _, _, out| out.fill(0.0), n)
        .build()
        .map_err(|error| error.to_string())?;
    let outcome = problem.bdf::<Lu>().and_then(|mut bdf| {
        let (checkpoints, states, _) = bdf.solve_dense_with_checkpointing(&task.times, None)?;
        let mut by_y = states.clone();
        let rows = by_y.inner_mut().as_mut_slice().chunks_exact_mut(n);
        for (by_y, y) in rows.zip(states.inner().as_slice().chunks_exact(n)) {
            task.loss(y, by_y);
        }
        let backward = problem.bdf_solver_adjoint::<Lu, _>(checkpoints, Some(bdf), Some(1))?;
        backward.solve_adjoint_backwards_pass(&task.times, &[&by_y])
    });
    let sums = outcome.map_err(|error| error.to_string())?.0.into_common().sg;
    Ok(sums.inner().as_slice().to_vec())
}
