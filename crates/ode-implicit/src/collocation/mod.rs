//! Collocation methods: Radau IIA, Gauss, BIRK and SIRK, which share one stepper.
//!
//! The stages lie on a polynomial `u` that satisfies the equations at the nodes `c_j`. Their
//! increments `Z_j = u(c_j) - y` solve `(I ⊗ M) Z = h (A ⊗ I) F(y + Z)` (Hairer & Wanner II, IV.8).

mod attempt;
mod differentiable;
mod equations;
mod estimate;
mod filters;
mod formula;
mod matrix;
mod methods;
mod order;
mod predictor;
mod rates;
mod stepper;
mod transposed;
mod workspace;

pub use methods::{Birk, Gauss, Radau, Sirk, StageSolver};
