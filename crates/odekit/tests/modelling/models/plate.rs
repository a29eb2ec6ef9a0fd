//! Conduction on a square grid, with the heat capacity `1 + u²` and edges held at zero.
//!
//! A source makes the temperature decay as `exp(-t)` in the shape of the slowest mode, which is
//! thus the exact solution on the grid.

use std::f64::consts::PI;

pub struct Plate {
    /// The number of nodes along an edge.
    pub side: usize,
    /// The temperatures at the start.
    pub shape: Vec<f64>,
}

impl Plate {
    pub fn new(side: usize) -> Self {
        let wave = |i: usize| (PI * (i + 1) as f64 / (side + 1) as f64).sin();
        Self {
            side,
            shape: (0..side * side).map(|k| 2.0 * wave(k % side) * wave(k / side)).collect(),
        }
    }

    /// That between two neighbours.
    pub fn conductance(&self) -> f64 {
        ((self.side + 1) as f64).powi(2)
    }

    /// Node `k` and its neighbours, in increasing order.
    pub fn stencil(&self, k: usize) -> impl Iterator<Item = usize> + use<> {
        let (side, x, y) = (self.side, k % self.side, k / self.side);
        let before = [(y > 0).then(|| k - side), (x > 0).then(|| k - 1)];
        let after = [(x + 1 < side).then_some(k + 1), (y + 1 < side).then_some(k + side)];
        before.into_iter().chain([Some(k)]).chain(after).flatten()
    }

    /// Writes the heat that flows into each node.
    pub fn heating(&self, t: f64, u: &[f64], f: &mut [f64]) {
        let (side, conductance, decay) = (self.side, self.conductance(), (-t).exp());
        let eigenvalue = 8.0 * conductance * (0.5 * PI / (side + 1) as f64).sin().powi(2);
        for y in 0..side {
            for x in 0..side {
                let k = x + side * y;
                let at = |exists: bool, k: usize| if exists { u[k] } else { 0.0 };
                let around = at(y > 0, k.wrapping_sub(side))
                    + at(x > 0, k.wrapping_sub(1))
                    + at(x + 1 < side, k + 1)
                    + at(y + 1 < side, k + side);
                let exact = decay * self.shape[k];
                f[k] = conductance * (around - 4.0 * u[k])
                    + (eigenvalue - 1.0 - exact * exact) * exact;
            }
        }
    }

    pub fn residual(&self, t: f64, u: &[f64], up: &[f64], f: &mut [f64]) {
        self.heating(t, u, f);
        f.iter_mut().zip(u).zip(up).for_each(|((f, u), up)| *f = (1.0 + u * u) * up - *f);
    }
}
