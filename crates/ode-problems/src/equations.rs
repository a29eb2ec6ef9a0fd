//! A problem's functions with their types erased.
//!
//! The types are erased around the construction of an `Ivp`, not inside it, so that a solver
//! reaches `f` exactly as it reaches a user's closure.

use ode_core::internal::Structure;
use ode_core::{Ivp, JacobianMut, SecondOrderIvp};

/// What a function needs in order to be copied into any number of `Ivp`s, on any thread.
pub(crate) trait Shared: Clone + Send + Sync + 'static {}

impl<T: Clone + Send + Sync + 'static> Shared for T {}

/// What an `Ivp` takes besides the functions.
pub(crate) struct Request<'a> {
    pub span: (f64, f64),
    pub state: &'a [f64],
    pub shape: &'a Shape,
    pub with_jacobian: bool,
}

/// Where the Jacobian can be nonzero; for second order, each of its two blocks.
#[derive(Clone)]
pub(crate) enum Shape {
    Dense,
    /// As many diagonals below the main one, and above it.
    Banded(usize, usize),
    Sparse(std::sync::Arc<[(usize, usize)]>),
}

macro_rules! declare {
    ($ivp:expr, $shape:expr) => {
        match $shape {
            Shape::Dense => $ivp,
            Shape::Banded(lower, upper) => $ivp.banded(*lower, *upper),
            Shape::Sparse(entries) => $ivp.sparse(entries.iter().copied()),
        }
    };
}

pub(crate) trait Equations: Send + Sync {
    /// Writes every component of `f` in first-order form.
    fn rhs(&self, t: f64, y: &[f64], dy: &mut [f64]);

    /// Writes the Jacobian of a problem that was stated in first order.
    fn jacobian(&self, _t: f64, _y: &[f64], _jac: &mut JacobianMut<'_>) {}

    fn ivp(&self, request: Request<'_>) -> Ivp<'static>;

    fn second_order_ivp(&self, _request: Request<'_>) -> Option<SecondOrderIvp<'static>> {
        None
    }
}

pub(crate) struct FirstOrder<F, J>(pub F, pub J);

impl<F, J> Equations for FirstOrder<F, J>
where
    F: Fn(f64, &[f64], &mut [f64]) + Shared,
    J: Fn(f64, &[f64], &mut JacobianMut<'_>) + Shared,
{
    fn rhs(&self, t: f64, y: &[f64], dy: &mut [f64]) {
        (self.0)(t, y, dy);
    }

    fn jacobian(&self, t: f64, y: &[f64], jac: &mut JacobianMut<'_>) {
        (self.1)(t, y, jac);
    }

    fn ivp(&self, request: Request<'_>) -> Ivp<'static> {
        let ivp = declare!(Ivp::new(self.0.clone(), request.span, request.state), request.shape);
        if request.with_jacobian { ivp.jacobian(self.1.clone()) } else { ivp }
    }
}

#[derive(Clone)]
pub(crate) struct SecondOrder<F, J>(pub F, pub J);

impl<F, J> Equations for SecondOrder<F, J>
where
    F: Fn(f64, &[f64], &[f64], &mut [f64]) + Shared,
    J: Fn(f64, &[f64], &[f64], &mut JacobianMut<'_>, &mut JacobianMut<'_>) + Shared,
{
    #[inline]
    fn rhs(&self, t: f64, state: &[f64], slope: &mut [f64]) {
        let (y, v) = state.split_at(state.len() / 2);
        let (dy, dv) = slope.split_at_mut(y.len());
        dy.copy_from_slice(v);
        (self.0)(t, y, v, dv);
    }

    /// The doubled system, with the Jacobian `[0, I; ∂f/∂y, ∂f/∂y']`. Banded blocks lie too far
    /// apart in it to form a band, so it is then sparse.
    fn ivp(&self, request: Request<'_>) -> Ivp<'static> {
        let (this, n) = (self.clone(), request.state.len() / 2);
        let rhs = move |t: f64, y: &[f64], dy: &mut [f64]| this.rhs(t, y, dy);
        let mut ivp = Ivp::new(rhs, request.span, request.state);
        let block = match *request.shape {
            Shape::Banded(lower, upper) => Structure::Banded { lower, upper },
            _ => Structure::Dense,
        };
        let sparse = !matches!(block, Structure::Dense);
        if sparse {
            let mut entries = Vec::new();
            for_each_doubled(n, &block, |i, j, _| entries.push((i, j)));
            ivp = ivp.sparse(entries);
        }
        if !request.with_jacobian {
            return ivp;
        }
        let (jacobian, (rows, columns)) = (self.1.clone(), block.shape(n));
        let mut blocks = vec![0.0; 2 * rows * columns];
        ivp.jacobian(move |t, state, jac| {
            blocks.fill(0.0);
            let (y, v) = state.split_at(n);
            let (first, second) = blocks.split_at_mut(rows * columns);
            let [mut by_y, mut by_v] = [first, second].map(|b| JacobianMut::new(n, &block, b));
            jacobian(t, y, v, &mut by_y, &mut by_v);
            let (values, mut count) = (jac.values_mut(), 0);
            for_each_doubled(n, &block, |i, j, source| {
                if let Some(value) = values.get_mut(if sparse { count } else { i + 2 * n * j }) {
                    *value = source.map_or(1.0, |k| blocks[k]);
                }
                count += 1;
            });
        })
    }

    fn second_order_ivp(&self, request: Request<'_>) -> Option<SecondOrderIvp<'static>> {
        let (y, v) = request.state.split_at(request.state.len() / 2);
        let ivp = declare!(SecondOrderIvp::new(self.0.clone(), request.span, y, v), request.shape);
        Some(if request.with_jacobian { ivp.jacobian(self.1.clone()) } else { ivp })
    }
}

/// Visits the entries of a doubled system's Jacobian: row, column and, unless the entry is a one
/// of the identity, its place in the two blocks stored one after the other.
fn for_each_doubled(
    n: usize,
    block: &Structure,
    mut visit: impl FnMut(usize, usize, Option<usize>),
) {
    let (rows, columns) = block.shape(n);
    for j in 0..n {
        block.for_each_in_column(n, j, |i, k| visit(n + i, j, Some(k)));
    }
    for j in 0..n {
        visit(j, n + j, None);
        block.for_each_in_column(n, j, |i, k| visit(n + i, n + j, Some(rows * columns + k)));
    }
}
