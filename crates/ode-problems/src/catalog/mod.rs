//! The problems, and the notation they are written in.

/// The table in `data/<name>.csv`.
macro_rules! table {
    ($name:literal) => {
        crate::reference::Table::parse(include_str!(concat!("../../data/", $name, ".csv")))
    };
}

mod allen_cahn;
mod brusselator;
mod caraxis;
mod circuits;
mod closed_form;
mod kinetics;
mod medakzo;
mod orbits;
mod oscillators;
mod pollu;
mod structures;

use ode_core::JacobianMut;

pub use self::allen_cahn::allen_cahn;
pub use self::brusselator::{bruss1d, bruss2d};
pub use self::caraxis::caraxis;
pub use self::circuits::{ringmod, transamp, vdpol};
pub use self::closed_form::{l3, l4, l6, prothero_robinson, simple};
pub use self::kinetics::{e5, hires, orego, rober};
pub use self::medakzo::medakzo;
pub use self::orbits::{arenstorf, kepler, plei};
pub use self::oscillators::{s1, s2, s3, s4, stiff_spring};
pub use self::pollu::pollu;
pub use self::structures::{coupled_masses, damped_chain};
use crate::TestProblem;

/// Every problem, at a size for which its solution is known at the end of its span.
///
/// Those with a parameter are `bruss1d(500)`, `bruss2d(32)`, `prothero_robinson(-1e6)`,
/// `stiff_spring(1e6)`, `damped_chain(100)` and `coupled_masses(20)`. More may be added.
pub fn all() -> Vec<TestProblem> {
    vec![
        rober(),
        hires(),
        vdpol(),
        orego(),
        pollu(),
        e5(),
        ringmod(),
        medakzo(),
        plei(),
        bruss1d(500),
        bruss2d(32),
        transamp(),
        caraxis(),
        allen_cahn(),
        l3(),
        l4(),
        l6(),
        simple(),
        prothero_robinson(-1e6),
        kepler(),
        arenstorf(),
        s1(),
        s2(),
        s3(),
        s4(),
        stiff_spring(1e6),
        damped_chain(100),
        coupled_masses(20),
    ]
}

/// The components as an array, to be named by a pattern.
#[inline(always)]
fn unpack<const N: usize>(y: &[f64]) -> [f64; N] {
    let y = &y[..N];
    std::array::from_fn(|i| y[i])
}

/// Sets the `(column, value)` entries of a row, with rows and columns numbered from 1 as in the
/// published equations.
#[inline(always)]
fn row<const N: usize>(jac: &mut JacobianMut<'_>, i: usize, entries: [(usize, f64); N]) {
    for (j, value) in entries {
        jac.set(i - 1, j - 1, value);
    }
}

/// Adds `matrix · x` to `sum`. Going down the columns makes the inner loop vectorise.
#[inline(always)]
fn add_product(matrix: &[f64], x: impl Iterator<Item = f64>, sum: &mut [f64]) {
    for (column, x) in matrix.chunks_exact(sum.len().max(1)).zip(x) {
        for (sum, entry) in sum.iter_mut().zip(column) {
            *sum += entry * x;
        }
    }
}

/// Writes `factor · values` over the start of a Jacobian's storage.
#[inline]
fn fill_scaled(jac: &mut JacobianMut<'_>, factor: f64, values: &[f64]) {
    for (entry, value) in jac.values_mut().iter_mut().zip(values) {
        *entry = factor * value;
    }
}
