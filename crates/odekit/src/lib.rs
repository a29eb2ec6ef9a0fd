//! Implicit Runge-Kutta solvers for stiff ODEs, DAEs and second-order systems.
