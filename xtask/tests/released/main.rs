//! Programs that were written against release 0.1.0 still build and run.
//!
//! These files are frozen. If one fails, a change has broken a promise: mend the change, not the
//! file. A later release adds files of its own.
//!
//! The manifest of xtask turns on each feature of odekit by name, and so checks that it exists.

mod flags;
#[rustfmt::skip]
mod items;
mod programs;
