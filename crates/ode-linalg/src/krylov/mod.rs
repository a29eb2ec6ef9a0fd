//! Krylov solves, with incomplete factors of the pencil or with the products and the preconditioner
//! of an operator.

mod gmres;
mod member;
mod solver;

pub use solver::Krylov;
