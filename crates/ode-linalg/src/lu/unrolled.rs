//! LU on diagonal pivots for a matrix so small that its loops are unrolled.

use ode_core::internal::Structure;
use ode_core::with_small_size;

use super::elimination;
use super::factors::{Factors, Stability};
use crate::dispatch;
use crate::element::Element;
use crate::pencil::{Pencil, Shift};
use crate::simd::Cpu;
use crate::solver::{Breakdown, Cost};

/// The most rows. Up to this size nothing is gained from zeros.
pub(super) const MAX_SIZE: usize = 5;

/// The factors, column by column.
pub(super) struct Unrolled<E> {
    n: usize,
    cpu: Cpu,
    values: [E; MAX_SIZE * MAX_SIZE],
}

impl<E: Element> Unrolled<E> {
    pub fn new(n: usize, cpu: Cpu) -> Self {
        Self { n, cpu, values: Default::default() }
    }
}

impl<E: Element> Factors<E> for Unrolled<E> {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<Stability, Breakdown> {
        let (n, a) = (self.n, &mut self.values);
        let is_plain = pencil.is_plain() && matches!(pencil.structure, Structure::Dense);
        if !is_plain {
            dispatch!(self.cpu, |isa| pencil.write_dense(isa, shift, &mut a[..n * n]));
        }
        dispatch!(self.cpu, |isa| with_small_size!(n in [1, 2, 3, 4, 5] => {
            let (a, negated) = (&mut a[..n * n], shift.jacobian.scaled(isa, -1.0));
            if is_plain {
                for (k, &entry) in pencil.jacobian[..n * n].iter().enumerate() {
                    a[k] = E::real(f64::from(k % (n + 1) == 0)).add_scaled(isa, negated, entry);
                }
            }
            let (mut stability, mut diagonal) = (Stability::Assured, [negated; MAX_SIZE]);
            (0..n).for_each(|k| diagonal[k] = a[k * n + k]);
            for k in 0..n {
                let reciprocal = elimination::eliminate_dense(isa, n, a, k);
                stability.note_pivot(isa, diagonal[k], reciprocal);
            }
            Ok(stability)
        }))
    }

    fn solve(&mut self, x: &mut [E]) {
        let (n, a) = (self.n, &self.values);
        dispatch!(
            self.cpu,
            |isa| with_small_size!(n in [1, 2, 3, 4, 5] => elimination::substitute(isa, n, a, x))
        );
    }

    fn solve_transposed(&mut self, x: &mut [E]) {
        dispatch!(self.cpu, |isa| elimination::substitute_transposed(isa, &self.values, x));
    }

    fn cost(&self) -> Cost {
        elimination::dense_cost::<E>(self.n, 1.0)
    }
}
