//! Rational functions of `z = hJ` that one solve with the stage system applies to a vector.
//!
//! With the same right-hand side in every stage, mode `k` of the solution is that vector divided by
//! `1 - μ_k z`, where `μ_k` is an eigenvalue of `A`. So by partial fractions, a combination of the
//! stages gives any function whose poles are among the `1 / μ_k`.

use ode_core::analysis::Complex64;
use ode_core::internal::coefficients::Mode;
use ode_linalg::internal::{Eigenbasis, F4};

/// The most stages of any formula.
pub(super) const MAX_STAGES: usize = 7;

type Weights = [f64; MAX_STAGES];

/// Two functions that one solve applies, as weights on the stages and on the eigenbasis.
pub(super) struct FilterPair {
    pub on_stages: [Weights; 2],
    pub on_modes: [[F4; 8]; 2],
}

/// What a formula with distinct eigenvalues has.
pub(super) struct Modal {
    pub basis: Eigenbasis,
    /// The `γ` of the first mode, and `1 / (1 - γz)` twice. If that mode is complex, a function
    /// with the same limits for small and for large `z` stands in.
    pub gamma: f64,
    pub resolvent: FilterPair,
    /// The two functions of the [error estimate](super::estimate): for the end of a step, and
    /// for its interpolant as well.
    pub estimate: [FilterPair; 2],
}

fn complex([re, im]: [f64; 2]) -> Complex64 {
    Complex64::new(re, im)
}

/// The weights on the stages that give the real part of `factor / (1 - μz)` for this mode.
fn of_mode(mode: &Mode, factor: Complex64) -> Weights {
    let sum: Complex64 = mode.left.iter().copied().map(complex).sum();
    std::array::from_fn(|j| mode.left.get(j).map_or(0.0, |&left| (factor * complex(left) / sum).re))
}

/// The weights that give `factor zᵖᵒʷᵉʳ / Π (1 - μz)`, over these modes and their conjugates.
fn fraction(modes: &[Mode], power: usize, factor: f64) -> Weights {
    let mut weights = [0.0; MAX_STAGES];
    for mode in modes {
        let pole = complex(mode.eigenvalue);
        let others = poles(modes).filter(|&other| other != pole);
        let residue =
            pole.powu(power as u32) / others.map(|other| 1.0 - pole / other).product::<Complex64>();
        let count = if pole.im == 0.0 { 1.0 } else { 2.0 };
        weights
            .iter_mut()
            .zip(of_mode(mode, count * factor * residue))
            .for_each(|(sum, term)| *sum += term);
    }
    weights
}

/// The eigenvalues of `A⁻¹` for these modes, with their conjugates.
fn poles(modes: &[Mode]) -> impl Iterator<Item = Complex64> {
    let poles = modes.iter().map(|mode| complex(mode.eigenvalue));
    poles.clone().chain(poles.filter(|pole| pole.im != 0.0).map(|pole| pole.conj()))
}

impl Modal {
    pub fn new(modes: &'static [Mode], is_stiffly_accurate: bool) -> Self {
        let (basis, stages) = (Eigenbasis::new(modes), modes[0].left.len());
        let pair = |on_stages: [Weights; 2]| FilterPair {
            on_modes: on_stages.map(|weights| basis.probe_weights(&weights)),
            on_stages,
        };
        let gamma = 1.0 / modes[0].eigenvalue[0];
        let determinant = 1.0 / poles(modes).product::<Complex64>().re;
        let estimate = if is_stiffly_accurate {
            let nearly_real =
                (1..modes.len()).min_by_key(|&k| modes[k].eigenvalue[1].abs().to_bits());
            let pair = &modes[nearly_real.unwrap_or(0)..][..1];
            [fraction(pair, 0, gamma), fraction(modes, stages - 2, determinant)]
        } else {
            [of_mode(&modes[0], gamma.into()), fraction(modes, stages - 1, determinant)]
        };
        let with_interpolant = [of_mode(&modes[0], gamma.into()), estimate[1]];
        let resolvent = pair([of_mode(&modes[0], 1.0.into()); 2]);
        Self { gamma, resolvent, estimate: [estimate, with_interpolant].map(pair), basis }
    }
}
