//! Kinds of fault that users have reported against other solvers, each run with every method.

mod allocation;
mod case;
mod errors;
mod events;
mod failing_steps;
mod integrator;
mod output;
mod settings;
mod spans;
