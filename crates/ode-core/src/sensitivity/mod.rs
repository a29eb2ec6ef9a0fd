//! The derivatives of a solution by its parameters and its initial state.
//!
//! Forwards, the sensitivity equations `M s' = J s + ∂f/∂p` are solved in each step on the factors
//! of the state, and their error counts as the state's does.
//!
//! Backwards, the transposes of those steps are solved from the last to the first: a discrete
//! adjoint (Zhang & Sandu 2014). It is as accurate as the sensitivities would be on the same
//! steps. So the forward run carries one column in an irregular direction, the probe, whose error
//! control makes the steps suit the sensitivities.

mod checkpoints;
mod claims;
mod columns;
mod derivatives;
mod differences;
mod equations;
mod follower;
mod gradient;
mod integral;
mod jumps;
mod lanes;
mod reverse;
mod solving;
mod tape;

pub use claims::{Claim, claims};
pub use gradient::Gradient;
pub(crate) use solving::{Objective, backward, forward};
