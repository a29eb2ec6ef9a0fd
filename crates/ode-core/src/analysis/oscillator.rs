//! Linear stability of a Nyström method on y'' + 2ζω y' + ω² y = 0.
//!
//! A step multiplies (y, y') by a 2 × 2 matrix M that depends on ν = hω. Eliminating y and y' from
//! the stage equations shows that, for any r,
//!
//! ```text
//! F_r(ν) = det(I + 2ζν (A' - r 1b'ᵀ) + ν² (A - r (c b'ᵀ + 1bᵀ) + r² 1b'ᵀ))
//!        = F₀(ν) det((1 - r) I + r M).
//! ```
//!
//! So three polynomials give the trace and the determinant of M at every step size.

use super::determinant::determinant;
use super::inexact::Inexact;
use super::polynomial::Polynomial;
use crate::NystromTableau;
use crate::tableau::UNCERTAINTY;

/// How a Nyström method treats y'' + 2ζω y' + ω² y = 0, for one damping ratio ζ.
#[derive(Clone, Debug)]
pub struct OscillatorStability {
    /// F₀: the common denominator of the other two.
    denominator: Polynomial,
    trace: Polynomial,
    determinant: Polynomial,
}

impl NystromTableau {
    /// The stability on y'' + 2ζω y' + ω² y = 0 with ζ = `damping_ratio`.
    ///
    /// For a full matrix of more than 12 stages, rounding can spoil the results at large hω, and
    /// make the limit too small.
    ///
    /// ```
    /// use ode_core::NystromTableau;
    ///
    /// // Störmer-Verlet is stable on the undamped oscillator up to hω = 2.
    /// let (a, a_prime) = ([[0.0, 0.0], [0.5, 0.0]], [[0.0, 0.0], [1.0, 0.0]]);
    /// let verlet = NystromTableau::new(a, a_prime, [0.5, 0.0], [0.5, 0.5], [0.0, 1.0])?;
    /// let undamped = verlet.oscillator_stability(0.0);
    /// assert!((undamped.limit() - 2.0).abs() < 1e-9);
    /// assert!((undamped.spectral_radius(2.5) - 4.0).abs() < 1e-9);
    /// # Ok::<(), ode_core::TableauError>(())
    /// ```
    pub fn oscillator_stability(&self, damping_ratio: f64) -> OscillatorStability {
        let [f0, f_half, f1] = [0.0, 0.5, 1.0].map(|r| blended_determinant(self, damping_ratio, r));
        OscillatorStability {
            // det(I + M) = 1 + tr M + det M.
            trace: Polynomial::combination(&[(4.0, &f_half), (-1.0, &f0), (-1.0, &f1)]),
            denominator: f0,
            determinant: f1,
        }
    }
}

/// F_r, through det(I + νG + ν²H) = det(I - νL) for the companion matrix L = (-G, -H; I, 0).
fn blended_determinant(tableau: &NystromTableau, zeta: f64, r: f64) -> Polynomial {
    let s = tableau.stages();
    let known = Inexact::coefficient;
    let b_prime = |j: usize| known(tableau.b_prime()[j]);
    let g = |i, j| (known(tableau.a_prime(i, j)) - b_prime(j) * r) * (2.0 * zeta);
    let h = |i: usize, j: usize| {
        let update = known(tableau.c()[i]) * b_prime(j) + known(tableau.b()[j]);
        known(tableau.a(i, j)) - update * r + b_prime(j) * (r * r)
    };
    determinant(2 * s, |i, j| match (i < s, j < s) {
        (true, true) => -g(i, j),
        (true, false) => -h(i, j - s),
        (false, _) => Inexact::exact(f64::from(i - s == j)),
    })
}

impl OscillatorStability {
    /// The factor by which each step of size h = `h_omega`/ω eventually multiplies the amplitude.
    ///
    /// Where the two eigenvalues nearly coincide, as they do for ζ = 1, expect seven correct digits.
    pub fn spectral_radius(&self, h_omega: f64) -> f64 {
        let at = |p: &Polynomial| p.ratio(&self.denominator, h_omega.into()).re;
        let (mean, product) = (at(&self.trace) / 2.0, at(&self.determinant));
        let discriminant = mean * mean - product;
        // The square root of mere noise would show a neutral method as unstable.
        if discriminant <= UNCERTAINTY * product {
            product.sqrt()
        } else {
            mean.abs() + discriminant.sqrt()
        }
    }

    /// The value of hω at which the spectral radius first exceeds 1.
    ///
    /// It is infinite for an unconditionally stable method. It is zero if even the smallest steps
    /// amplify, however weakly, or if the damping ratio is not finite.
    pub fn limit(&self) -> f64 {
        // Schur and Cohn: both eigenvalues are in the unit disc when |tr M| - 1 ≤ det M ≤ 1.
        let margins = [(0.0, -1.0), (1.0, 1.0), (-1.0, 1.0)].map(|(trace, determinant)| {
            Polynomial::combination(&[
                (1.0, &self.denominator),
                (trace, &self.trace),
                (determinant, &self.determinant),
            ])
        });
        let limits = margins.iter().map(Polynomial::non_negative_until);
        limits.fold(f64::INFINITY, f64::min)
    }
}
