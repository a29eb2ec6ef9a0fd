//! Test problems for ODE and DAE solvers, with exact or reference solutions.
