//! The embedded error estimates: the difference from a formula of lower order on the same slopes.
//!
//! | order | difference | size | for a stiff error `e` |
//! |---|---|---|---|
//! | 2 | `(k₁ - Δ) / 4`, the height of the solution over its chord | `h²` | `hJ e` |
//! | 4 | `(k₀ + k₁) / 2 - Δ`, from the trapezoidal rule; a quarter of it from the stages | `h³` | `hJ e` |
//! | 6 | `(G₁ + G₂) / 2 - Δ`, from the formula of order 4 | `h⁵` | `(hJ)² e` |
//!
//! The modified estimates are filtered, so that they stay bounded as `hJ` grows.

use ode_core::Error;
use ode_core::internal::{Budget, System};

use super::NirkEstimate;
use super::formula::Order;
use super::newton::Iterate;
use crate::filtering::{include_stiff_part, smooth};

pub(super) struct Estimator {
    order: Order,
    /// The factor on the difference.
    share: f64,
    /// How often it is filtered.
    filters: usize,
    scratch: [Vec<f64>; 2],
}

/// The share of the difference from the formula of lower order that an estimate takes.
pub(super) fn share(order: Order, estimate: NirkEstimate) -> f64 {
    let is_by_stages = matches!(estimate, NirkEstimate::Esee | NirkEstimate::Mesee);
    if is_by_stages || order == Order::Two { 0.25 } else { 1.0 }
}

/// The power of `h` in the embedded estimates.
pub(super) fn error_order(order: Order) -> f64 {
    match order {
        Order::Two => 2.0,
        Order::Four => 3.0,
        Order::Six => 5.0,
    }
}

impl Estimator {
    /// `None` for the estimates that are not embedded.
    pub fn new(
        order: Order,
        estimate: NirkEstimate,
        n: usize,
        budget: &mut Budget,
    ) -> Result<Option<Self>, Error> {
        let filters = match (estimate, order) {
            (NirkEstimate::Reee | NirkEstimate::ExtrapolatedReee, _) => return Ok(None),
            (NirkEstimate::Emee | NirkEstimate::Esee, _) => 0,
            (NirkEstimate::Mesee, _) | (NirkEstimate::Memee, Order::Two) => 1,
            (NirkEstimate::Memee, Order::Six) => 2,
            (NirkEstimate::Memee, Order::Four) => 3,
        };
        let scratch = [budget.vector(n)?, budget.vector(n)?];
        Ok(Some(Self { order, share: share(order, estimate), filters, scratch }))
    }

    pub fn write(
        &mut self,
        system: &System<'_>,
        resolve: &mut impl FnMut(&mut [f64]),
        iterate: &Iterate,
        error: &mut [f64],
    ) {
        let [distance, scratch] = &mut self.scratch;
        for ((error, u), start) in error.iter_mut().zip(&iterate.unknowns).zip(&iterate.start) {
            let lower = match self.order {
                Order::Two => u[1],
                Order::Four => 0.5 * (start + u[1]),
                Order::Six => 0.5 * (u[2] + u[3]),
            };
            *error = self.share * (lower - u[0]);
        }
        // Three filters are two more than keep the estimate bounded, and hide a stiff error.
        let is_blind = self.filters == 3;
        for round in 0..self.filters {
            if system.mass().is_some() {
                scratch.copy_from_slice(error);
                smooth(system, resolve, scratch, error);
            } else {
                resolve(error);
            }
            if is_blind && round == 0 {
                distance.iter_mut().zip(&*error).for_each(|(mesee, error)| *mesee = 0.25 * error);
            }
        }
        if is_blind {
            include_stiff_part(system, resolve, 1, [distance, scratch], error);
        }
    }
}
