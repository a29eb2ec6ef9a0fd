//! Exact Jacobians by dual numbers.
//!
//! Write the right-hand side once, generic over [`Scalar`], and hand it over twice. A `banded` or
//! `sparse` Jacobian takes one evaluation for each group of columns that share no row, and a dense
//! one for each column.
//!
//! ```
//! use odekit::dual::{self, Scalar};
//! use odekit::{Ivp, Radau, Solver};
//!
//! fn robertson<T: Scalar>(_t: f64, y: &[T], dy: &mut [T]) {
//!     dy[0] = y[1] * y[2] * 1e4 - y[0] * 0.04;
//!     dy[2] = y[1].powi(2) * 3e7;
//!     dy[1] = -dy[0] - dy[2];
//! }
//!
//! let problem = Ivp::new(robertson, (0.0, 40.0), [1.0, 0.0, 0.0]).jacobian(dual::jacobian(robertson));
//! let solution = Solver::new(Radau::default()).solve(problem)?;
//! assert!((solution.final_state()[0] - 0.715_827).abs() < 1e-5);
//! # Ok::<(), odekit::Error>(())
//! ```
//!
//! A function with parameters goes into a closure each time: `|t, y, dy| model(&rates, t, y, dy)`.

use num_dual::{Dual64, DualNum};
use ode_core::internal::{Colouring, Structure};

use crate::JacobianMut;

/// The crate of the dual numbers, in the version that is used here.
pub use num_dual;

/// `f64` or a dual number.
///
/// It has arithmetic, comparisons and the usual functions, such as `exp`, `sin`, `sqrt` and `powf`.
/// An `f64` goes on the right of an operator, as in `y[0] * 2.0`, or through `T::from`.
pub trait Scalar: DualNum<Primitive = f64> + Copy {}

impl<T: DualNum<Primitive = f64> + Copy> Scalar for T {}

/// The Jacobian of `rhs`, for [`Ivp::jacobian`](crate::Ivp::jacobian).
///
/// Its evaluations of `rhs` are not among the `rhs_evals`. It allocates only at its first call.
pub fn jacobian(
    mut rhs: impl FnMut(f64, &[Dual64], &mut [Dual64]),
) -> impl FnMut(f64, &[f64], &mut JacobianMut<'_>) {
    let mut sweeps = Sweeps::default();
    move |t, y, jac| {
        sweeps.load(&[y]);
        sweeps.fill(jac, 0, |y, dy| rhs(t, y, dy));
    }
}

/// Both Jacobians of `f`, for [`SecondOrderIvp::jacobian`](crate::SecondOrderIvp::jacobian).
///
/// ```
/// use odekit::SecondOrderIvp;
/// use odekit::dual::{self, Scalar};
///
/// fn pendulum<T: Scalar>(_t: f64, y: &[T], v: &[T], a: &mut [T]) {
///     a[0] = -y[0].sin() - v[0] * 0.1;
/// }
///
/// let problem = SecondOrderIvp::new(pendulum, (0.0, 10.0), [1.0], [0.0])
///     .jacobian(dual::second_order_jacobian(pendulum));
/// ```
pub fn second_order_jacobian(
    mut f: impl FnMut(f64, &[Dual64], &[Dual64], &mut [Dual64]),
) -> impl FnMut(f64, &[f64], &[f64], &mut JacobianMut<'_>, &mut JacobianMut<'_>) {
    let mut sweeps = Sweeps::default();
    move |t, y, v, by_position, by_velocity| {
        let mut f = |state: &[Dual64], a: &mut [Dual64]| {
            let (y, v) = state.split_at(a.len());
            f(t, y, v, a)
        };
        sweeps.load(&[y, v]);
        sweeps.fill(by_position, 0, &mut f);
        sweeps.fill(by_velocity, y.len(), &mut f);
    }
}

/// `∂f/∂y` of a right-hand side with parameters, for
/// [`ParametricIvp::jacobian`](crate::ParametricIvp::jacobian).
///
/// ```
/// use odekit::ParametricIvp;
/// use odekit::dual::{self, Scalar};
///
/// fn uptake<T: Scalar>(_t: f64, y: &[T], p: &[T], dy: &mut [T]) {
///     dy[0] = -p[0] * y[0] / (p[1] + y[0]);
/// }
///
/// let problem = ParametricIvp::new(uptake, (0.0, 10.0), [1.0], [0.3, 0.1])
///     .jacobian(dual::state_jacobian(uptake))
///     .parameter_jacobian(dual::parameter_jacobian(uptake));
/// ```
pub fn state_jacobian(
    rhs: impl FnMut(f64, &[Dual64], &[Dual64], &mut [Dual64]),
) -> impl FnMut(f64, &[f64], &[f64], &mut JacobianMut<'_>) {
    parametric(rhs, |_| 0)
}

/// `∂f/∂p`, for [`ParametricIvp::parameter_jacobian`](crate::ParametricIvp::parameter_jacobian); see
/// [`state_jacobian`].
pub fn parameter_jacobian(
    rhs: impl FnMut(f64, &[Dual64], &[Dual64], &mut [Dual64]),
) -> impl FnMut(f64, &[f64], &[f64], &mut JacobianMut<'_>) {
    parametric(rhs, |n| n)
}

/// The derivatives by the variables from `first(n)` on, among `y` followed by `p`.
fn parametric(
    mut rhs: impl FnMut(f64, &[Dual64], &[Dual64], &mut [Dual64]),
    first: fn(usize) -> usize,
) -> impl FnMut(f64, &[f64], &[f64], &mut JacobianMut<'_>) {
    let mut sweeps = Sweeps::default();
    move |t, y, p, jac| {
        sweeps.load(&[y, p]);
        sweeps.fill(jac, first(y.len()), |x, dy| rhs(t, &x[..y.len()], &x[y.len()..], dy));
    }
}

/// What is kept from one Jacobian to the next.
#[derive(Default)]
struct Sweeps {
    /// With the size and the structure that it is for, since a closure can serve several problems.
    colouring: Option<(usize, Structure, Colouring)>,
    state: Vec<Dual64>,
    slope: Vec<Dual64>,
}

impl Sweeps {
    fn load(&mut self, parts: &[&[f64]]) {
        self.state.clear();
        for part in parts {
            self.state.extend(part.iter().map(|&value| Dual64::from_re(value)));
        }
    }

    /// Writes the derivatives of `f` by the components of the state from `first` on.
    fn fill(
        &mut self,
        jac: &mut JacobianMut<'_>,
        first: usize,
        mut f: impl FnMut(&[Dual64], &mut [Dual64]),
    ) {
        let ((n, structure), width) = (jac.layout(), jac.columns());
        // A sparse pattern is that of the enclosing square.
        let side = if matches!(structure, Structure::Dense) { width } else { n.max(width) };
        self.colouring.take_if(|(size, old, _)| *size != side || !old.is_same_as(structure));
        let (.., colouring) = self
            .colouring
            .get_or_insert_with(|| (side, structure.clone(), Colouring::new(structure, side)));
        let values = jac.values_mut();
        for colour in 0..colouring.colours() {
            let columns = colouring.columns(colour).filter(|&j| j < width);
            columns.clone().for_each(|j| self.state[first + j].eps = 1.0);
            self.slope.clear();
            self.slope.resize(n, Dual64::from_re(0.0));
            f(&self.state, &mut self.slope);
            for j in columns {
                self.state[first + j].eps = 0.0;
                let mut previous = None;
                structure.for_each_in_column(n, j, |i, position| {
                    // An entry that was declared twice is the sum of its two values.
                    if previous.replace(i) != Some(i) {
                        values[position] = self.slope[i].eps;
                    }
                });
            }
        }
    }
}
