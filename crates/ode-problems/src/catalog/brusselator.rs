//! The Brusselator reaction with diffusion, on a line and on a square.

use std::f64::consts::TAU;
use std::sync::Arc;

use ode_core::JacobianMut;

use super::fill_scaled;
use crate::TestProblem;
use crate::equations::Shape;

/// BRUSS1D: the Brusselator on `points` interior points of a line, to `t = 10`.
///
/// The `2 · points` components alternate between `u` and `v`, and the Jacobian is banded (2, 2).
/// The initial `u` is `1 + 0.5 sin 2πx`. The solution is tabulated for 500 points only.
pub fn bruss1d(points: usize) -> TestProblem {
    let intervals = points as f64 + 1.0;
    let g = 0.02 * intervals * intervals;
    let start = |i: usize| [1.0 + 0.5 * (TAU * i as f64 / intervals).sin(), 3.0];
    let problem = TestProblem::first_order(
        "BRUSS1D",
        (0.0, 10.0),
        &(1..=points).flat_map(start).collect::<Vec<_>>(),
        move |_, y, dy| line_rhs(g, y, dy),
        move |_, y, jac| line_jacobian(g, y, jac),
    )
    .credit("Hairer and Wanner; solution computed in extended precision, matching the Geneva set")
    .shaped(Shape::Banded(2, 2));
    if points == 500 { problem.tabulated(table!("bruss1d_500"), 13) } else { problem }
}

#[inline]
fn line_rhs(g: f64, y: &[f64], dy: &mut [f64]) {
    const BOUNDARY: [f64; 2] = [1.0, 3.0];
    let slope = |left: [f64; 2], [u, v]: [f64; 2], right: [f64; 2]| {
        let reaction = u * u * v;
        [
            1.0 + reaction - 4.0 * u + g * (left[0] - 2.0 * u + right[0]),
            3.0 * u - reaction + g * (left[1] - 2.0 * v + right[1]),
        ]
    };
    let (y, dy) = (y.as_chunks::<2>().0, dy.as_chunks_mut::<2>().0);
    match *y {
        [] => {}
        [only] => dy[0] = slope(BOUNDARY, only, BOUNDARY),
        _ => {
            let last = y.len() - 1;
            dy[0] = slope(BOUNDARY, y[0], y[1]);
            for (dy, y) in dy[1..].iter_mut().zip(y.windows(3)) {
                *dy = slope(y[0], y[1], y[2]);
            }
            dy[last] = slope(y[last - 1], y[last], BOUNDARY);
        }
    }
}

fn line_jacobian(g: f64, y: &[f64], jac: &mut JacobianMut<'_>) {
    let (values, points) = (jac.values_mut(), y.as_chunks::<2>().0);
    // Other solvers pad the columns, and are to be written into without a copy.
    let stride = values.len().div_ceil(y.len().max(1)).max(5);
    for (i, (columns, &[u, v])) in values.chunks_mut(2 * stride).zip(points).enumerate() {
        let Some(columns) = columns.get_mut(..stride + 5) else { return };
        let before = if i > 0 { g } else { 0.0 };
        let after = if i + 1 < points.len() { g } else { 0.0 };
        let (by_u, by_v) = (2.0 * u * v, u * u);
        columns[..5].copy_from_slice(&[before, 0.0, by_u - 4.0 - 2.0 * g, 3.0 - by_u, after]);
        columns[stride..].copy_from_slice(&[before, by_v, -by_v - 2.0 * g, 0.0, after]);
    }
}

const SOURCE_START: f64 = 1.1;

/// BRUSS2D: the Brusselator on a periodic grid of `side × side` points, to `t = 11.5`.
///
/// A state is all of `u`, then all of `v`, and the Jacobian is sparse, with 6 entries in a row. A
/// source on a disc starts at `t = 1.1`, which is a breakpoint. The solution is tabulated at
/// `t = 1.5` and `11.5`: all of it for a side of 32, and every 267th component for 128.
pub fn bruss2d(side: usize) -> TestProblem {
    let profile = |height: f64, k: usize| {
        let x = k as f64 / side as f64;
        height * x * (1.0 - x).powf(1.5)
    };
    let u = cells(side).map(|(_, j)| profile(22.0, j));
    let v = cells(side).map(|(i, _)| profile(27.0, i));
    let (square, entries) = Square::new(side);
    let square = Arc::new(square);
    let shared = square.clone();
    let problem = TestProblem::first_order(
        "BRUSS2D",
        (0.0, 11.5),
        &u.chain(v).collect::<Vec<_>>(),
        move |t, y, dy| square.rhs(t, y, dy),
        move |_, y, jac| shared.jacobian(y, jac),
    )
    .credit("Hairer and Wanner; solution from the Geneva set (side 128) or by SciPy (side 32)")
    .shaped(Shape::Sparse(entries))
    .jumping_at(&[SOURCE_START]);
    match side {
        32 => problem.tabulated(table!("bruss2d_32"), 11),
        128 => problem.tabulated(table!("bruss2d_128"), 12),
        _ => problem,
    }
}

/// The grid points `(i, j)`, from 0, in the order of the components.
fn cells(side: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..side).flat_map(move |j| (0..side).map(move |i| (i, j)))
}

struct Square {
    side: usize,
    diffusion: f64,
    /// The cells within the source's disc.
    disc: Vec<usize>,
    /// The Jacobian of the linear terms, in the order of the entries.
    linear: Vec<f64>,
    /// For each cell, where its entries `uu`, `vu`, `uv` and `vv` are stored.
    reactions: Vec<[usize; 4]>,
}

impl Square {
    /// Also returns the Jacobian's entries. They are sorted by column and row, so that the values
    /// are those of a compressed-column matrix.
    fn new(side: usize) -> (Self, Arc<[(usize, usize)]>) {
        let (count, n) = (side * side, side as f64);
        let g = 0.1 * n * n;
        let mut terms = Vec::with_capacity(12 * count);
        for (u, (i, j)) in cells(side).enumerate() {
            let v = u + count;
            terms.extend([(u, u, -4.4 - 4.0 * g), (v, u, 3.4), (u, v, 0.0), (v, v, -4.0 * g)]);
            for shift in [1, side - 1] {
                for other in [j * side + (i + shift) % side, (j + shift) % side * side + i] {
                    terms.extend([(u, other, g), (v, other + count, g)]);
                }
            }
        }
        terms.sort_by_key(|&(row, column, _)| (column, row));
        let place = |(row, column)| terms.partition_point(|&(i, j, _)| (j, i) < (column, row));
        let places = |u: usize, v: usize| [(u, u), (v, u), (u, v), (v, v)].map(place);
        // The published problem counts from 1 here, though from 0 for the initial values.
        let in_disc = |(i, j): (usize, usize)| {
            ((i + 1) as f64 / n - 0.3).powi(2) + ((j + 1) as f64 / n - 0.6).powi(2) <= 0.01
        };
        let square = Self {
            side,
            diffusion: g,
            disc: cells(side).filter(|&cell| in_disc(cell)).map(|(i, j)| j * side + i).collect(),
            linear: terms.iter().map(|&(_, _, value)| value).collect(),
            reactions: (0..count).map(|u| places(u, u + count)).collect(),
        };
        (square, terms.iter().map(|&(row, column, _)| (row, column)).collect())
    }

    #[inline]
    fn rhs(&self, t: f64, y: &[f64], dy: &mut [f64]) {
        let (u, v) = y.split_at(y.len() / 2);
        let (du, dv) = dy.split_at_mut(u.len());
        self.diffuse(u, du);
        self.diffuse(v, dv);
        for ((du, dv), (u, v)) in du.iter_mut().zip(dv).zip(u.iter().zip(v)) {
            let reaction = u * u * v;
            *du += 1.0 + reaction - 4.4 * u;
            *dv += 3.4 * u - reaction;
        }
        if t >= SOURCE_START {
            self.disc.iter().for_each(|&cell| du[cell] += 5.0);
        }
    }

    /// The ends of a line wrap around, and are kept out of the loop so that it vectorises.
    #[inline]
    fn diffuse(&self, w: &[f64], dw: &mut [f64]) {
        let (n, g) = (self.side, self.diffusion);
        let line = |j: usize| &w[j % n * n..][..n];
        for j in 0..n {
            let (below, here, above) = (line(j + n - 1), line(j), line(j + 1));
            let out = &mut dw[j * n..][..n];
            let stencil = |left: usize, i: usize, right: usize| {
                g * (here[left] + here[right] + below[i] + above[i] - 4.0 * here[i])
            };
            out[0] = stencil(n - 1, 0, 1.min(n - 1));
            for i in 1..n - 1 {
                out[i] = stencil(i - 1, i, i + 1);
            }
            out[n - 1] = stencil(n.saturating_sub(2), n - 1, 0);
        }
    }

    fn jacobian(&self, y: &[f64], jac: &mut JacobianMut<'_>) {
        fill_scaled(jac, 1.0, &self.linear);
        let Some(values) = jac.values_mut().get_mut(..self.linear.len()) else { return };
        let (u, v) = y.split_at(y.len() / 2);
        for (&[uu, vu, uv, vv], (u, v)) in self.reactions.iter().zip(u.iter().zip(v)) {
            values[uu] += 2.0 * u * v;
            values[vu] -= 2.0 * u * v;
            values[uv] += u * u;
            values[vv] -= u * u;
        }
    }
}
