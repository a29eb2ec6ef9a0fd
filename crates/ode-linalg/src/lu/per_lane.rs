//! The lanes of a pack, each with factors of its own, and half of them for a second thread.
//!
//! Large factors fill their vectors with rows. Each lane is then best alone: a real one costs less,
//! and less is read at a time. The results do not depend on the number of threads.

use bytemuck::cast_slice_mut;
use num_complex::Complex64;
use ode_core::Error;
use ode_core::internal::{Budget, Purpose, Setup};

use super::factors::{Boxed, Factors, Room, Stability};
use super::worker::{Job, Worker};
use crate::element::{Element, Pack};
use crate::pencil::{Pencil, PencilBuf, Shift, Transpose};
use crate::solver::{Breakdown, Cost};

/// The cycles of work from which it pays to hand it, and its data, to another processor.
const SHARED_FROM: f64 = 2e4;

struct Lane {
    index: usize,
    /// The first lane has real factors too. If its shift is real, so are its right-hand sides.
    real: Option<Boxed<f64>>,
    complex: Boxed<Complex64>,
    /// Its shift, if it is needed.
    shift: Option<Shift<Complex64>>,
    x: Room<Complex64>,
}

fn is_real(shift: &Shift<Complex64>) -> bool {
    shift.jacobian.im == 0.0 && shift.damping.im == 0.0
}

impl Lane {
    fn factor(&mut self, pencil: &Pencil<'_>) -> Result<(Stability, Cost), Breakdown> {
        match (&self.shift, &mut self.real) {
            (None, _) => Ok((Stability::Assured, Cost::default())),
            (Some(shift), Some(real)) if is_real(shift) => {
                let shift =
                    Shift { jacobian: shift.jacobian.re, damping: shift.damping.re, lanes: 1 };
                Ok((real.factor(pencil, &shift)?, real.cost()))
            }
            (Some(shift), _) => Ok((self.complex.factor(pencil, shift)?, self.complex.cost())),
        }
    }

    fn solve(&mut self, transpose: Transpose) {
        let (n, x) = (self.x.len, self.x.get());
        match &mut self.real {
            Some(real) if self.shift.as_ref().is_some_and(is_real) => {
                let parts: &mut [f64] = cast_slice_mut(x);
                (0..n).for_each(|i| parts[i] = parts[2 * i]);
                real.solve_as(transpose, &mut parts[..n]);
                (0..n).rev().for_each(|i| (parts[2 * i], parts[2 * i + 1]) = (parts[i], 0.0));
            }
            _ => self.complex.solve_as(transpose, x),
        }
    }
}

enum Task {
    Factor,
    Solve(Transpose),
}

/// Half of the lanes, with what a thread needs to work on them.
#[derive(Default)]
struct Half {
    lanes: Vec<Lane>,
    /// A copy of the pencil, if there is a thread that cannot borrow it.
    copy: Option<PencilBuf>,
    task: Option<Task>,
    factored: Option<Result<(Stability, Cost), Breakdown>>,
}

fn join(a: (Stability, Cost), b: (Stability, Cost)) -> (Stability, Cost) {
    (a.0.max(b.0), Cost { factor: a.1.factor + b.1.factor, solve: a.1.solve + b.1.solve })
}

fn factor(lanes: &mut [Lane], pencil: &Pencil<'_>) -> Result<(Stability, Cost), Breakdown> {
    let none = (Stability::Assured, Cost::default());
    lanes.iter_mut().try_fold(none, |all, lane| Ok(join(all, lane.factor(pencil)?)))
}

impl Half {
    fn needed(&mut self) -> impl Iterator<Item = &mut Lane> {
        self.lanes.iter_mut().filter(|lane| lane.shift.is_some())
    }

    fn load<E: Element>(&mut self, packs: &[E], transpose: Transpose) {
        for Lane { index, x, .. } in self.needed() {
            x.get().iter_mut().zip(packs).for_each(|(x, pack)| *x = pack.lane(*index));
        }
        self.task = Some(Task::Solve(transpose));
    }

    fn store<E: Element>(&mut self, packs: &mut [E]) {
        for Lane { index, x, .. } in self.needed() {
            x.get().iter().zip(&mut *packs).for_each(|(&x, pack)| pack.set_lane(*index, x));
        }
    }
}

impl Job for Half {
    fn run(&mut self) {
        match self.task.take() {
            Some(Task::Factor) => {
                self.factored = self.copy.as_ref().map(|copy| factor(&mut self.lanes, &copy.view()))
            }
            Some(Task::Solve(transpose)) => self.needed().for_each(|lane| lane.solve(transpose)),
            None => {}
        }
    }
}

/// Factors for packs, made of factors for numbers.
pub(super) struct PerLane {
    first: Half,
    second: Worker<Half>,
    cost: Cost,
}

impl PerLane {
    /// Takes the `real` factors, and makes `complex` ones for each of this many `lanes`.
    pub fn new(
        pencil: &Pencil<'_>,
        lanes: usize,
        real: Boxed<f64>,
        complex: impl Fn(&mut Budget) -> Result<Boxed<Complex64>, Error>,
        setup: &mut Setup,
    ) -> Result<Self, Error> {
        let (mut first, mut second) = (Half::default(), Half::default());
        let (mut real, budget) = (Some(real), &mut setup.budget);
        for index in 0..lanes {
            let (complex, x) = (complex(budget)?, Room::new(pencil.n, 1, budget)?);
            let half = if index < lanes / 2 { &mut first } else { &mut second };
            half.lanes.push(Lane { index, real: real.take(), complex, shift: None, x });
        }
        let has_thread = setup.threads > 1 && second.lanes[0].complex.cost().factor > SHARED_FROM;
        if has_thread {
            let (rows, columns) = pencil.structure.shape(pencil.n);
            let blocks = 1 + usize::from(pencil.damping.is_some());
            second.copy = Some(PencilBuf {
                n: pencil.n,
                structure: pencil.structure.clone(),
                is_second_order: pencil.damping.is_some(),
                values: budget.reserved(rows, blocks * columns, Purpose::Matrix)?,
                mass: pencil.mass.map(<[_]>::to_vec),
                weights: budget.reserved(pencil.n, blocks, Purpose::Workspace)?,
            });
        }
        Ok(Self { first, second: Worker::new(second, has_thread), cost: Cost::default() })
    }

    fn substitute<E: Element>(&mut self, transpose: Transpose, x: &mut [E]) {
        self.second.job().load(x, transpose);
        if self.cost.solve > 2.0 * SHARED_FROM {
            self.second.call();
        }
        self.first.load(x, transpose);
        self.first.run();
        self.first.store(x);
        self.second.finish().store(x);
    }
}

impl<const K: usize> Factors<Pack<K>> for PerLane {
    fn factor(
        &mut self,
        pencil: &Pencil<'_>,
        all: &Shift<Pack<K>>,
    ) -> Result<Stability, Breakdown> {
        let mut second = self.second.job();
        for Lane { index, shift, .. } in self.first.lanes.iter_mut().chain(&mut second.lanes) {
            let (jacobian, damping) = (all.jacobian.lane(*index), all.damping.lane(*index));
            *shift = (*index < all.lanes).then_some(Shift { jacobian, damping, lanes: 1 });
        }
        if let Some(PencilBuf { values, mass, weights, .. }) = &mut second.copy {
            pencil.jacobian.clone_into(values);
            values.extend_from_slice(pencil.damping.unwrap_or(&[]));
            pencil.mass.iter().zip(mass).for_each(|(&new, own)| new.clone_into(own));
            pencil.weights.clone_into(weights);
            second.task = Some(Task::Factor);
        }
        drop(second);
        self.second.call();
        let first = factor(&mut self.first.lanes, pencil);
        let mut second = self.second.finish();
        let factored = second.factored.take().unwrap_or_else(|| factor(&mut second.lanes, pencil));
        let stability;
        (stability, self.cost) = join(first?, factored?);
        Ok(stability)
    }

    fn solve(&mut self, x: &mut [Pack<K>]) {
        self.substitute(Transpose::No, x);
    }

    fn solve_transposed(&mut self, x: &mut [Pack<K>]) {
        self.substitute(Transpose::Yes, x);
    }

    fn cost(&self) -> Cost {
        self.cost
    }
}
