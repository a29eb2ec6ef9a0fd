//! Jacobians and dense, banded, sparse and Kronecker LU for the odekit solvers.
