//! One scalar factorisation for each lane, for the sizes and structures at which those are best.

use num_complex::Complex64;
use ode_core::Error;
use ode_core::internal::{Budget, Purpose};

use super::{Breakdown, Cost, Kernel};
use crate::element::{Element, Pack};
use crate::pencil::{Pencil, Shift};

/// A scalar kernel with the vector that it solves for.
struct Lane<T> {
    kernel: Box<dyn Kernel<T>>,
    x: Vec<T>,
}

impl<T: Element> Lane<T> {
    fn factor<const K: usize>(
        &mut self,
        pencil: &Pencil<'_>,
        shift: &Shift<Pack<K>>,
        lane: usize,
    ) -> Result<(), Breakdown> {
        let mut scalar = Shift::<T> { lanes: 1, ..Shift::default() };
        scalar.jacobian.set_lane(0, shift.jacobian.lane(lane));
        scalar.damping.set_lane(0, shift.damping.lane(lane));
        self.kernel.factor(pencil, &scalar)
    }

    fn solve<const K: usize>(&mut self, x: &mut [Pack<K>], lane: usize) {
        self.x.iter_mut().zip(&*x).for_each(|(scalar, pack)| scalar.set_lane(0, pack.lane(lane)));
        self.kernel.solve(&mut self.x);
        self.x.iter().zip(x).for_each(|(scalar, pack)| pack.set_lane(lane, scalar.lane(0)));
    }
}

/// A first lane with a real shift is factored in real arithmetic; its right-hand sides are real too.
pub(super) struct PerLane {
    real: Lane<f64>,
    complex: Vec<Lane<Complex64>>,
    /// The lanes in use: how many are real, which is 0 or 1, and how many in all.
    used: (usize, usize),
}

impl PerLane {
    /// Takes a real kernel, and makes a complex one for each of `complex_lanes`.
    pub fn new(
        n: usize,
        real: Box<dyn Kernel<f64>>,
        complex_lanes: usize,
        budget: &mut Budget,
        mut complex: impl FnMut(&mut Budget) -> Result<Box<dyn Kernel<Complex64>>, Error>,
    ) -> Result<Self, Error> {
        let real = Lane { kernel: real, x: budget.vector(n)? };
        let lane =
            |_| Ok(Lane { kernel: complex(budget)?, x: budget.zeros(n, 1, Purpose::Workspace)? });
        Ok(Self {
            real,
            complex: (0..complex_lanes).map(lane).collect::<Result<_, Error>>()?,
            used: (0, 0),
        })
    }
}

impl<const K: usize> Kernel<Pack<K>> for PerLane {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<Pack<K>>) -> Result<(), Breakdown> {
        let real = usize::from(shift.jacobian.lane(0).im == 0.0 && shift.damping.lane(0).im == 0.0);
        self.used = (real, shift.lanes);
        if real == 1 {
            self.real.factor(pencil, shift, 0)?;
        }
        (real..shift.lanes)
            .zip(&mut self.complex)
            .try_for_each(|(k, lane)| lane.factor(pencil, shift, k))
    }

    fn solve(&mut self, x: &mut [Pack<K>]) {
        let (real, all) = self.used;
        if real == 1 {
            self.real.solve(x, 0);
        }
        (real..all).zip(&mut self.complex).for_each(|(k, lane)| lane.solve(x, k));
    }

    fn cost(&self) -> Cost {
        let (real, all) = self.used;
        let costs = self.complex[..all - real].iter().map(|lane| lane.kernel.cost());
        costs.chain((real == 1).then(|| self.real.kernel.cost())).fold(
            Cost::default(),
            |sum, cost| Cost { factor: sum.factor + cost.factor, solve: sum.solve + cost.solve },
        )
    }
}
