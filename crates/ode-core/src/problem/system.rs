//! The checked equations `M y' = f(t, y)`, through which every evaluation is made and counted.

use super::model::{Function, Window};
use super::{
    Course, Definition, JacobianFn, JacobianMut, Mass, Probe, Sides, Structure, StructureInput,
    detection,
};
use crate::error::{Cause, invalid};
use crate::memory::Budget;
use crate::stepping::norm;
use crate::{Error, Stats};

/// The order of the equations as they were stated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// `M y' = f(t, y)`.
    First,
    /// `M y'' = f(t, y, y')`, seen as `(y, v)' = (v, f)` with the mass matrix `diag(I, M)`.
    Second,
}

/// The equations of a problem in first-order form.
pub struct System<'a> {
    function: Box<dyn Function + 'a>,
    jacobian: Option<JacobianFn<'a>>,
    order: Order,
    len: usize,
    structure: Structure,
    /// Whether the structure comes from probing, and so may lack entries.
    is_detected: bool,
    mass: Option<Mass>,
    dae_index: Option<Vec<u8>>,
    window: Window,
    pub(crate) sides: Sides,
    /// Whether the user has written a Jacobian.
    has_jacobian: bool,
    /// The counters of the run.
    pub stats: Stats,
}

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

    /// The length of a state.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.len
    }

    /// The size of the matrices: the length of a state, or half of it for second order.
    #[inline]
    pub fn equations(&self) -> usize {
        match self.order {
            Order::First => self.len,
            Order::Second => self.len / 2,
        }
    }

    /// The order of the equations as they were stated.
    #[inline]
    pub fn order(&self) -> Order {
        self.order
    }

    /// The structure of each block of the Jacobian.
    #[inline]
    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    /// The mass matrix in first-order form, unless it is the identity.
    #[inline]
    pub fn mass(&self) -> Option<&Mass> {
        self.mass.as_ref()
    }

    /// The `(row, column, value)` entries of the mass matrix as it was stated, unless it is the identity.
    pub fn mass_entries(&self) -> Option<Vec<(usize, usize, f64)>> {
        let (mass, n) = (self.mass()?, self.equations());
        let positions = self.len - n;
        let row = |i| mass.row(positions + i).iter().map(move |&(j, m)| (i, j - positions, m));
        Some((0..n).flat_map(row).collect())
    }

    /// Component `i` of `M x`.
    #[inline]
    pub fn mass_times(&self, i: usize, x: &[f64]) -> f64 {
        self.mass.as_ref().map_or(x[i], |mass| mass.row_times(i, x))
    }

    /// Each variable's index, if any is above 1.
    #[inline]
    pub fn dae_index(&self) -> Option<&[u8]> {
        self.dae_index.as_deref()
    }

    /// What the user has said about the Jacobian that could be wrong, as advice to check it.
    pub(crate) fn jacobian_advice(&self) -> Option<&'static str> {
        match (self.has_jacobian, &self.structure) {
            (true, Structure::Dense) => Some("check the Jacobian"),
            (true, _) => Some("check the Jacobian and its structure"),
            (false, Structure::Dense) => None,
            (false, _) => Some("check that the band or sparsity pattern lacks no entry"),
        }
    }

    /// For each component, 1 or -1 if it has kept to that side of zero so far, and otherwise 0.
    #[inline]
    pub fn sides(&self) -> &[f64] {
        &self.sides.signs
    }

    /// Writes `f(t, y)`. Once `f` has been found undefined somewhere, it is extended across zero:
    /// a trial value that has the wrong sign, and makes `f` undefined, is taken as zero.
    #[inline(always)]
    pub fn rhs(&mut self, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Error> {
        self.plain_rhs(t, y, dy)?;
        if self.sides.extends_f { self.extend(t, y, dy) } else { Ok(()) }
    }

    #[cold]
    fn extend(&mut self, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Error> {
        if norm::first_non_finite(dy).is_none() || !self.sides.any_across(y) {
            return Ok(());
        }
        let mut sides = std::mem::take(&mut self.sides);
        let outcome = self.plain_rhs(t, sides.project(y), dy);
        self.sides = sides;
        outcome
    }

    /// Writes `f(t, y)` as the user defines it.
    #[inline(always)]
    pub(crate) fn plain_rhs(&mut self, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Error> {
        self.stats.rhs_evals += 1;
        let n = dy.len();
        crate::with_small_size!(n in [2, 3] => dy[..n].fill(0.0));
        let t = self.window.confine(t);
        self.function.eval(t, y, dy).map_err(|error| Cause::Model(error).into())
    }

    /// Writes `f` at several times, for states and slopes that each fill an equal part of `y` and `dy`.
    #[inline(always)]
    pub fn rhs_stages<const S: usize>(
        &mut self,
        times: &[f64; S],
        y: &[f64],
        dy: &mut [f64],
    ) -> Result<(), Error> {
        let (n, stride) = (self.len, y.len() / S);
        self.stats.rhs_evals += S;
        dy.fill(0.0);
        self.function.eval_stages(times, self.window, n, stride, y, dy).map_err(Cause::Model)?;
        if self.sides.extends_f {
            for (j, &t) in times.iter().enumerate() {
                self.extend(t, &y[j * stride..][..n], &mut dy[j * stride..][..n])?;
            }
        }
        Ok(())
    }

    /// Has the user write the Jacobian into `values`: one block, or for second order `∂f/∂y`
    /// followed by `∂f/∂y'`. Returns `false` if they supply none.
    pub fn supplied_jacobian(
        &mut self,
        t: f64,
        y: &[f64],
        values: &mut [f64],
    ) -> Result<bool, Error> {
        values.fill(0.0);
        let (t, n) = (self.window.confine(t), self.equations());
        let count = if self.order == Order::First { 1 } else { 2 };
        let (first, second) = values.split_at_mut(values.len() / count);
        let mut blocks = [first, second].map(|block| JacobianMut::new(n, &self.structure, block));
        match &mut self.jacobian {
            Some(jacobian) => jacobian(t, y, &mut blocks[..count]),
            None => self.function.jacobian(t, y, &mut blocks[..count]),
        }
        self.has_jacobian = !blocks[0].declined;
        let is_wrong = |&(i, j): &(usize, usize)| !self.is_detected || i.max(j) >= n;
        match blocks[0].stray_entry.or(blocks[1].stray_entry).filter(is_wrong) {
            Some(entry) => Err(invalid(
                "jacobian",
                format_args!("entry {entry:?} is outside the matrix or its declared structure"),
            )),
            None => Ok(self.has_jacobian),
        }
    }

    /// Keeps the times that `f` is shown between these two, given in either order.
    pub(crate) fn confine(&mut self, a: f64, b: f64) {
        self.window = Window { least: a.min(b), greatest: a.max(b) };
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
