//! The vectors of a collocation step, in blocks of four components. The padding stays zero.

use bytemuck::cast_slice;
use ode_core::Error;
use ode_core::internal::{Budget, Purpose};
use ode_linalg::internal::{F4, Isa};

use super::predictor::Extrapolant;

/// The storage, for any number of stages up to a limit.
pub(super) struct Workspace {
    pub n: usize,
    /// The start, the increments, the states, the slopes, and then two spare vectors.
    vectors: Vec<F4>,
    /// The increments before the last correction, if the step size is fixed.
    pub backup: Vec<F4>,
    /// The continuation of the last accepted step, and that of the last attempt.
    pub accepted: Vec<Extrapolant>,
    pub attempted: Vec<Extrapolant>,
}

/// The storage as a step with `S` stages sees it.
pub(super) struct Stages<'w, const S: usize> {
    /// The length of a state, and the number of blocks that hold it.
    pub n: usize,
    pub blocks: usize,
    /// The state and its weights at the start of the step, side by side.
    pub start: &'w mut [[F4; 2]],
    /// `Z`, with all the stages of a block together.
    pub increments: &'w mut [[F4; S]],
    /// `y + Z` and `f` there, stage by stage.
    pub states: &'w mut [F4],
    pub slopes: &'w mut [F4],
}

impl Workspace {
    /// Room for these numbers of stages and of backup vectors.
    pub fn new(n: usize, stages: usize, backup: usize, budget: &mut Budget) -> Result<Self, Error> {
        let blocks = n.div_ceil(4);
        Ok(Self {
            n,
            vectors: budget.zeros(blocks, 4 + 3 * stages, Purpose::Workspace)?,
            backup: budget.zeros(blocks, backup, Purpose::Workspace)?,
            accepted: budget.zeros(blocks, 1, Purpose::Workspace)?,
            attempted: budget.zeros(blocks, 1, Purpose::Workspace)?,
        })
    }

    #[inline(always)]
    pub fn blocks(&self) -> usize {
        self.n.div_ceil(4)
    }

    /// Divides the storage. `blocks` is passed in so that it can be a constant.
    #[inline(always)]
    pub fn divide<const S: usize>(&mut self, blocks: usize) -> Parts<'_, S> {
        let (start, rest) = self.vectors.split_at_mut(2 * blocks);
        let (increments, rest) = rest.split_at_mut(S * blocks);
        let (states, rest) = rest.split_at_mut(S * blocks);
        let (slopes, rest) = rest.split_at_mut(S * blocks);
        Parts {
            stages: Stages {
                n: self.n,
                blocks,
                start: &mut start.as_chunks_mut().0[..blocks],
                increments: &mut increments.as_chunks_mut().0[..blocks],
                states,
                slopes,
            },
            spare: &mut rest[..2 * blocks],
            backup: self.backup.as_chunks_mut().0,
            accepted: &self.accepted[..blocks],
            attempted: &mut self.attempted[..blocks],
        }
    }
}

/// All of the storage, divided.
pub(super) struct Parts<'w, const S: usize> {
    pub stages: Stages<'w, S>,
    pub spare: &'w mut [F4],
    pub backup: &'w mut [[F4; S]],
    pub accepted: &'w [Extrapolant],
    pub attempted: &'w mut [Extrapolant],
}

impl<const S: usize> Stages<'_, S> {
    /// Sets the increments of one block, and the stage values with them.
    #[inline(always)]
    pub fn set(&mut self, isa: impl Isa, block: usize, increments: [F4; S]) {
        self.increments[block] = increments;
        let [y, _] = self.start[block];
        for j in 0..S {
            self.states[j * self.blocks + block] = isa.add(y, increments[j]);
        }
    }

    /// Stage `j`'s state and slope, without the padding.
    #[inline(always)]
    pub fn point(&self, j: usize) -> (&[f64], &[f64]) {
        (
            &cast_slice(&self.states[j * self.blocks..])[..self.n],
            &cast_slice(&self.slopes[j * self.blocks..])[..self.n],
        )
    }
}
