//! The contract between the driver and a method, and the parts that all steppers share.

pub mod filter;
pub mod interpolant;
pub mod linearized;
pub mod method;
pub mod norm;
pub mod power;
pub mod scatter;
pub mod setback;
mod small;
pub mod stepper;
