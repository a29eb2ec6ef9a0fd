//! Linear stability: on y' = λy a step multiplies y by R(hλ), where
//! R(z) = det(I - zA + z 1bᵀ) / det(I - zA) (Hairer & Wanner II, IV.3).

use num_complex::Complex64;

use super::determinant::determinant;
use super::inexact::Inexact;
use super::polynomial::Polynomial;
use crate::Tableau;

/// The factor R(z) = P(z)/Q(z) by which a step multiplies the solution of y' = λy, for z = hλ.
///
/// Leading coefficients that are zero to rounding are dropped, so the degrees are right also for a
/// singular A. Factors common to P and Q, such as an unused stage brings, are not cancelled.
#[derive(Clone, Debug)]
pub struct StabilityFunction {
    numerator: Polynomial,
    denominator: Polynomial,
}

impl Tableau {
    /// The stability function.
    ///
    /// ```
    /// use ode_core::{Tableau, analysis::Complex64};
    ///
    /// let midpoint = Tableau::new([[0.5]], [1.0], [0.5])?.stability_function();
    /// assert_eq!(midpoint.numerator(), [1.0, 0.5]);
    /// assert_eq!(midpoint.denominator(), [1.0, -0.5]);
    /// assert_eq!(midpoint.evaluate(Complex64::new(1.0, 0.0)).re, 3.0);
    /// assert!(midpoint.is_a_stable() && !midpoint.is_l_stable());
    /// # Ok::<(), ode_core::TableauError>(())
    /// ```
    pub fn stability_function(&self) -> StabilityFunction {
        StabilityFunction::new(self, self.b())
    }

    /// The stability function of the embedded formula, if there is one.
    pub fn embedded_stability_function(&self) -> Option<StabilityFunction> {
        Some(StabilityFunction::new(self, self.embedded()?))
    }
}

impl StabilityFunction {
    fn new(tableau: &Tableau, b: &[f64]) -> Self {
        let a = |i, j| Inexact::coefficient(tableau.a(i, j));
        Self {
            numerator: determinant(b.len(), |i, j| a(i, j) - Inexact::coefficient(b[j])),
            denominator: determinant(b.len(), a),
        }
    }

    /// The coefficients of P, from the constant term, which is 1, upwards.
    pub fn numerator(&self) -> &[f64] {
        self.numerator.values()
    }

    /// The coefficients of Q, from the constant term, which is 1, upwards.
    pub fn denominator(&self) -> &[f64] {
        self.denominator.values()
    }

    /// R(z). It is not finite at a zero of Q.
    pub fn evaluate(&self, z: Complex64) -> Complex64 {
        self.numerator.ratio(&self.denominator, z)
    }

    /// The limit of R(z) as |z| grows, or positive infinity if R is unbounded.
    pub fn at_infinity(&self) -> f64 {
        let n = self.denominator.degree();
        if self.numerator.degree() > n {
            return f64::INFINITY;
        }
        // Adding zero turns -0.0, which would be printed with its sign, into 0.0.
        self.numerator.coefficient(n).value / self.denominator.coefficient(n).value + 0.0
    }

    /// Whether |R(z)| ≤ 1 in the whole left half-plane.
    ///
    /// By the maximum principle, that is when E(y) = |Q(iy)|² - |P(iy)|² is nowhere negative and R
    /// has no pole to the left of the axis. Neither test relies on sampling.
    pub fn is_a_stable(&self) -> bool {
        let (p, q) = (&self.numerator, &self.denominator);
        let e = Polynomial::combination(&[
            (1.0, &q.squared_modulus_on_imaginary_axis()),
            (-1.0, &p.squared_modulus_on_imaginary_axis()),
        ]);
        // A zero of Q is no pole if P vanishes there as strongly.
        let harmless = |z: Complex64| z.re > 0.0 || p.is_dominated_by(q, z);
        e.non_negative_until() == f64::INFINITY
            && q.zeros().is_some_and(|z| z.into_iter().all(harmless))
    }

    /// Whether R is A-stable and vanishes at infinity, so that stiff transients are damped at once.
    pub fn is_l_stable(&self) -> bool {
        self.numerator.degree() < self.denominator.degree() && self.is_a_stable()
    }
}
