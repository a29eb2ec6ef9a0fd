//! Problems, tableaux and the driver shared by the odekit solvers.
