//! Implicit Runge-Kutta solvers for stiff ODEs, DAEs and second-order systems.

mod check;
#[cfg(feature = "dual")]
pub mod dual;
#[cfg(feature = "ensemble")]
mod ensemble;
mod named;

pub use check::{JacobianMismatch, check_jacobian};
#[cfg(feature = "ensemble")]
pub use ensemble::Ensemble;
pub use named::{NamedMethod, ParseMethodError};
pub use ode_core::{
    Error, ErrorKind, Event, EventRecord, Integrator, Ivp, JacobianMut, Method, ModelError,
    NystromTableau, Ode, Problem, Save, SecondOrderIvp, SecondOrderOde, Solution, Solver,
    StageAccuracy, Stats, Status, Stop, Tableau, TableauError, TableauKind, analysis,
};
pub use ode_implicit::{
    BandOrdering, Birk, Gauss, Nirk, NirkEstimate, NirkIteration, Radau, RungeKutta, Sdirk, Sirk,
    StageSolver,
};
pub use ode_nystrom::{NystromIteration, Sdirkng};
#[cfg(feature = "problems")]
pub use ode_problems as problems;
