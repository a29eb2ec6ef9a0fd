//! Dense output.

use numpy::{PyArray2, PyArrayMethods};
use odekit::Solution;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::vector::Vector;

/// The solution between the steps.
#[pyclass(frozen, module = "odekit._native")]
pub struct Dense(pub Solution);

#[pymethods]
impl Dense {
    /// The state at each time, as the rows of an array.
    fn at<'py>(&self, py: Python<'py>, times: Vector) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let mut states = Vec::new();
        for &t in &times.0 {
            states.extend(self.0.at(t).map_err(|error| PyValueError::new_err(error.to_string()))?);
        }
        numpy::PyArray1::from_vec(py, states).reshape([times.0.len(), self.0.final_state().len()])
    }
}
