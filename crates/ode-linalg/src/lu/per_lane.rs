//! The lanes of a pack, divided among narrower kernels and among two threads.
//!
//! Which kernel takes a lane never depends on the number of threads, so neither does the result.

use bytemuck::cast_slice_mut;
use num_complex::Complex64;
use ode_core::Error;
use ode_core::internal::{Budget, Purpose, Setup, Structure};

use super::worker::{Job, Worker};
use super::{Breakdown, Cost, Kernel, Room};
use crate::element::{Element, Pack};
use crate::pencil::{Entry, Pencil, Shift};

/// The cycles of work from which it pays to hand it, and its data, to another processor.
const SHARED_FROM: f64 = 2e4;
/// The cycles of a factorisation from which it pays to start a thread.
const THREAD_FROM: f64 = 1e5;

/// The shifts of all lanes, whatever the pack.
type Shifts = Shift<Pack<2>>;

/// Which lanes a kernel takes, and when.
#[derive(Clone, Copy)]
pub(super) enum Role {
    /// The first, if its shift is real. Its right-hand sides are then real too.
    Real,
    /// This one, unless it is the first and real.
    Complex(usize),
    /// This one and the next.
    Pair(usize),
}

impl Role {
    fn lane(self) -> usize {
        match self {
            Self::Real => 0,
            Self::Complex(lane) | Self::Pair(lane) => lane,
        }
    }

    fn is_needed(self, shifts: &Shifts) -> bool {
        let is_real = shifts.jacobian.lane(0).im == 0.0 && shifts.damping.lane(0).im == 0.0;
        match self {
            Self::Real => is_real,
            Self::Complex(lane) => lane < shifts.lanes && !(lane == 0 && is_real),
            Self::Pair(lane) => lane < shifts.lanes,
        }
    }
}

/// The element whose lanes are those of `from`, starting at `first`.
#[inline(always)]
fn lanes_of<E: Element>(from: &impl Element, first: usize, count: usize) -> E {
    let mut element = E::default();
    (0..E::LANES).for_each(|k| element.set_lane(k, from.lane(first + k.min(count - 1))));
    element
}

fn shift_of<E: Element>(shift: &Shift<impl Element>, first: usize) -> Shift<E> {
    let lanes = E::LANES.min(shift.lanes - first);
    let (jacobian, damping) = (&shift.jacobian, &shift.damping);
    Shift {
        jacobian: lanes_of(jacobian, first, lanes),
        damping: lanes_of(damping, first, lanes),
        lanes,
    }
}

/// A kernel for any element, with the vector that it solves for.
trait Solver: Send {
    fn factor(
        &mut self,
        pencil: &Pencil<'_>,
        shifts: &Shifts,
        lane: usize,
    ) -> Result<(), Breakdown>;
    /// Copies its lanes, from `lane` on, out of packs of `width` lanes; `store` copies them back.
    fn load(&mut self, packs: &[Complex64], width: usize, lane: usize);
    fn store(&mut self, packs: &mut [Complex64], width: usize, lane: usize);
    fn solve(&mut self);
    fn cost(&self) -> Cost;
}

impl<E: Element> Solver for (Box<dyn Kernel<E>>, Room<E>) {
    fn factor(
        &mut self,
        pencil: &Pencil<'_>,
        shifts: &Shifts,
        lane: usize,
    ) -> Result<(), Breakdown> {
        self.0.factor(pencil, &shift_of(shifts, lane))
    }

    fn load(&mut self, packs: &[Complex64], width: usize, lane: usize) {
        for (x, pack) in self.1.get().iter_mut().zip(packs.chunks_exact(width)) {
            (0..E::LANES).for_each(|k| x.set_lane(k, pack[lane + k]));
        }
    }

    fn store(&mut self, packs: &mut [Complex64], width: usize, lane: usize) {
        for (x, pack) in self.1.get().iter().zip(packs.chunks_exact_mut(width)) {
            (0..E::LANES).for_each(|k| pack[lane + k] = x.lane(k));
        }
    }

    fn solve(&mut self) {
        self.0.solve(self.1.get());
    }

    fn cost(&self) -> Cost {
        self.0.cost()
    }
}

/// The kernels for half of the lanes.
#[derive(Default)]
struct Half {
    solvers: Vec<(Role, Box<dyn Solver>)>,
    shifts: Shifts,
}

impl Half {
    /// The kernels that the shifts need, each with its first lane.
    fn needed(&mut self) -> impl Iterator<Item = (usize, &mut Box<dyn Solver>)> {
        let needed = self.solvers.iter_mut().filter(|(role, _)| role.is_needed(&self.shifts));
        needed.map(|(role, solver)| (role.lane(), solver))
    }

    fn factor(&mut self, pencil: &Pencil<'_>) -> Result<Cost, Breakdown> {
        let shifts = self.shifts;
        self.needed().try_fold(Cost::default(), |cost, (lane, solver)| {
            solver.factor(pencil, &shifts, lane)?;
            Ok(sum(cost, solver.cost()))
        })
    }
}

fn sum(a: Cost, b: Cost) -> Cost {
    Cost { factor: a.factor + b.factor, solve: a.solve + b.solve }
}

/// A copy of a pencil, which another thread can read without borrowing it.
struct PencilCopy {
    n: usize,
    structure: Structure,
    jacobian: Vec<f64>,
    damping: Option<Vec<f64>>,
    mass: Option<Vec<Entry>>,
}

impl PencilCopy {
    fn reserve(pencil: &Pencil<'_>, budget: &mut Budget) -> Result<Self, Error> {
        let (rows, columns) = pencil.structure.shape(pencil.n);
        let mut matrix = || budget.reserved(rows, columns, Purpose::Matrix);
        Ok(Self {
            n: pencil.n,
            structure: pencil.structure.clone(),
            jacobian: matrix()?,
            damping: pencil.damping.map(|_| matrix()).transpose()?,
            mass: pencil.mass.map(<[Entry]>::to_vec),
        })
    }

    fn update(&mut self, pencil: &Pencil<'_>) {
        pencil.jacobian.clone_into(&mut self.jacobian);
        pencil.damping.iter().zip(&mut self.damping).for_each(|(&new, own)| new.clone_into(own));
        pencil.mass.iter().zip(&mut self.mass).for_each(|(&new, own)| new.clone_into(own));
    }

    fn pencil(&self) -> Pencil<'_> {
        let Self { n, structure, jacobian, damping, mass } = self;
        Pencil {
            n: *n,
            structure,
            jacobian,
            damping: damping.as_deref(),
            mass: mass.as_deref(),
            weights: &[],
        }
    }
}

enum Task {
    Factor,
    Solve,
}

/// The half that a second thread may take.
#[derive(Default)]
struct SecondHalf {
    half: Half,
    /// There is one if there is a thread.
    copy: Option<PencilCopy>,
    task: Option<Task>,
    factored: Option<Result<Cost, Breakdown>>,
}

impl Job for SecondHalf {
    fn run(&mut self) {
        match self.task.take() {
            Some(Task::Factor) => {
                self.factored = self.copy.as_ref().map(|copy| self.half.factor(&copy.pencil()))
            }
            Some(Task::Solve) => self.half.needed().for_each(|(_, solver)| solver.solve()),
            None => {}
        }
    }
}

/// A kernel for packs, made of kernels for some of their lanes.
pub(super) struct PerLane {
    n: usize,
    lanes: usize,
    first: Half,
    second: Worker<SecondHalf>,
    /// What each half cost at the last factorisation.
    costs: [Cost; 2],
}

impl PerLane {
    /// For `n × n` matrices in `lanes` lanes, as yet without kernels.
    pub fn new(n: usize, lanes: usize) -> Self {
        let second = Worker::new(SecondHalf::default());
        Self { n, lanes, first: Half::default(), second, costs: Default::default() }
    }

    /// Takes a real kernel, and makes a complex one for each lane.
    pub fn scalars(
        n: usize,
        lanes: usize,
        real: Box<dyn Kernel<f64>>,
        budget: &mut Budget,
        mut complex: impl FnMut(&mut Budget) -> Result<Box<dyn Kernel<Complex64>>, Error>,
    ) -> Result<Self, Error> {
        let mut per_lane = Self::new(n, lanes);
        per_lane.add(Role::Real, real, budget)?;
        for lane in 0..lanes {
            per_lane.add(Role::Complex(lane), complex(budget)?, budget)?;
        }
        Ok(per_lane)
    }

    /// Adds a kernel. Whatever the shifts, each lane must fall to just one.
    pub fn add<E: Element>(
        &mut self,
        role: Role,
        kernel: Box<dyn Kernel<E>>,
        budget: &mut Budget,
    ) -> Result<(), Error> {
        let solver = Box::new((kernel, Room::new(self.n, 1, budget)?));
        let mut second = self.second.job();
        let half = if role.lane() < self.lanes / 2 { &mut self.first } else { &mut second.half };
        half.solvers.push((role, solver));
        Ok(())
    }

    /// Gives the second half a thread, if one is allowed and would pay.
    pub fn with_threads(mut self, pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Self, Error> {
        let pays = |(_, solver): &(Role, Box<dyn Solver>)| solver.cost().factor > THREAD_FROM;
        if setup.threads > 1 && self.second.job().half.solvers.iter().any(pays) {
            self.second.job().copy = Some(PencilCopy::reserve(pencil, &mut setup.budget)?);
            self.second.start();
        }
        Ok(self)
    }
}

impl<const K: usize> Kernel<Pack<K>> for PerLane {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<Pack<K>>) -> Result<(), Breakdown> {
        let mut second = self.second.job();
        self.first.shifts = shift_of(shift, 0);
        second.half.shifts = self.first.shifts;
        if let Some(copy) = &mut second.copy {
            copy.update(pencil);
            second.task = Some(Task::Factor);
        }
        drop(second);
        self.second.call();
        let first = self.first.factor(pencil);
        let mut second = self.second.finish();
        let factored = second.factored.take();
        self.costs = [first?, factored.unwrap_or_else(|| second.half.factor(pencil))?];
        Ok(())
    }

    fn solve(&mut self, x: &mut [Pack<K>]) {
        let (x, width) = (cast_slice_mut(x), self.lanes);
        let mut second = self.second.job();
        second.half.needed().for_each(|(lane, solver)| solver.load(x, width, lane));
        second.task = Some(Task::Solve);
        drop(second);
        if self.costs[1].solve > SHARED_FROM {
            self.second.call();
        }
        for (lane, solver) in self.first.needed() {
            solver.load(x, width, lane);
            solver.solve();
            solver.store(x, width, lane);
        }
        self.second.finish().half.needed().for_each(|(lane, solver)| solver.store(x, width, lane));
    }

    fn cost(&self) -> Cost {
        sum(self.costs[0], self.costs[1])
    }
}
