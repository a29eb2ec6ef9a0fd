//! The one type through which every problem is used.

use std::fmt;
use std::sync::Arc;

use ode_core::{Ivp, JacobianMut, SecondOrderIvp};

use crate::equations::{Equations, FirstOrder, Request, SecondOrder, Shape, Shared};
use crate::reference::{Reference, Table};

/// What rounding leaves of a solution in closed form.
const DIGITS_OF_A_FORMULA: u32 = 14;

/// A problem, with what is known of its solution.
///
/// States are in first-order form throughout: for a second-order problem, the positions followed by
/// the velocities. Tables are built once, with the problem, and shared by its clones and `Ivp`s.
#[derive(Clone)]
pub struct TestProblem {
    name: &'static str,
    source: &'static str,
    span: (f64, f64),
    initial_state: Arc<[f64]>,
    equations: Arc<dyn Equations>,
    second_order: bool,
    shape: Shape,
    mass: &'static [(usize, usize, f64)],
    dae_index: Option<&'static [u8]>,
    breakpoints: &'static [f64],
    reference: Reference,
    confirmed_digits: u32,
    floor: f64,
    fixed_atol: Option<f64>,
    invariants: fn(&[f64]) -> Vec<f64>,
}

impl TestProblem {
    /// The customary name, such as `"ROBER"`. It does not vary with the size.
    pub fn name(&self) -> &str {
        self.name
    }

    /// Where the problem and its solution come from.
    pub fn source(&self) -> &str {
        self.source
    }

    /// The initial and the final time.
    pub fn span(&self) -> (f64, f64) {
        self.span
    }

    /// The same problem, ending at `t1`.
    #[must_use]
    pub fn with_end(mut self, t1: f64) -> Self {
        self.span.1 = t1;
        self
    }

    /// The state at the initial time. That of a DAE is consistent.
    pub fn initial_state(&self) -> &[f64] {
        &self.initial_state
    }

    /// The times at which the right-hand side jumps, in increasing order.
    pub fn breakpoints(&self) -> &[f64] {
        self.breakpoints
    }

    /// Whether the problem is stated as `y'' = f(t, y, y')`.
    pub fn is_second_order(&self) -> bool {
        self.second_order
    }

    /// Whether the problem has a singular mass matrix.
    pub fn is_dae(&self) -> bool {
        self.dae_index.is_some()
    }

    /// Each variable's differentiation index, if the problem is a DAE.
    pub fn dae_index(&self) -> Option<&[u8]> {
        self.dae_index
    }

    /// Writes `f(t, y)` of `M y' = f(t, y)` into `dy`, whatever that held. It writes NaN where `f`
    /// cannot be evaluated, or if either slice is not the length of a state.
    #[inline]
    pub fn rhs(&self, t: f64, y: &[f64], dy: &mut [f64]) {
        if y.len() == self.initial_state.len() && dy.len() == y.len() {
            self.equations.rhs(t, y, dy);
        } else {
            dy.fill(f64::NAN);
        }
    }

    /// The analytic Jacobian of a first-order problem, for the benchmarks to hand to other solvers.
    /// The columns of BRUSS1D's band may be padded at their ends, as band factorisations need.
    #[doc(hidden)]
    #[inline]
    pub fn jacobian(&self, t: f64, y: &[f64], jac: &mut JacobianMut<'_>) {
        self.equations.jacobian(t, y, jac);
    }

    /// The problem in first-order form, with its structure, mass matrix, indices, breakpoints and
    /// analytic Jacobian. A second-order problem is doubled.
    ///
    /// The Jacobians of discretised PDEs and of doubled systems are written straight into the
    /// storage declared here. To declare another, start from
    /// [`ivp_without_jacobian`](Self::ivp_without_jacobian).
    pub fn ivp(&self) -> Ivp<'static> {
        self.first_order_ivp(true)
    }

    /// Like [`ivp`](Self::ivp), but leaves the Jacobian to finite differences.
    pub fn ivp_without_jacobian(&self) -> Ivp<'static> {
        self.first_order_ivp(false)
    }

    /// The problem as `y'' = f(t, y, y')`, with its structure and analytic Jacobians, if it is of
    /// second order.
    pub fn second_order_ivp(&self) -> Option<SecondOrderIvp<'static>> {
        self.equations.second_order_ivp(self.request(true))
    }

    /// Like [`second_order_ivp`](Self::second_order_ivp), but leaves the Jacobians to finite
    /// differences.
    pub fn second_order_ivp_without_jacobian(&self) -> Option<SecondOrderIvp<'static>> {
        self.equations.second_order_ivp(self.request(false))
    }

    /// The size below which a component's error counts as absolute rather than relative.
    pub fn floor(&self) -> f64 {
        self.floor
    }

    /// The customary absolute tolerance: `floor · rtol`, except that [`e5`](crate::e5) fixes it.
    pub fn atol(&self, rtol: f64) -> f64 {
        self.fixed_atol.unwrap_or(self.floor * rtol)
    }

    /// Whether the solution is known in closed form, and so at any time.
    pub fn has_exact_solution(&self) -> bool {
        matches!(self.reference, Reference::Exact(_))
    }

    /// The times at which the solution is tabulated, in increasing order; some may lie past the
    /// span. There are none if it is exact, or unknown at this size.
    pub fn reference_times(&self) -> &[f64] {
        match &self.reference {
            Reference::Exact(_) => &[],
            Reference::Table(table) => &table.times,
        }
    }

    /// The solution at `t`, if all of it is known there.
    pub fn reference(&self, t: f64) -> Option<Vec<f64>> {
        let known = self.reference.at(t)?;
        (known.len() == self.initial_state.len()).then(|| known.iter().map(|&(_, y)| y).collect())
    }

    /// The index, from 0, and the value of each component that is known at `t`, if any is.
    pub fn reference_components(&self, t: f64) -> Option<Vec<(usize, f64)>> {
        self.reference.at(t)
    }

    /// How many digits of the reference can be trusted: an [`error`](Self::error) below
    /// `10^-digits` means nothing. It is 14 for an exact solution, and 0 without a reference.
    pub fn confirmed_digits(&self) -> u32 {
        self.confirmed_digits
    }

    /// The largest `|y - reference| / (floor + |reference|)` over the components known at `t`, or
    /// `None` if none is. It is NaN if `state` holds a NaN anywhere or has the wrong length.
    pub fn error(&self, t: f64, state: &[f64]) -> Option<f64> {
        let known = self.reference.at(t)?;
        if state.len() != self.initial_state.len() || state.iter().any(|y| y.is_nan()) {
            return Some(f64::NAN);
        }
        let errors = known.iter().map(|&(i, y)| (state[i] - y).abs() / (self.floor + y.abs()));
        Some(errors.fold(0.0, |worst, e| if e > worst || e.is_nan() { e } else { worst }))
    }

    /// The conserved quantities that the problem's description lists, in that order. There are none
    /// for most problems, or for a state of the wrong length.
    pub fn invariants(&self, state: &[f64]) -> Vec<f64> {
        if state.len() == self.initial_state.len() { (self.invariants)(state) } else { Vec::new() }
    }

    fn request(&self, with_jacobian: bool) -> Request<'_> {
        Request { span: self.span, state: &self.initial_state, shape: &self.shape, with_jacobian }
    }

    fn first_order_ivp(&self, with_jacobian: bool) -> Ivp<'static> {
        let mut ivp = self.equations.ivp(self.request(with_jacobian));
        if let Some(index) = self.dae_index {
            ivp = ivp.mass(self.mass.iter().copied()).dae_index(index.to_vec());
        }
        ivp.breakpoints(self.breakpoints.to_vec())
    }
}

/// How the catalogue states its problems.
impl TestProblem {
    /// `rhs` must write every component, since other solvers do not zero `dy`.
    pub(crate) fn first_order(
        name: &'static str,
        span: (f64, f64),
        y0: &[f64],
        rhs: impl Fn(f64, &[f64], &mut [f64]) + Shared,
        jacobian: impl Fn(f64, &[f64], &mut JacobianMut<'_>) + Shared,
    ) -> Self {
        Self::new(name, span, y0, Arc::new(FirstOrder(rhs, jacobian)))
    }

    pub(crate) fn second_order(
        name: &'static str,
        span: (f64, f64),
        state: &[f64],
        f: impl Fn(f64, &[f64], &[f64], &mut [f64]) + Shared,
        jacobian: impl Fn(f64, &[f64], &[f64], &mut JacobianMut<'_>, &mut JacobianMut<'_>) + Shared,
    ) -> Self {
        let equations = Arc::new(SecondOrder(f, jacobian));
        Self { second_order: true, ..Self::new(name, span, state, equations) }
    }

    fn new(
        name: &'static str,
        span: (f64, f64),
        state: &[f64],
        equations: Arc<dyn Equations>,
    ) -> Self {
        Self {
            name,
            source: "",
            span,
            initial_state: state.into(),
            equations,
            second_order: false,
            shape: Shape::Dense,
            mass: &[],
            dae_index: None,
            breakpoints: &[],
            reference: Reference::Table(Arc::default()),
            confirmed_digits: 0,
            floor: 1.0,
            fixed_atol: None,
            invariants: |_| Vec::new(),
        }
    }

    pub(crate) fn credit(self, source: &'static str) -> Self {
        Self { source, ..self }
    }

    pub(crate) fn shaped(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    pub(crate) fn dae(self, mass: &'static [(usize, usize, f64)], index: &'static [u8]) -> Self {
        Self { mass, dae_index: Some(index), ..self }
    }

    pub(crate) fn jumping_at(self, breakpoints: &'static [f64]) -> Self {
        Self { breakpoints, ..self }
    }

    pub(crate) fn with_floor(self, floor: f64) -> Self {
        Self { floor, ..self }
    }

    pub(crate) fn with_fixed_atol(self, atol: f64) -> Self {
        Self { fixed_atol: Some(atol), ..self }
    }

    pub(crate) fn conserving(self, invariants: fn(&[f64]) -> Vec<f64>) -> Self {
        Self { invariants, ..self }
    }

    pub(crate) fn exact(self, solution: impl Fn(f64) -> Vec<f64> + Shared) -> Self {
        let reference = Reference::Exact(Arc::new(solution));
        Self { reference, confirmed_digits: DIGITS_OF_A_FORMULA, ..self }
    }

    pub(crate) fn tabulated(self, table: Table, confirmed_digits: u32) -> Self {
        Self { reference: Reference::Table(Arc::new(table)), confirmed_digits, ..self }
    }
}

impl fmt::Debug for TestProblem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TestProblem")
            .field("name", &self.name)
            .field("dimension", &self.initial_state.len())
            .field("span", &self.span)
            .finish_non_exhaustive()
    }
}
