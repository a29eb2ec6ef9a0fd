//! Points of a run to which it can return.

use super::events::Progress;
use super::state::Driver;
use crate::Error;
use crate::problem::Modes;

pub(crate) struct Checkpoint {
    pub t: f64,
    y: Vec<f64>,
    next_size: Option<f64>,
    events: Progress,
    modes: Modes,
}

impl Checkpoint {
    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.y[..]) + self.events.bytes()
    }
}

impl Driver<'_> {
    /// The present point, between two steps.
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            t: self.time(),
            y: self.state().to_vec(),
            next_size: self.control.next_size,
            events: self.events.progress(),
            modes: Modes::of(self.events.rules()),
        }
    }

    /// Starts afresh from a checkpoint. The steps that follow need not be those of the first time.
    pub fn resume(&mut self, checkpoint: &Checkpoint) -> Result<(), Error> {
        checkpoint.modes.restore();
        self.events.resume(&checkpoint.events);
        self.start_at(checkpoint.t, Some(&checkpoint.y))?;
        self.control.next_size = checkpoint.next_size;
        Ok(())
    }
}
