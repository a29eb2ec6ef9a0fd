//! The coefficients that define a Runge-Kutta or Runge-Kutta-Nyström method.

mod butcher;
mod check;
pub mod coefficients;
mod nystrom;

pub use butcher::{Tableau, TableauKind};
pub use check::TableauError;
pub use nystrom::NystromTableau;

/// The relative error allowed in each coefficient: enough for a table printed to 15 digits,
/// and for the rounding in a sum over the stages.
pub(crate) const UNCERTAINTY: f64 = 64.0 * f64::EPSILON;

/// The relative residual beyond which a condition fails whatever its rounding bound. Without it,
/// coefficients of 1e20 that cancel would satisfy every condition.
pub(crate) const LARGEST_RESIDUAL: f64 = 1e-6;
