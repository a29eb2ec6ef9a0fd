"""Turns published models into shared libraries with f and its exact sparse Jacobian."""
