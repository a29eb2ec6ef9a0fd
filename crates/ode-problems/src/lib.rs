//! Test problems for ODE and DAE solvers, with exact or reference solutions.
//!
//! Each function returns a [`TestProblem`], which states the problem for a solver, with or without
//! its analytic Jacobian, and scores the result.
//!
//! ```
//! let problem = ode_problems::rober();
//! let (rtol, (_, end)) = (1e-8, problem.span());
//!
//! // What a solver needs.
//! let (ivp, atol) = (problem.ivp(), problem.atol(rtol));
//!
//! // How far its final state is from the published one.
//! let final_state = [2.0833401e-8, 8.333361e-14, 0.9999999791665];
//! assert!(problem.error(end, &final_state).is_some_and(|error| error < rtol));
//! ```
//!
//! | kind | problems |
//! |---|---|
//! | small and stiff | [`rober`], [`hires`], [`vdpol`], [`orego`], [`pollu`], [`e5`], [`ringmod`] |
//! | discretised PDEs | [`medakzo`], [`bruss1d`] (banded), [`bruss2d`] (sparse), [`allen_cahn`] (dense) |
//! | DAEs | [`transamp`] (index 1), [`caraxis`] (index 3) |
//! | first order, exact solution | [`l3`], [`l4`], [`l6`], [`simple`], [`prothero_robinson`] |
//! | orbits | [`kepler`], [`arenstorf`], [`plei`] |
//! | second order, exact solution | [`s1`], [`s2`], [`s3`], [`s4`], [`stiff_spring`], [`damped_chain`], [`coupled_masses`] |
//!
//! Formulas number the components from 1, as their sources do. A problem of a chosen size allocates
//! as a `Vec` does, so the size must fit in memory.
//!
//! # Credit
//!
//! The standard problems and their published solutions are the work of the authors named by each
//! [`TestProblem::source`], and of those of two collections:
//!
//! - The *Test Set*: F. Mazzia and C. Magherini, *Test Set for Initial Value Problem Solvers*,
//!   release 2.4, Report 4/2008, Department of Mathematics, University of Bari, with the INdAM Bari
//!   Test Set group. It continues the report MAS-R9832 of W. M. Lioen and J. J. B. de Swart, CWI,
//!   Amsterdam, 1998.
//! - The *Geneva set*: the problems and solutions of E. Hairer and G. Wanner, University of Geneva,
//!   which accompany *Solving Ordinary Differential Equations II*, 2nd edition, Springer, 1996.
//!
//! The values come from those reports and from public copies of the sets: the R package deTestSet
//! (F. Mazzia, J. R. Cash and K. Soetaert, J. Comput. Appl. Math. 236 (2012) 4119-4131),
//! cpmech/hwode and JohnErnsthausen/DASSL. Each file under `data/` names its origin. None was
//! computed by odekit.

mod catalog;
mod equations;
mod problem;
mod reference;

pub use catalog::*;
pub use problem::TestProblem;
