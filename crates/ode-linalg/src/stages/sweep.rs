//! Where the right-hand side of a stage system comes from, and where its solution goes.

use crate::simd::{F4, Isa};

/// The two ends of one iteration, for four components of all stages at a time. They are inlined
/// into the change of basis, so that no residual or correction goes through memory.
pub trait Sweep<const S: usize> {
    /// The number of blocks of four components.
    fn blocks(&self) -> usize;

    /// The right-hand side for components `4 block` to `4 block + 3`.
    fn residual(&self, isa: impl Isa, block: usize) -> [F4; S];

    /// Takes the solution for those components.
    fn update(&mut self, isa: impl Isa, block: usize, correction: [F4; S]);
}
