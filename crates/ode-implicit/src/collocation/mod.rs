//! Collocation methods: Radau IIA, Gauss, BIRK and SIRK, which share one stepper.
//!
//! The stages lie on a polynomial `u` that satisfies the equations at the nodes `c_j`. Their
//! increments `Z_j = u(c_j) - y` solve `(I ⊗ M) Z = h (A ⊗ I) F(y + Z)` (Hairer & Wanner II, IV.8).

mod attempt;
mod estimate;
mod formula;
mod methods;
mod newton;
mod order;
mod pace;
mod predictor;
mod stepper;
mod workspace;

pub use methods::{Birk, Gauss, Radau, Sirk, StageSolver};
