//! Dense output.

use numpy::{PyArray1, PyArray2, PyArrayMethods};
use odekit::{Solution, StepInterpolant};
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;

use crate::vector::Vector;

/// The solution at any time. It has at least one saved state.
#[pyclass(frozen, module = "odekit._native")]
pub struct Dense {
    times: Vec<f64>,
    states: Vec<f64>,
    steps: Vec<StepInterpolant>,
}

type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;

impl Dense {
    pub fn of_run(solution: &Solution) -> Option<Self> {
        (!solution.times().is_empty()).then(|| Self {
            times: solution.times().to_vec(),
            states: solution.iter().flat_map(|(_, state)| state).copied().collect(),
            steps: solution.interpolants().collect(),
        })
    }

    /// That of a step which ended in the state `y` at time `t`.
    pub fn of_step(step: Option<StepInterpolant>, t: f64, y: &[f64]) -> Self {
        Self { times: vec![t], states: y.to_vec(), steps: step.into_iter().collect() }
    }

    fn dimension(&self) -> usize {
        self.states.len() / self.times.len()
    }

    /// Appends the state at `t`. At a jump it is the one before, as in the output at `t_eval`.
    fn append(&self, t: f64, out: &mut Vec<f64>) {
        let (n, last_row) = (self.dimension(), self.times.len() - 1);
        let is_ahead =
            |time: f64| if self.times[0] <= self.times[last_row] { time < t } else { time > t };
        let row = self.times.partition_point(|&time| is_ahead(time)).min(last_row);
        if self.times[row] == t || self.steps.is_empty() {
            out.extend_from_slice(&self.states[row * n..][..n]);
        } else {
            let step = self.steps.partition_point(|step| is_ahead(step.span().1));
            out.extend(self.steps[step.min(self.steps.len() - 1)].at(t));
        }
    }
}

#[pymethods]
impl Dense {
    /// The inverse of `__getnewargs__`, for unpickling.
    #[new]
    fn new(
        times: Vector,
        states: Vector,
        values: Vector,
        lengths: Vector<usize>,
    ) -> PyResult<Self> {
        let restore = || {
            let n = states.0.len().checked_div(times.0.len())?;
            let mut values = &values.0[..];
            let steps = lengths.0.iter().map(|&length| {
                let step = StepInterpolant::from_values(values.split_off(..length)?)?;
                (step.at(step.span().0).len() == n).then_some(step)
            });
            Some(Self { steps: steps.collect::<Option<_>>()?, times: times.0, states: states.0 })
        };
        restore().ok_or_else(|| PyValueError::new_err("the pickled dense output is damaged"))
    }

    fn __getnewargs__<'py>(
        &self,
        py: Python<'py>,
    ) -> (Array<'py>, Array<'py>, Array<'py>, Array<'py, usize>) {
        let steps: Vec<_> = self.steps.iter().map(StepInterpolant::to_values).collect();
        (
            PyArray1::from_slice(py, &self.times),
            PyArray1::from_slice(py, &self.states),
            PyArray1::from_vec(py, steps.concat()),
            PyArray1::from_iter(py, steps.iter().map(Vec::len)),
        )
    }

    /// The state at each time, as the rows of an array.
    fn at<'py>(&self, py: Python<'py>, times: Vector) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (shape, mut states) = ([times.0.len(), self.dimension()], Vec::new());
        states
            .try_reserve_exact(shape[0].saturating_mul(shape[1]))
            .map_err(|_| PyMemoryError::new_err("the states at so many times do not fit"))?;
        times.0.iter().for_each(|&t| self.append(t, &mut states));
        PyArray1::from_vec(py, states).reshape(shape)
    }
}
