//! Butcher's simplifying assumptions and the stage order (Hairer & Wanner II, IV.5).
//!
//! Each says that a quadrature is exact below some degree. We test it on Legendre polynomials,
//! where the first failure is large. On monomials it would shrink as 16⁻ˢ, and drown in rounding.

use super::inexact::Inexact;
use crate::tableau::UNCERTAINTY;
use crate::{NystromTableau, Tableau};

/// How far each of Butcher's simplifying assumptions holds, up to twice the number of stages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SimplifyingAssumptions {
    /// The largest p with B(p): Σ_i b_i c_iᵏ⁻¹ = 1/k for k = 1, …, p.
    pub b: usize,
    /// The largest η with C(η): Σ_j a_ij c_jᵏ⁻¹ = c_iᵏ/k for every i and k = 1, …, η.
    pub c: usize,
    /// The largest ζ with D(ζ): Σ_i b_i c_iᵏ⁻¹ a_ij = b_j (1 - c_jᵏ)/k for every j and k = 1, …, ζ.
    pub d: usize,
}

impl Tableau {
    /// How far B(p), C(η) and D(ζ) hold.
    ///
    /// ```
    /// let midpoint = ode_core::Tableau::new([[0.5]], [1.0], [0.5])?;
    /// let holds = midpoint.simplifying_assumptions();
    /// assert_eq!((holds.b, holds.c, holds.d), (2, 1, 1));
    /// # Ok::<(), ode_core::TableauError>(())
    /// ```
    pub fn simplifying_assumptions(&self) -> SimplifyingAssumptions {
        let (s, b, c) = (self.stages(), self.b(), self.c());
        let known = Inexact::coefficient;
        let column_is_exact = |j: usize, k| {
            let term = |i: usize| known(b[i]) * known(self.a(i, j)) * legendre(k, c[i]);
            let tail = integral(1, k, 1.0) - integral(1, k, c[j]);
            ((0..s).map(term).sum::<Inexact>() - known(b[j]) * tail).vanishes()
        };
        SimplifyingAssumptions {
            b: exact_degrees(1, b, c, &[1.0]),
            c: exact_degrees(1, &self.a, c, c),
            d: (0..2 * s).take_while(|&k| (0..s).all(|j| column_is_exact(j, k))).count(),
        }
    }

    /// The largest q with B(q) and C(q). On very stiff problems the order can fall to this.
    pub fn stage_order(&self) -> usize {
        let c = self.c();
        exact_degrees(1, self.b(), c, &[1.0]).min(exact_degrees(1, &self.a, c, c))
    }
}

impl NystromTableau {
    /// The largest q such that every stage, and the step, has a defect O(h^(q + 1)) in both y and y'.
    pub fn stage_order(&self) -> usize {
        let c = self.c();
        let position = exact_degrees(2, self.b(), c, &[1.0]).min(exact_degrees(2, &self.a, c, c));
        self.velocity.stage_order().min(position + 1)
    }
}

/// The first degree for which a row fails to integrate `times` times, from zero to its end.
fn exact_degrees(times: usize, rows: &[f64], c: &[f64], ends: &[f64]) -> usize {
    let is_exact = |&k: &usize| {
        rows.chunks(c.len()).zip(ends).all(|(row, &end)| {
            let term = |(&w, &c)| Inexact::coefficient(w) * legendre(k, c);
            (row.iter().zip(c).map(term).sum::<Inexact>() - integral(times, k, end)).vanishes()
        })
    };
    (0..2 * c.len()).take_while(is_exact).count()
}

/// The shifted Legendre polynomial P_k(2x - 1).
fn legendre(k: usize, x: f64) -> Inexact {
    let (mut previous, mut value) = (0.0, 1.0);
    for n in (0..k).map(|n| n as f64) {
        let next = ((2.0 * n + 1.0) * (2.0 * x - 1.0) * value - n * previous) / (n + 1.0);
        (previous, value) = (value, next);
    }
    // Markov's inequality bounds the slope by about k² times the size.
    let error = UNCERTAINTY * (1 + k * k) as f64 * value.abs().max(1.0);
    Inexact { value, error }
}

/// The repeated integral of [`legendre`] from zero to `x`.
fn integral(times: usize, k: usize, x: f64) -> Inexact {
    if times == 0 {
        return legendre(k, x);
    }
    let inner = |k| integral(times - 1, k, x);
    let lower = if k == 0 { -inner(0) } else { inner(k - 1) };
    (inner(k + 1) - lower) * (0.5 / (2 * k + 1) as f64)
}
