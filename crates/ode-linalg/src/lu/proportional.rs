//! Damping of the form `∂f/∂y' = β ∂f/∂y + D`, with `D` diagonal: none at all, dashpots to the
//! ground, or Rayleigh's with lumped masses.
//!
//! With `K = ∂f/∂y`, the reduced matrix is then `S = N - s K` for `N = M - τD` and `s = τ (β + τ)`.
//! So `S⁻¹K` is `(S⁻¹N - I) / s`, and a solve needs no product with the dense `K`.

use ode_core::Error;
use ode_core::internal::{Budget, Structure, scatter};

use crate::element::Element;
use crate::pencil::Pencil;
use crate::simd::Isa;
use crate::vector::{add_multiple, add_product};

/// The least size at which a product with `K` costs much more than the passes that replace it.
const LEAST_SIZE: usize = 40;
/// The most that the rest of the damping may change a solution, relative to its size.
const NEGLIGIBLE: f64 = 1e-4;

/// The proportional damping that is nearest to that of a pencil.
pub(crate) struct Proportional {
    beta: f64,
    diagonal: Vec<f64>,
    /// An irregular vector with entries of about 1, and the rest of the damping times that.
    probe: Vec<f64>,
    misfit: Vec<f64>,
}

impl Proportional {
    /// Room for this pencil, if it is of the kind that can gain.
    pub fn new(pencil: &Pencil<'_>, budget: &mut Budget) -> Result<Option<Self>, Error> {
        let (n, is_dense) = (pencil.n, matches!(pencil.structure, Structure::Dense));
        let has_light_mass = pencil.mass.is_none_or(|entries| entries.len() / n.max(1) <= n / 8);
        if !(pencil.damping.is_some() && is_dense && has_light_mass && n >= LEAST_SIZE) {
            return Ok(None);
        }
        let mut probe = budget.vector(n)?;
        probe.iter_mut().enumerate().for_each(|(i, x)| *x = scatter(i));
        Ok(Some(Self { beta: 0.0, diagonal: budget.vector(n)?, probe, misfit: budget.vector(n)? }))
    }

    /// Takes `β` by least squares from the first column that couples anything, and `D` from the rest.
    #[inline(always)]
    pub fn fit(&mut self, isa: impl Isa, pencil: &Pencil<'_>) {
        let (n, stiffness, damping) = (pencil.n, pencil.jacobian, pencil.damping.unwrap_or(&[]));
        let ratio = |j: usize| {
            let couplings =
                (0..n).filter(|&i| i != j).map(|i| (stiffness[j * n + i], damping[j * n + i]));
            let (kk, kc) = couplings.fold((0.0, 0.0), |(kk, kc), (k, c)| (kk + k * k, kc + k * c));
            (kk > 0.0).then_some(kc / kk)
        };
        self.beta = (0..n).find_map(ratio).unwrap_or(0.0);
        for i in 0..n {
            self.diagonal[i] = damping[i * n + i] - self.beta * stiffness[i * n + i];
            self.misfit[i] = -self.diagonal[i] * self.probe[i];
        }
        add_product(isa, damping, 1.0, &self.probe, &mut self.misfit);
        add_product(isa, stiffness, -self.beta, &self.probe, &mut self.misfit);
    }

    /// Whether the fit is close enough for the shift `tau`, whose `S⁻¹` is applied by `solve`.
    #[inline(always)]
    pub fn serves<E: Element>(
        &self,
        isa: impl Isa,
        tau: E,
        scratch: &mut [E],
        solve: impl FnOnce(&mut [E]),
    ) -> bool {
        // The shortcut divides by `s`, so its two terms must not cancel.
        let squares = |x: E| E::default().add_squares(isa, x);
        let cancels = !squares(tau).is_within(isa, 4.0, squares(tau.plus(isa, E::real(self.beta))));
        scratch.iter_mut().zip(&self.misfit).for_each(|(x, &misfit)| *x = tau.scaled(isa, misfit));
        solve(scratch);
        let bound = E::real(NEGLIGIBLE * NEGLIGIBLE);
        !cancels && scratch.iter().all(|&change| squares(change).is_within(isa, 1.0, bound))
    }

    /// `s`, the factor of `K` in the reduced matrix for the shift `tau`.
    #[inline(always)]
    pub fn stiffness_factor<E: Element>(&self, isa: impl Isa, tau: E) -> E {
        tau.times(isa, tau.plus(isa, E::real(self.beta)))
    }

    /// Adds `(of_mass M - of_diagonal D) x` to `sum`.
    #[inline(always)]
    pub fn add_rest<E: Element>(
        &self,
        isa: impl Isa,
        pencil: &Pencil<'_>,
        [of_mass, of_diagonal]: [E; 2],
        x: &[E],
        sum: &mut [E],
    ) {
        let of_identity = if pencil.mass.is_some() { E::default() } else { of_mass };
        for ((sum, &x), &d) in sum.iter_mut().zip(x).zip(&self.diagonal) {
            *sum = sum.add_product(isa, of_identity.add_scaled(isa, of_diagonal, -d), x);
        }
        for &(i, j, m) in pencil.mass.unwrap_or(&[]) {
            sum[i] = sum[i].add_product(isa, of_mass.scaled(isa, m), x[j]);
        }
    }

    /// Replaces `velocities` by `S⁻¹ (velocities + τ K positions)`, where `solve` applies the `S⁻¹`
    /// of the shift `mu`.
    #[inline(always)]
    pub fn solve_for_velocities<E: Element>(
        &self,
        isa: impl Isa,
        pencil: &Pencil<'_>,
        [tau, mu]: [E; 2],
        (positions, velocities): (&[E], &mut [E]),
        solve: impl FnOnce(&mut [E]),
    ) {
        let inverse_sum = mu.plus(isa, E::real(self.beta)).reciprocal(isa);
        let share = tau.times(isa, mu.reciprocal(isa)).times(isa, inverse_sum);
        self.add_rest(isa, pencil, [share, share.times(isa, mu)], positions, velocities);
        solve(velocities);
        add_multiple(isa, positions, share.scaled(isa, -1.0), velocities);
    }
}
