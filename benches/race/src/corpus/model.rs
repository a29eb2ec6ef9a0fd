//! A model that the generator has compiled, and the perturbation of its parameters.

use std::path::{Path, PathBuf};
use std::{fs, slice};

use libloading::Library;

use crate::Result;
use crate::problem::{Equations, Function, Layout, Pattern, Problem};

type Compiled = unsafe extern "C" fn(f64, *const f64, *mut f64);

/// The `struct model` of `models/model.h`.
#[repr(C)]
struct Exported {
    states: usize,
    parameters: usize,
    end: f64,
    floor: f64,
    is_autonomous: bool,
    initial_state: *const f64,
    nominal_parameters: *const f64,
    column_starts: *const usize,
    rows: *const usize,
    set_parameters: unsafe extern "C" fn(*const f64),
    rhs: Compiled,
    jacobian: Compiled,
}

pub struct Model {
    pub problem: Problem,
    /// The size below which errors count as absolute, if the model states one.
    pub floor: Option<f64>,
    pub library: PathBuf,
    exported: &'static Exported,
}

impl Model {
    /// All the models in a directory, smallest first, with their published parameters.
    pub fn load_all(directory: &Path) -> Result<Vec<Self>> {
        let unreadable = |error| format!("cannot read {}: {error}", directory.display());
        let mut models = Vec::new();
        for entry in fs::read_dir(directory).map_err(unreadable)? {
            let path = entry?.path();
            if path.extension().is_some_and(|extension| extension == "so") {
                models.push(Self::load(path)?);
            }
        }
        models.sort_by_cached_key(|model| (model.problem.n(), model.problem.name.clone()));
        Ok(models)
    }

    fn load(library: PathBuf) -> Result<Self> {
        // SAFETY: the generator made this library from `model.h`, with arrays of these lengths. It
        // runs nothing when it is loaded, and is leaked, so the pointers stay valid.
        let (exported, initial_state, pattern) = unsafe {
            let loaded = Box::leak(Box::new(Library::new(&library)?));
            let exported: &Exported = &**loaded.get::<*const Exported>(b"model")?;
            let n = exported.states;
            let starts = slice::from_raw_parts(exported.column_starts, n + 1).to_vec();
            let rows = slice::from_raw_parts(exported.rows, starts[n]).to_vec();
            let initial_state = slice::from_raw_parts(exported.initial_state, n).to_vec();
            (exported, initial_state, Pattern { starts, rows })
        };
        let n = exported.states;
        let checked = |function: Compiled, results: usize| -> Function {
            Box::new(move |t, y, out| {
                // SAFETY: the function reads n values and writes this many, as the slices ensure.
                unsafe { function(t, y[..n].as_ptr(), out[..results].as_mut_ptr()) }
            })
        };
        let problem = Problem {
            name: library.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
            initial_state,
            span: (0.0, exported.end),
            breakpoints: Vec::new(),
            is_autonomous: exported.is_autonomous,
            equations: Equations::Functions {
                rhs: checked(exported.rhs, n),
                jacobian: Some(checked(exported.jacobian, pattern.rows.len())),
            },
            layout: Layout::Sparse(pattern),
        };
        let floor = Some(exported.floor).filter(|floor| !floor.is_nan());
        let model = Self { problem, floor, library, exported };
        model.perturb(0);
        Ok(model)
    }

    /// Sets the parameters of the solves that follow. Seed 0 gives the published ones.
    pub fn perturb(&self, seed: u32) {
        let Exported { nominal_parameters, parameters, set_parameters, .. } = *self.exported;
        // SAFETY: the model has this many parameters, and only one thread uses it.
        unsafe {
            let nominal = slice::from_raw_parts(nominal_parameters, parameters);
            let values: Vec<f64> =
                nominal.iter().zip(0..).map(|(p, k)| p * factor(seed, k)).collect();
            set_parameters(values.as_ptr());
        }
    }
}

/// A factor of `10^U(-1, 1)`, drawn by SplitMix64 of Steele, Lea and Flood. It is written out here
/// so that a seed names the same case in every version.
fn factor(seed: u32, parameter: u32) -> f64 {
    if seed == 0 {
        return 1.0;
    }
    let counter = u64::from(seed) << 32 | u64::from(parameter);
    let mut bits = counter.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    for (shift, multiplier) in [(30, 0xbf58_476d_1ce4_e5b9), (27, 0x94d0_49bb_1331_11eb), (31, 1)] {
        bits = (bits ^ bits >> shift).wrapping_mul(multiplier);
    }
    10_f64.powf(bits as f64 / 2_f64.powi(63) - 1.0)
}
