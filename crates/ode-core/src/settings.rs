//! The settings of a solver, their defaults and their checks.

use crate::error::invalid;
use crate::stepping::method::{Instructions, LinearSolves};
use crate::{Error, Save};

const DEFAULT_RTOL: f64 = 1e-6;
const DEFAULT_ATOL: f64 = 1e-9;
/// Twenty times what the ring modulator, the longest of the standard problems, takes at order 5.
const ADAPTIVE_STEP_LIMIT: usize = 2_000_000;
/// A fixed step is chosen knowingly, and a run that would pass the limit is refused at once.
const FIXED_STEP_LIMIT: usize = 100_000_000;
const MEMORY_LIMIT: u64 = 8 << 30;

/// How far the equations for the stages of a step are iterated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StageAccuracy {
    /// Until the error left is a small part of `atol + rtol |y|`.
    Tolerance,
    /// Until only rounding errors are left, which keeps a method's symmetry and its invariants.
    Rounding,
}

#[derive(Clone, Debug)]
pub(crate) enum Absolute {
    All(f64),
    Each(Vec<f64>),
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub rtol: Option<f64>,
    pub atol: Absolute,
    pub fixed_step: Option<f64>,
    pub first_step: Option<f64>,
    pub max_step: f64,
    pub max_steps: Option<usize>,
    pub max_memory: usize,
    pub threads: usize,
    pub rhs_time: Option<std::time::Duration>,
    pub global_tolerance: Option<f64>,
    pub stage_accuracy: Option<StageAccuracy>,
    pub linear_solves: LinearSolves,
    pub save: Save,
    pub instructions: Instructions,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            rtol: None,
            atol: Absolute::All(DEFAULT_ATOL),
            fixed_step: None,
            first_step: None,
            max_step: f64::INFINITY,
            max_steps: None,
            max_memory: usize::try_from(MEMORY_LIMIT).unwrap_or(usize::MAX),
            threads: 1,
            rhs_time: None,
            global_tolerance: None,
            stage_accuracy: None,
            linear_solves: LinearSolves::Automatic,
            save: Save::default(),
            instructions: Instructions::default(),
        }
    }
}

impl Settings {
    pub fn rtol(&self) -> f64 {
        self.rtol.unwrap_or(DEFAULT_RTOL)
    }

    /// The absolute tolerances: one for all components, or one for each.
    pub fn atol(&self) -> &[f64] {
        match &self.atol {
            Absolute::All(atol) => std::slice::from_ref(atol),
            Absolute::Each(atol) => atol,
        }
    }

    pub fn step_limit(&self) -> usize {
        self.max_steps.unwrap_or(if self.fixed_step.is_some() {
            FIXED_STEP_LIMIT
        } else {
            ADAPTIVE_STEP_LIMIT
        })
    }

    pub fn iterates_to_rounding(&self) -> bool {
        self.stage_accuracy
            .map_or(self.fixed_step.is_some(), |accuracy| accuracy == StageAccuracy::Rounding)
    }

    /// Checks the settings for a state of length `n` over `span`.
    pub fn check(&self, n: usize, span: (f64, f64)) -> Result<(), Error> {
        self.check_tolerances(n)?;
        let positive = [
            ("fixed_step", self.fixed_step),
            ("first_step", self.first_step),
            ("max_step", Some(self.max_step).filter(|&h| h != f64::INFINITY)),
            ("global_tolerance", self.global_tolerance),
        ];
        for (argument, value) in positive {
            if let Some(value) = value.filter(|value| !(value.is_finite() && *value > 0.0)) {
                return Err(invalid(
                    argument,
                    format_args!("must be positive and finite, but is {value:?}"),
                ));
            }
        }
        for (argument, count) in [("threads", self.threads), ("max_steps", self.step_limit())] {
            if count == 0 {
                return Err(invalid(argument, "must be at least 1"));
            }
        }
        if self.fixed_step.is_some() && self.global_tolerance.is_some() {
            return Err(invalid(
                "global_tolerance",
                "needs adaptive steps, but `fixed_step` is set",
            ));
        }
        self.save.check(span)
    }

    fn check_tolerances(&self, n: usize) -> Result<(), Error> {
        let name = match &self.atol {
            Absolute::All(_) => "atol",
            Absolute::Each(atol) if atol.len() == n => "atol_each",
            Absolute::Each(atol) => {
                return Err(invalid(
                    "atol_each",
                    format_args!("has {} values for {n} components", atol.len()),
                ));
            }
        };
        let rtol = self.rtol();
        for (argument, values) in [("rtol", &[rtol][..]), (name, self.atol())] {
            if let Some(value) = values.iter().find(|value| !(value.is_finite() && **value >= 0.0))
            {
                return Err(invalid(
                    argument,
                    format_args!("must be finite and not negative, but is {value:?}"),
                ));
            }
        }
        if rtol == 0.0 && self.atol().contains(&0.0) {
            return Err(invalid(name, "is 0 and so is `rtol`; one of them must be positive"));
        }
        Ok(())
    }
}
