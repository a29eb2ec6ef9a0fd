//! The linear solvers as types of their own, for use without an integrator.

mod error;
mod input;
mod matrix;
mod scalar;
mod stage;

pub use error::LuError;
pub use input::Layout;
pub use matrix::{BandedLu, DenseLu, SparseLu};
pub use scalar::Scalar;
pub use stage::{StageForm, StageLu};
