//! What a model can state besides its right-hand side, against exact or published solutions.

mod common;
mod fallible;
mod schedules;
mod stepping;
mod stopping;
