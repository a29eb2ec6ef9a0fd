//! The one loop that runs every method: it starts, steps, handles events and records.

mod checkpoint;
mod companion;
mod events;
pub(crate) mod global;
mod run;
mod state;

pub(crate) use checkpoint::Checkpoint;
pub(crate) use companion::{Companion, News, Occasion, Scene, Taken};
pub(crate) use state::{Driver, Run};
