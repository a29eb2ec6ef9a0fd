//! Dense factors in single precision, with which all eight numbers of a wide pack fit one vector.

use ode_core::Error;
use ode_core::internal::{Budget, Purpose};

use crate::element::Pack;
use crate::lu::{Dense, substitute_in_blocks};
use crate::simd::{F8, Isa};

/// Smaller entries are dropped in single precision, where their products would be subnormal and slow.
const LEAST_ENTRY: f64 = 1e-18;

/// The factors rounded to `f32`.
pub(super) struct Single {
    factors: Vec<f32>,
    x: Vec<F8>,
}

impl Single {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self {
            factors: budget.reserved(n, n, Purpose::Matrix)?,
            x: budget.zeros(n, 1, Purpose::Workspace)?,
        })
    }

    #[inline(always)]
    pub fn round(&mut self, dense: &Dense<f64>) {
        self.factors.clear();
        let rounded = |&value: &f64| if value.abs() < LEAST_ENTRY { 0.0 } else { value as f32 };
        self.factors.extend(dense.values().iter().map(rounded));
    }

    /// As [`Dense::solve_lanes`] with the factors that were rounded last, in half the time.
    #[inline(always)]
    pub fn solve_lanes<const K: usize>(
        &mut self,
        isa: impl Isa,
        dense: &Dense<f64>,
        x: &mut [Pack<K>],
    ) {
        dense.prepare(isa, x);
        for (single, pack) in self.x.iter_mut().zip(&*x) {
            *single = F8::round([pack.0[0], pack.0[K - 1]]);
        }
        substitute_in_blocks(
            &self.factors,
            &mut self.x,
            #[inline(always)]
            |x, a, sum| isa.single_mul_add(x, a, sum),
        );
        for (single, pack) in self.x.iter().zip(x) {
            pack.0.copy_from_slice(&single.widen()[..K]);
        }
    }
}
