//! The capacitors of the transistor amplifier, `ode_problems::transamp`.

/// Row `i` of its mass matrix times `yp`.
pub fn mass_times(yp: &[f64], i: usize) -> f64 {
    // Each node has one capacitor, to another node or to ground.
    let (capacity, other) = [
        (1e-6, yp[1]),
        (1e-6, yp[0]),
        (2e-6, 0.0),
        (3e-6, yp[4]),
        (3e-6, yp[3]),
        (4e-6, 0.0),
        (5e-6, yp[7]),
        (5e-6, yp[6]),
    ][i];
    capacity * (other - yp[i])
}
