//! The explicit steps that the default method takes while a problem is not stiff.

mod coefficients;
mod stepper;
mod switching;

pub(crate) use switching::{Priced, Switching};
