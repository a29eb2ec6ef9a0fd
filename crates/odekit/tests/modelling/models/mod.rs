//! The equations of the larger models. The race in `benches/race` compiles them too.

pub mod amplifier;
pub mod andrews;
pub mod plate;
