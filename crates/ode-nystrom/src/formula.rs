//! What the stepper needs to know about a Nyström tableau, worked out once.

use ode_core::internal::Scheme;
use ode_core::{NystromTableau, Tableau};
use ode_newton::internal::{Diagonal, dense_scheme, estimate_factor, iteration_share};

/// Weights of the stages' `h y''`: in the velocities, and in the positions over `h`.
pub(crate) struct Weights {
    pub velocity: Vec<f64>,
    pub position: Vec<f64>,
}

/// A singly diagonally implicit pair, whose first stage may be explicit.
pub(crate) struct Formula {
    pub nodes: Vec<f64>,
    /// For each stage, the part that earlier ones make. That of the positions leaves out what comes
    /// with the stage's velocities, by the drift.
    pub rows: Vec<Weights>,
    /// For each stage, the share of the usual iteration error that it may keep.
    pub shares: Vec<f64>,
    pub diagonal: Diagonal,
    pub first_implicit: usize,
    pub step: Weights,
    /// Whether the last stage is the result of the step.
    pub ends_on_stage: bool,
    pub stage_order: usize,
    pub error: Weights,
    /// The power of `h` that the error estimate is proportional to.
    pub error_order: usize,
    pub scheme: Scheme,
}

impl Formula {
    /// Analyses one of the built-in pairs.
    pub fn new(tableau: &NystromTableau) -> Self {
        let (s, b, b_prime) = (tableau.stages(), tableau.b(), tableau.b_prime());
        let (b_hat, b_hat_prime) = tableau.embedded().expect("a pair has embedded weights");
        let a_prime = (0..s).map(|i| (0..s).map(|j| tableau.a_prime(i, j)).collect::<Vec<_>>());
        let for_velocity = Tableau::new(a_prime, b_prime, tableau.c())
            .and_then(|method| method.with_embedded(b_hat_prime))
            .expect("a first-order method advances the velocities");
        let gamma = tableau.a_prime(s - 1, s - 1);
        let drift = tableau.a(s - 1, s - 1) / gamma;
        let row = |i: usize| Weights {
            velocity: (0..i).map(|j| tableau.a_prime(i, j)).collect(),
            position: (0..i).map(|j| tableau.a(i, j) - drift * tableau.a_prime(i, j)).collect(),
        };
        let factor = estimate_factor(&for_velocity);
        let difference = |b: &[f64], b_hat: &[f64]| -> Vec<f64> {
            b.iter().zip(b_hat).map(|(b, b_hat)| factor * (b - b_hat)).collect()
        };
        let error_order = tableau.embedded_order().map_or(1, |order| order + 1);
        let velocity_error = difference(b_prime, b_hat_prime);
        Self {
            nodes: tableau.c().to_vec(),
            rows: (0..s).map(row).collect(),
            shares: b_prime.iter().map(|&weight| iteration_share(gamma, weight)).collect(),
            diagonal: Diagonal { gamma, drift },
            first_implicit: usize::from(tableau.a_prime(0, 0) == 0.0),
            step: Weights { velocity: b_prime.to_vec(), position: b.to_vec() },
            ends_on_stage: (0..s)
                .all(|j| (tableau.a(s - 1, j), tableau.a_prime(s - 1, j)) == (b[j], b_prime[j])),
            stage_order: for_velocity.stage_order(),
            error: Weights { velocity: velocity_error, position: difference(b, b_hat) },
            error_order,
            scheme: dense_scheme(),
        }
    }

    /// The row of accelerations that holds the one at the start of the step.
    pub fn start_row(&self) -> usize {
        if self.first_implicit > 0 { 0 } else { self.nodes.len() }
    }

    /// The row of accelerations that holds the one at the end of the step.
    pub fn end_row(&self) -> usize {
        if self.ends_on_stage { self.nodes.len() - 1 } else { self.nodes.len() + 1 }
    }
}
