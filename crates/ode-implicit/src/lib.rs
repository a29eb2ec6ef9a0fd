//! Radau IIA, Gauss, BIRK, SDIRK, SIRK and NIRK methods for stiff ODEs and DAEs.
//!
//! Most programs use the `odekit` crate, which re-exports these. They also work with `ode-core` alone:
//!
//! ```
//! use ode_core::{Ivp, Solver};
//! use ode_implicit::Radau;
//!
//! let problem = Ivp::new(|t, y, dy| dy[0] = -1e6 * (y[0] - t), (0.0, 1.0), [0.0]);
//! let solution = Solver::new(Radau::default()).solve(problem)?;
//! assert!((solution.final_state()[0] - 0.999_999).abs() < 1e-8);
//! # Ok::<(), ode_core::Error>(())
//! ```

mod blocks;
mod collocation;
mod custom;
mod dirk;
mod doubling;
mod explicit;
mod nirk;

pub use collocation::{Birk, Gauss, Radau, Sirk, StageSolver};
pub use custom::RungeKutta;
pub use dirk::Sdirk;
pub use nirk::{Nirk, NirkEstimate, NirkIteration};
pub use ode_linalg::BandOrdering;
