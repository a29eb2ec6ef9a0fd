//! Order, stability and structure of any [`Tableau`] or [`NystromTableau`].
//!
//! The entry points are methods of those two types; this module holds what they return.
//!
//! ```
//! use ode_core::Tableau;
//!
//! // Radau IIA with two stages.
//! let a = [[5.0 / 12.0, -1.0 / 12.0], [0.75, 0.25]];
//! let radau = Tableau::new(a, [0.75, 0.25], [1.0 / 3.0, 1.0])?;
//! assert_eq!((radau.order(), radau.stage_order()), (3, 2));
//! assert!(radau.stability_function().is_l_stable());
//! assert!(radau.is_stiffly_accurate() && !radau.is_symmetric());
//! # Ok::<(), ode_core::TableauError>(())
//! ```
//!
//! # Tolerances
//!
//! A condition holds if a relative change of 1.4e-14 (64 ε) in the coefficients could account for
//! its residual. Give coefficients to at least 15 significant digits, and zeros exactly.
//!
//! [`Tableau`]: crate::Tableau
//! [`NystromTableau`]: crate::NystromTableau

mod determinant;
mod inexact;
mod order;
mod oscillator;
mod polynomial;
mod simplifying;
mod stability;
mod structure;
mod trees;

pub use num_complex::Complex64;
pub use oscillator::OscillatorStability;
pub use simplifying::SimplifyingAssumptions;
pub use stability::StabilityFunction;

/// The highest order whose conditions are checked. A method of higher order reports this one.
pub const MAX_ORDER: usize = 14;
