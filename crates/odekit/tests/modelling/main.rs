//! What a model can state besides its right-hand side, against exact or published solutions.

mod andrews;
mod common;
mod fallible;
mod implicit;
mod models;
mod non_negative;
mod schedules;
mod stepping;
mod stopping;
mod varying_mass;
