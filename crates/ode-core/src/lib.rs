//! Problems, tableaux and the driver shared by the odekit solvers.

mod tableau;

pub use tableau::{NystromTableau, Tableau, TableauError, TableauKind};

/// What the method crates share. It carries no stability promise.
#[doc(hidden)]
pub mod internal {
    pub use crate::tableau::coefficients;
}
