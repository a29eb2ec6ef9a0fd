//! Checks a problem as it was stated, and makes a system of it.

use super::definition::{Course, Definition, Model, Statement};
use super::implicit_form::{Form, Implicit};
use super::mass::MassInput;
use super::model::{Function, Window};
use super::structure::StructureInput;
use super::{NonNegative, Order, Probe, Sides, System, detection};
use crate::error::invalid;
use crate::memory::Budget;
use crate::{Error, Stats};

impl<'a> System<'a> {
    /// Checks a problem, and returns its equations and its initial time and state.
    pub fn of(problem: impl super::Problem<'a>) -> Result<(Self, f64, Vec<f64>), Error> {
        let Definition(statement, callbacks) = problem.into_definition();
        let (system, course) = Self::new(statement, callbacks.model)?;
        Ok((system, course.span.0, course.y0))
    }

    pub(crate) fn new(statement: Statement, model: Model<'a>) -> Result<(Self, Course), Error> {
        let Statement { order, equations, structure, mass, dae_index, non_negative, course } =
            statement;
        let form = match (&course.yp0, &model.mass) {
            (None, None) => Form::Explicit,
            (None, Some(_)) => Form::VaryingMass,
            (Some(_), _) => Form::Residual,
        };
        let len = course.y0.len() + course.yp0.as_ref().map_or(0, Vec::len);
        if order == Order::Second && len != 2 * equations {
            return Err(invalid(
                if form == Form::Residual { "yp0" } else { "v0" },
                format_args!("has length {}, but `y0` has length {equations}", len - equations),
            ));
        }
        check_course(&course)?;
        let has_constant_mass = !matches!(mass, MassInput::Identity);
        match form {
            Form::Residual if has_constant_mass || model.mass.is_some() || dae_index.is_some() => {
                return Err(invalid("residual", "takes neither a mass matrix nor a `dae_index`"));
            }
            Form::VaryingMass if has_constant_mass => {
                return Err(invalid("mass_function", "is given beside a constant mass matrix"));
            }
            Form::VaryingMass if matches!(structure, StructureInput::Detected) => {
                return Err(invalid(
                    "mass_function",
                    "needs a declared band or pattern in place of `detect_sparsity`",
                ));
            }
            _ => {}
        }
        let system = Self {
            model,
            form,
            implicit: None,
            order,
            len,
            is_detected: matches!(structure, StructureInput::Detected),
            is_matrix_free: matches!(structure, StructureInput::MatrixFree),
            structure: structure.check(equations)?,
            mass: mass.check(equations, len - equations)?.map(Into::into),
            dae_index: check_index(dae_index, len)?,
            is_indirect: !non_negative.is_empty(),
            projected: vec![0.0; if non_negative.is_empty() { 0 } else { 2 * len }],
            non_negative: check_non_negative(non_negative, &course.y0)?,
            window: Window { least: f64::NEG_INFINITY, greatest: f64::INFINITY },
            sides: Sides::default(),
            has_jacobian: false,
            spare: Budget::new(usize::MAX),
            rhs_cycles: None,
            stats: Stats::default(),
        };
        Ok((system, course))
    }

    /// A system with the same mass matrix and another right-hand side, which may be shown any time.
    pub(crate) fn with_function<'f>(
        &self,
        function: Box<dyn Function + 'f>,
        budget: &mut Budget,
    ) -> Result<System<'f>, Error> {
        let statement = Statement::first_order((0.0, 0.0), budget.vector(self.len)?);
        let (system, _) = System::new(statement, Model::new(function))?;
        Ok(System { mass: self.mass.clone(), sides: Sides::new(self.len, budget)?, ..system })
    }

    /// Checks a problem, and returns its equations and the points at which to study them.
    pub fn with_probes(problem: impl super::Problem<'a>) -> Result<(Self, Vec<Probe>), Error> {
        let Definition(statement, callbacks) = problem.into_definition();
        let (mut system, course) = Self::new(statement, callbacks.model)?;
        if system.is_matrix_free {
            return Err(invalid("matrix_free", "such a problem has no Jacobian matrix to check"));
        }
        system.detect_structure(&course, Budget::new(usize::MAX))?;
        let probes = system.probes(&course);
        Ok((system, probes))
    }

    fn probes(&self, course: &Course) -> Vec<Probe> {
        let start = [&course.y0[..], course.yp0.as_deref().unwrap_or(&[])].concat();
        let mut probes = Probe::around(course.span, &start);
        for Probe { y, .. } in &mut probes {
            self.non_negative.0.iter().for_each(|&i| y[i] = y[i].abs());
        }
        probes
    }

    /// Prepares equations that are not explicit for a run, once their structure is known.
    pub(crate) fn present_as_explicit(&mut self, budget: &mut Budget) -> Result<(), Error> {
        if self.form == Form::Residual {
            (self.order, self.len) = (Order::First, self.len / 2);
        }
        if self.form != Form::Explicit {
            let sizes = (self.equations(), self.len);
            let (implicit, mass) = Implicit::new(self.form, sizes, &self.structure, budget)?;
            (self.implicit, self.mass) = (Some(Box::new(implicit)), Some(mass.into()));
            self.is_indirect = true;
        }
        Ok(())
    }

    /// Finds the structure, if that was asked for.
    pub(crate) fn detect_structure(
        &mut self,
        course: &Course,
        budget: Budget,
    ) -> Result<(), Error> {
        if self.is_detected {
            self.structure = detection::detect(self, &self.probes(course), budget)?;
        }
        Ok(())
    }
}

fn check_course(course: &Course) -> Result<(), Error> {
    let (t0, t1) = course.span;
    let is_endless = t0.is_finite() && t1.is_infinite();
    if !(is_endless || (t1 - t0).is_finite()) {
        return Err(invalid(
            "span",
            format_args!(
                "the time span ({t0:?}, {t1:?}) must have a finite length, or a finite start and an infinite end"
            ),
        ));
    }
    if let Some(i) = course.yp0.iter().flatten().position(|rate| !rate.is_finite()) {
        return Err(invalid("yp0", format_args!("component {i} is not finite")));
    }
    if course.breakpoints.iter().any(|t| t.is_nan()) {
        return Err(invalid("breakpoints", "one is NaN"));
    }
    for (index, rule) in course.events.iter().enumerate() {
        if rule.times.iter().any(|t| t.is_nan()) {
            return Err(invalid("event", format_args!("a time of event {index} is NaN")));
        }
        if rule.terminal == Some(0) {
            return Err(invalid("terminal_after", format_args!("is 0 for event {index}")));
        }
    }
    Ok(())
}

fn check_non_negative(mut components: Vec<usize>, y0: &[f64]) -> Result<NonNegative, Error> {
    components.sort_unstable();
    components.dedup();
    if let Some(i) = components.last().filter(|&&i| i >= y0.len()) {
        return Err(invalid(
            "non_negative",
            format_args!("names component {i}, but the state has length {}", y0.len()),
        ));
    }
    match components.iter().find(|&&i| y0[i] < 0.0) {
        Some(&i) => Err(invalid(
            "y0",
            format_args!("component {i} is {:e}, but is declared `non_negative`", y0[i]),
        )),
        None => Ok(NonNegative(components)),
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
