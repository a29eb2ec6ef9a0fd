//! Nested implicit Runge-Kutta methods of Gauss type (Kulikov & Shindin).
//!
//! Every stage is an explicit function of the two ends of the step. With `Δ = y₁ - y₀` and the
//! slopes `k₀ = h y'(0)` and `k₁ = h y'(1)`, order 4 reads
//!
//! ```text
//! X₁ = y₀ + (1 - θ) Δ + p k₀ + q k₁        G₁ = h M⁻¹ f(X₁)
//! X₂ = y₀ +      θ  Δ - q k₀ - p k₁        G₂ = h M⁻¹ f(X₂)        Δ = (G₁ + G₂) / 2
//! ```
//!
//! and order 6 builds three more stages on `G₁` and `G₂`. What remains is one equation of size `n`
//! for `Δ`. Its Newton matrix is `Q(hJ)`, with `Q` the denominator of the stability function.

mod estimate;
mod factors;
mod formula;
mod history;
mod iterate;
mod method;
mod options;
mod stepper;

pub use method::Nirk;
pub use options::{NirkEstimate, NirkIteration};
