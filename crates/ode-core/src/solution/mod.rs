//! The result of a run.

mod csv;
mod dense;
mod recorder;
mod saved;
mod stats;

pub use dense::StepInterpolant;
pub(crate) use recorder::Recorder;
pub use recorder::Save;
pub use saved::{EventRecord, Solution, Status};
pub use stats::Stats;
