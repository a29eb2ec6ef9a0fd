//! Dense, banded, sparse and Kronecker LU for the odekit solvers.
//!
//! The integrators choose among these themselves. Each solver can also be used alone:
//!
//! | type | matrix |
//! |---|---|
//! | [`DenseLu`] | dense, real or complex |
//! | [`BandedLu`] | banded, real or complex |
//! | [`SparseLu`] | sparse, real or complex |
//! | [`StageLu`] | `I - h A ⊗ J` of a Runge-Kutta method: full, banded or diagonalised |
//!
//! All have `factor`, `refactor` and `solve_in_place`, and fail with an [`LuError`].

mod element;
mod lu;
mod pencil;
mod simd;
mod stages;
mod standalone;

pub use num_complex::Complex64;
pub use ode_core::Tableau;
pub use stages::BandOrdering;
pub use standalone::{BandedLu, DenseLu, Layout, LuError, Scalar, SparseLu, StageForm, StageLu};

/// What the method crates build on. It is no part of the public interface, and may change in any
/// release.
#[doc(hidden)]
pub mod internal {
    pub use crate::element::{Element, Pack};
    pub use crate::lu::{Band, Breakdown, Cost, Dense, Factorable, FaerScalar, Kernel, ShiftedLu};
    pub use crate::pencil::{Entry, Pencil, PencilBuf, Shift};
    pub use crate::simd::{Cpu, F4, Isa, Portable, Wide, unhoisted};
    pub use crate::stages::{
        Diagonalised, Eigenbasis, Form, Kronecker, StageSystem, Sweep, Triangular, TriangularBasis,
    };
}
