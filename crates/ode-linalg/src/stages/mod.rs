//! The Kronecker system of an `s × s` matrix `A` and a pencil, whose `s` blocks are called stages:
//!
//! ```text
//! (I ⊗ M - h A ⊗ J) ΔZ = R
//! ```
//!
//! The ways to solve it differ in what they factor (Hairer & Wanner II, IV.8). Stage vectors lie
//! one after another, each padded to whole vectors of four.

mod diagonalised;
mod kronecker;
mod mixing;
mod sweep;
mod system;
mod triangular;

pub use diagonalised::{Diagonalised, Eigenbasis};
pub use kronecker::{BandOrdering, Form, Kronecker};
pub use sweep::Sweep;
pub use system::StageSystem;
pub use triangular::{Triangular, TriangularBasis};
