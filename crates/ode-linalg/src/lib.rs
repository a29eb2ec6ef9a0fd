//! Jacobians and dense, banded, sparse and Kronecker LU for the odekit solvers.

mod element;
mod jacobian;
mod lu;
mod mass;
mod pencil;
mod sequential;
mod simd;
mod stages;

pub use stages::BandOrdering;

/// What the method crates build on. It is no part of the public interface, and may change in any
/// release.
#[doc(hidden)]
pub mod internal {
    pub use crate::element::{Element, Pack};
    pub use crate::jacobian::{Colouring, Effort, Jacobian, Linearization, Point};
    pub use crate::lu::{Band, Breakdown, Cost, Dense, Factorable, FaerScalar, Kernel, ShiftedLu};
    pub use crate::mass::{DaeAbility, InverseMass, constraints};
    pub use crate::pencil::{Pencil, Shift};
    pub use crate::sequential::{
        DENSE_NODES, Diagonal, Iteration, Predictor, Rows, SequentialSolver, StageEquation,
        add_mass_times, dense_scheme, estimate_factor, hermite_weights, iteration_share,
    };
    pub use crate::simd::{Cpu, F4, Isa, Portable, Wide};
    pub use crate::stages::{
        Diagonalised, Eigenbasis, Form, Kronecker, StageSystem, Sweep, Triangular, TriangularBasis,
    };
}
