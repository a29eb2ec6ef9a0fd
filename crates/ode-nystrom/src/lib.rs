//! SDIRKNG methods that solve second-order ODEs directly.
//!
//! Most programs use the `odekit` crate, which re-exports these. They also work with `ode-core` alone:
//!
//! ```
//! use ode_core::{SecondOrderIvp, Solver};
//! use ode_nystrom::Sdirkng;
//!
//! let problem = SecondOrderIvp::new(|_t, y, _v, a| a[0] = -y[0], (0.0, 1.0), [0.0], [1.0]);
//! let solution = Solver::new(Sdirkng::default()).solve(problem)?;
//! assert!((solution.final_positions()[0] - 1f64.sin()).abs() < 1e-6);
//! assert_eq!(solution.stats().jacobian_evals, 0);
//! # Ok::<(), ode_core::Error>(())
//! ```

mod formula;
mod method;
mod stepper;
mod switch;

pub use method::Sdirkng;
pub use switch::NystromIteration;
