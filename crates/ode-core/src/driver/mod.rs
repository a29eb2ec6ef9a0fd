//! The one loop that runs every method: it starts, steps, handles events and records.

mod events;
pub(crate) mod global;
mod run;
mod state;

pub(crate) use state::{Driver, Run};
