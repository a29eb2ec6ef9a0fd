//! First and second order.

/// The order of the equations as they were stated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// `M y' = f(t, y)`.
    First,
    /// `M y'' = f(t, y, y')`, seen as `(y, v)' = (v, f)` with the mass matrix `diag(I, M)`.
    Second,
}
