//! The solver that Python's options describe.

use odekit::{NamedMethod, Save, Solver};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::vector::Vector;

/// The fields of `odekit._settings.Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    method: String,
    rtol: f64,
    atol: f64,
    atol_each: Option<Vector>,
    first_step: Option<f64>,
    max_step: Option<f64>,
    fixed_step: Option<f64>,
    global_tolerance: Option<f64>,
    max_steps: Option<usize>,
    max_memory: Option<usize>,
    threads: Option<usize>,
    t_eval: Option<Vector>,
    pub dense_output: bool,
}

impl Settings {
    pub fn into_solver(self) -> PyResult<Solver<NamedMethod>> {
        let method = self.method.parse::<NamedMethod>();
        let method = method.map_err(|error| PyValueError::new_err(error.to_string()))?;
        let save = match self.t_eval {
            _ if self.dense_output => Save::Dense,
            Some(times) => Save::At(times.0),
            None => Save::Steps,
        };
        Ok(Solver::new(method)
            .rtol(self.rtol)
            .atol(self.atol)
            .save(save)
            .given(self.atol_each.map(|atol| atol.0), Solver::atol_each)
            .given(self.first_step, Solver::first_step)
            .given(self.max_step, Solver::max_step)
            .given(self.fixed_step, Solver::fixed_step)
            .given(self.global_tolerance, Solver::global_tolerance)
            .given(self.max_steps, Solver::max_steps)
            .given(self.max_memory, Solver::max_memory)
            .given(self.threads, Solver::threads))
    }
}

/// Builders of optional settings.
pub trait Given: Sized {
    /// Applies `build` if there is a value.
    fn given<T>(self, value: Option<T>, build: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => build(self, value),
            None => self,
        }
    }

    /// Applies `build` if the option is on.
    fn when(self, is_on: bool, build: impl FnOnce(Self) -> Self) -> Self {
        if is_on { build(self) } else { self }
    }
}

impl<B> Given for B {}

/// The names of the built-in methods.
#[pyfunction]
pub fn method_names() -> Vec<&'static str> {
    NamedMethod::all().iter().map(NamedMethod::name).collect()
}
