//! What a model can state besides its right-hand side, against exact or published solutions.

mod common;
mod fallible;
mod non_negative;
mod schedules;
mod stepping;
mod stopping;
