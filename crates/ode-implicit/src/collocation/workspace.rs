//! The vectors of a collocation step, in blocks of four components.

use bytemuck::{cast_slice, cast_slice_mut};
use ode_core::Error;
use ode_core::internal::{Budget, Purpose};
use ode_linalg::internal::{F4, Isa};

pub(super) struct Workspace {
    /// The length of a state, and the number of blocks that hold it. The padding stays zero.
    pub n: usize,
    pub blocks: usize,
    /// `Z`, block by block with all the stages of a block together; the same for the last step.
    pub increments: Vec<F4>,
    pub previous: Vec<F4>,
    /// `y + Z` and `f` there, stage by stage.
    pub states: Vec<F4>,
    pub slopes: Vec<F4>,
    /// The state and its weights at the start of the step, side by side.
    pub start: Vec<[F4; 2]>,
    /// Two vectors, or all the stages if the stage system needs that.
    pub scratch: Vec<F4>,
    /// `Z` before the last correction, if the step size is fixed.
    pub backup: Vec<F4>,
}

impl Workspace {
    pub fn new(
        n: usize,
        stages: usize,
        scratch: usize,
        backup: usize,
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        let blocks = n.div_ceil(4);
        let start = budget.zeros(blocks, 1, Purpose::Workspace)?;
        let mut vectors = |count: usize| budget.zeros(blocks, count, Purpose::Workspace);
        Ok(Self {
            n,
            blocks,
            increments: vectors(stages)?,
            previous: vectors(stages)?,
            states: vectors(stages)?,
            slopes: vectors(stages)?,
            start,
            scratch: vectors(scratch)?,
            backup: vectors(backup)?,
        })
    }

    /// The increments of one block.
    #[inline(always)]
    pub fn block<const S: usize>(&self, block: usize) -> &[F4; S] {
        &self.increments.as_chunks().0[block]
    }

    /// Component `i` of stage `j`'s increment.
    pub fn increment(&self, stages: usize, j: usize, i: usize) -> f64 {
        self.increments[i / 4 * stages + j].lanes()[i % 4]
    }

    /// Sets the increments of one block, and the stage values with them.
    #[inline(always)]
    pub fn set_block<const S: usize>(&mut self, isa: impl Isa, block: usize, increments: [F4; S]) {
        self.increments.as_chunks_mut().0[block] = increments;
        let [y, _] = self.start[block];
        for j in 0..S {
            self.states[j * self.blocks + block] = isa.add(y, increments[j]);
        }
    }

    /// One stage of `states` or `slopes`, without the padding.
    #[inline]
    pub fn stage<'v>(&self, vectors: &'v [F4], j: usize) -> &'v [f64] {
        &cast_slice(&vectors[j * self.blocks..])[..self.n]
    }
}

/// Block `block` of a plain vector.
#[inline(always)]
pub(super) fn load(vector: &[f64], block: usize) -> F4 {
    F4::new(match vector[4 * block..] {
        [a, b, c, d, ..] => [a, b, c, d],
        [a, b, c] => [a, b, c, 0.0],
        [a, b] => [a, b, 0.0, 0.0],
        [a] => [a, 0.0, 0.0, 0.0],
        [] => [0.0; 4],
    })
}

/// Sets block `block` of a plain vector.
#[inline(always)]
pub(super) fn store(vector: &mut [f64], block: usize, values: F4) {
    let lanes = values.lanes();
    match &mut vector[4 * block..] {
        [a, b, c, d, ..] => [*a, *b, *c, *d] = lanes,
        [a, b, c] => [*a, *b, *c, _] = lanes,
        [a, b] => [*a, *b, _, _] = lanes,
        [a] => *a = lanes[0],
        [] => {}
    }
}

/// Blocks as a plain vector of length `n`.
#[inline]
pub(super) fn plain(blocks: &mut [F4], n: usize) -> &mut [f64] {
    &mut cast_slice_mut(blocks)[..n]
}
