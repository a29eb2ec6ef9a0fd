//! A compiled model with all its derivatives.

use std::path::Path;
use std::{fs, slice};

use libloading::Library;

use crate::Result;
use crate::problem::Pattern;

type Compiled = unsafe extern "C" fn(f64, *const f64, *const f64, *const f64, *mut f64);

/// The `struct model` of `models/gradient_model.h`.
#[repr(C)]
struct Exported {
    states: usize,
    parameters: usize,
    end: f64,
    initial_state: *const f64,
    nominal_parameters: *const f64,
    column_starts: [*const usize; 2],
    rows: [*const usize; 2],
    functions: [Compiled; 5],
}

/// The variables of a derivative.
#[derive(Clone, Copy)]
pub enum By {
    State,
    Parameters,
}

pub struct Model {
    pub name: String,
    pub end: f64,
    pub y0: Vec<f64>,
    pub p: Vec<f64>,
    patterns: [Pattern; 2],
    functions: [Compiled; 5],
}

impl Model {
    /// All the models in a directory, smallest first.
    pub fn load_all(directory: &Path) -> Result<Vec<Self>> {
        let mut models = Vec::new();
        for entry in fs::read_dir(directory)? {
            let path = entry?.path();
            if path.extension().is_some_and(|extension| extension == "so") {
                models.push(Self::load(&path)?);
            }
        }
        models.sort_by_cached_key(|model| (model.y0.len(), model.name.clone()));
        Ok(models)
    }

    fn load(path: &Path) -> Result<Self> {
        // SAFETY: the generator made this library from `gradient_model.h`, with arrays of these
        // lengths. It runs nothing when it is loaded, and is leaked, so the pointers stay valid.
        unsafe {
            let library = Box::leak(Box::new(Library::new(path)?));
            let model: &Exported = &**library.get::<*const Exported>(b"model")?;
            let pattern = |k: usize, columns: usize| {
                let starts = slice::from_raw_parts(model.column_starts[k], columns + 1).to_vec();
                let rows = slice::from_raw_parts(model.rows[k], starts[columns]).to_vec();
                Pattern { starts, rows }
            };
            Ok(Self {
                name: path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
                end: model.end,
                y0: slice::from_raw_parts(model.initial_state, model.states).to_vec(),
                p: slice::from_raw_parts(model.nominal_parameters, model.parameters).to_vec(),
                patterns: [pattern(0, model.states), pattern(1, model.parameters)],
                functions: model.functions,
            })
        }
    }

    pub fn pattern(&self, by: By) -> &Pattern {
        &self.patterns[by as usize]
    }

    /// The `(row, column)` of each entry of a Jacobian, in the order of its values.
    pub fn entries(&self, by: By) -> impl Iterator<Item = (usize, usize)> {
        let Pattern { starts, rows } = self.pattern(by);
        starts
            .windows(2)
            .enumerate()
            .flat_map(|(j, ends)| rows[ends[0]..ends[1]].iter().map(move |&i| (i, j)))
    }

    /// The size of each parameter, or 1 where that is zero.
    pub fn scales(&self) -> Vec<f64> {
        self.p.iter().map(|&p| if p == 0.0 { 1.0 } else { p.abs() }).collect()
    }

    pub fn rhs(&self, t: f64, y: &[f64], p: &[f64], dy: &mut [f64]) {
        self.call(0, (t, y, p), y, &mut dy[..self.y0.len()]);
    }

    pub fn jacobian(&self, by: By, point: (f64, &[f64], &[f64]), values: &mut [f64]) {
        self.call(1 + by as usize, point, point.1, &mut values[..self.pattern(by).rows.len()]);
    }

    /// Writes the product of `v` with a Jacobian.
    pub fn product(&self, by: By, point: (f64, &[f64], &[f64]), v: &[f64], out: &mut [f64]) {
        self.call(3 + by as usize, point, v, &mut out[..self.pattern(by).starts.len() - 1]);
    }

    fn call(&self, function: usize, (t, y, p): (f64, &[f64], &[f64]), v: &[f64], out: &mut [f64]) {
        let (y, p, v) = (&y[..self.y0.len()], &p[..self.p.len()], &v[..self.y0.len()]);
        // SAFETY: the function reads this many values, and each caller has cut `out` to what it writes.
        unsafe { self.functions[function](t, y.as_ptr(), p.as_ptr(), v.as_ptr(), out.as_mut_ptr()) }
    }
}
