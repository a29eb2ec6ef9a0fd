//! Checks a problem as it was stated, and makes a system of it.

use super::definition::{Course, Definition};
use super::model::Window;
use super::structure::StructureInput;
use super::{Order, Probe, Sides, System, detection};
use crate::error::invalid;
use crate::memory::Budget;
use crate::{Error, Stats};

impl<'a> System<'a> {
    /// Checks a problem, and returns its equations and its initial time and state.
    pub fn of(problem: impl super::Problem<'a>) -> Result<(Self, f64, Vec<f64>), Error> {
        let (system, course) = Self::new(problem.into_definition())?;
        Ok((system, course.span.0, course.y0))
    }

    pub(crate) fn new(definition: Definition<'a>) -> Result<(Self, Course<'a>), Error> {
        let Definition { function, jacobian, order, equations, structure, mass, dae_index, course } =
            definition;
        let len = course.y0.len();
        if order == Order::Second && len != 2 * equations {
            return Err(invalid(
                "v0",
                format_args!("has length {}, but `y0` has length {equations}", len - equations),
            ));
        }
        let (t0, t1) = course.span;
        if !(t1 - t0).is_finite() {
            return Err(invalid(
                "span",
                format_args!("the time span ({t0:?}, {t1:?}) must have a finite length"),
            ));
        }
        if course.breakpoints.iter().any(|t| t.is_nan()) {
            return Err(invalid("breakpoints", "one is NaN"));
        }
        let system = Self {
            function,
            jacobian,
            order,
            len,
            is_detected: matches!(structure, StructureInput::Detected),
            structure: structure.check(equations)?,
            mass: mass.check(equations, len - equations)?,
            dae_index: check_index(dae_index, len)?,
            window: Window { least: f64::NEG_INFINITY, greatest: f64::INFINITY },
            sides: Sides::default(),
            has_jacobian: false,
            stats: Stats::default(),
        };
        Ok((system, course))
    }

    /// Checks a problem, and returns its equations and the points at which to study them.
    pub fn with_probes(problem: impl super::Problem<'a>) -> Result<(Self, Vec<Probe>), Error> {
        let (mut system, course) = Self::new(problem.into_definition())?;
        system.detect_structure(&course, Budget::new(usize::MAX))?;
        Ok((system, Probe::around(course.span, &course.y0)))
    }

    /// Finds the structure, if that was asked for.
    pub(crate) fn detect_structure(
        &mut self,
        course: &Course<'_>,
        budget: Budget,
    ) -> Result<(), Error> {
        if self.is_detected {
            self.structure =
                detection::detect(self, &Probe::around(course.span, &course.y0), budget)?;
        }
        Ok(())
    }
}

fn check_index(index: Option<Vec<u8>>, n: usize) -> Result<Option<Vec<u8>>, Error> {
    let Some(index) = index else { return Ok(None) };
    if index.len() != n {
        return Err(invalid(
            "dae_index",
            format_args!("has {} values for {n} variables", index.len()),
        ));
    }
    match index.iter().max() {
        Some(highest @ 4..) => {
            Err(invalid("dae_index", format_args!("index {highest} is above the limit of 3")))
        }
        Some(2 | 3) => Ok(Some(index)),
        _ => Ok(None),
    }
}
