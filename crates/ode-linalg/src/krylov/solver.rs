//! The iterative solver for a pencil that is too large to factor, or has no values at all.
//!
//! The lanes are solved one after another. One real shift, the geometric mean of their moduli,
//! preconditions them all. If that preconditioner is exact and `J` is dissipative, the condition
//! number is small however stiff `J` is (Southworth, Krzysik & Pazner 2022).

use bytemuck::cast_slice_mut;
use num_complex::Complex64;
use ode_core::Error;
use ode_core::internal::{Purpose, Setup, Structure, norm};

use super::gmres::{Chunk, Gmres, RESTART, chunks};
use super::member::{Member, Source};
use crate::element::{Element, MAX_LANES};
use crate::lu::{Factors, Incomplete};
use crate::pencil::{Pencil, Shift, Transpose};
use crate::simd::{Cpu, Portable};
use crate::solver::{Breakdown, Cost, LinearSolver, NEGLIGIBLE, Request};
use crate::vector::add_multiple;

/// It needs a regular `M`, since that turns a residual into a bound on the error.
pub struct Krylov {
    cpu: Cpu,
    gmres: Gmres,
    source: Source,
    shifts: Vec<Shift<Complex64>>,
    /// The weights of the equations and of the unknowns, and which matrix they are for.
    weights: [Vec<f64>; 2],
    weighted_for: Option<Transpose>,
    /// One lane of a vector, then a right-hand side.
    vectors: Vec<Chunk>,
    /// The cycles of one iteration on one real vector, of a recent solve, and of all that have failed.
    iteration_cost: f64,
    solve_cost: f64,
    pub(crate) wasted: f64,
}

impl Krylov {
    /// Room for this pencil. If it stores no values, the operator of each solve stands in for them.
    pub(crate) fn new(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Self, Error> {
        let (n, cpu, budget) = (pencil.n, Cpu::new(setup.instructions), &mut setup.budget);
        let source = match pencil.structure {
            Structure::Sparse(pattern) if pattern.is_empty() => {
                Source::Operator { scratch: budget.vector(pencil.dimension() + n)?, shift: 0.0 }
            }
            _ => Source::Values(Box::new(Incomplete::of(pencil, cpu, budget)?)),
        };
        let products = match &source {
            Source::Values(factors) => 1.5 * factors.cost().solve,
            Source::Operator { .. } => 15.0 * pencil.dimension() as f64,
        };
        Ok(Self {
            cpu,
            gmres: Gmres::new(chunks(2 * n), cpu, budget)?,
            source,
            shifts: Vec::with_capacity(MAX_LANES),
            weights: [budget.vector(n)?, budget.vector(n)?],
            weighted_for: None,
            vectors: budget.zeros(
                chunks(2 * n),
                2 + usize::from(pencil.damping.is_some()),
                Purpose::Workspace,
            )?,
            iteration_cost: products + (RESTART * n / 2) as f64,
            solve_cost: 0.0,
            wasted: 0.0,
        })
    }

    /// Weighs a velocity with the position that it moves, and an equation as the error that its
    /// residual causes through `M`. For the transpose the two swap places, and are inverted.
    fn weigh(&mut self, pencil: &Pencil<'_>, transpose: Transpose) {
        let ([equations, unknowns], tau) = (&mut self.weights, self.shifts[0].damping.norm());
        let positions = &pencil.weights[..pencil.weights.len().saturating_sub(pencil.n)];
        for (i, weight) in unknowns.iter_mut().enumerate() {
            let own = pencil.column_weights().get(i).copied().unwrap_or(1.0);
            *weight = own.max(positions.get(i).map_or(0.0, |moved| tau * moved));
        }
        equations.fill(0.0);
        pencil.for_each_mass_entry(|i, j, m| equations[i] += m.abs() / unknowns[j]);
        let inverted = if transpose == Transpose::No { equations } else { unknowns };
        inverted.iter_mut().for_each(|weight| *weight = weight.recip());
        if transpose == Transpose::Yes {
            self.weights.swap(0, 1);
        }
        self.weighted_for = Some(transpose);
    }

    /// Solves for one `lane` of `x`, in numbers of type `T`.
    fn solve_lane<T: Element, E: Element>(
        &mut self,
        request: Request<'_>,
        lane: usize,
        x: &mut [E],
    ) -> Result<(), Breakdown> {
        let (pencil, Shift { jacobian, damping, .. }) =
            (request.operator.pencil(), self.shifts[lane]);
        let (n, len) = (pencil.n, chunks(pencil.n * size_of::<T>() / size_of::<f64>()));
        let number = |z: Complex64| {
            let mut number = T::default();
            number.set_lane(0, z);
            number
        };
        let mut member = Member {
            cpu: self.cpu,
            request,
            pencil,
            shift: Shift { jacobian: number(jacobian), damping: number(damping), lanes: 1 },
            source: &mut self.source,
            weights: [&self.weights[0], &self.weights[1]],
            least_allowance: 0.0,
        };
        let (solution, rest) = self.vectors.split_at_mut(len);
        let (b, rest) = rest.split_at_mut(len);
        b[len - 2..].fill(Chunk::default());
        let positions: &mut [T] = &mut cast_slice_mut(rest)[..x.len() - n];
        let velocities: &mut [T] = &mut cast_slice_mut(b)[..n];
        positions
            .iter_mut()
            .chain(&mut *velocities)
            .zip(&*x)
            .for_each(|(own, x)| *own = number(x.lane(lane)));

        // In the linearisation of a quadratic pencil, the velocities get `τ J` times the positions,
        // and those get a multiple of the velocities.
        let (coupling, drift) = ([number(damping), T::default()], number(jacobian / damping));
        match request.transpose {
            _ if positions.is_empty() => {}
            Transpose::No => member.add_product(coupling, positions, velocities)?,
            Transpose::Yes => add_multiple(Portable, positions, drift, velocities),
        }
        member.weigh(velocities);
        let size = norm::largest(cast_slice_mut::<T, f64>(velocities).iter().copied());
        if !size.is_finite() {
            // A direct solve would pass this on too, and the caller knows better what it means.
            x.iter_mut().for_each(|x| x.set_lane(lane, f64::NAN.into()));
            return Ok(());
        }
        member.least_allowance = NEGLIGIBLE.min(request.tolerance * size);
        let before = self.gmres.iterations;
        let outcome = self.gmres.solve(&mut member, b, solution);
        let parts = size_of::<T>() / size_of::<f64>();
        self.solve_cost +=
            (parts * (self.gmres.iterations - before + 1)) as f64 * self.iteration_cost;
        outcome?;
        let velocities: &[T] = &cast_slice_mut(solution)[..n];
        match request.transpose {
            _ if positions.is_empty() => {}
            Transpose::No => add_multiple(Portable, velocities, drift, positions),
            Transpose::Yes => member.add_product(coupling, velocities, positions)?,
        }
        x.iter_mut()
            .zip(positions.iter().chain(velocities))
            .for_each(|(x, own)| x.set_lane(lane, own.lane(0)));
        Ok(())
    }
}

impl<E: Element> LinearSolver<E> for Krylov {
    fn setup(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<(), Breakdown> {
        let lane = |k| Shift {
            jacobian: shift.jacobian.lane(k),
            damping: shift.damping.lane(k),
            lanes: 1,
        };
        self.shifts.clear();
        self.shifts.extend((0..shift.lanes).map(lane));
        self.weighted_for = None;
        let mean = |of: fn(&Shift<Complex64>) -> Complex64| {
            self.shifts
                .iter()
                .map(|shift| of(shift).norm().powf(1.0 / self.shifts.len() as f64))
                .product::<f64>()
        };
        let tau = mean(|shift| shift.damping).copysign(self.shifts[0].damping.re);
        let jacobian = if pencil.damping.is_some() { mean(|shift| shift.jacobian) } else { tau };
        match &mut self.source {
            Source::Values(factors) => {
                // Unstable factors show in the solves, which then fail.
                factors.factor(pencil, &Shift { jacobian, damping: tau, lanes: 1 })?;
            }
            Source::Operator { shift, .. } => *shift = tau,
        }
        Ok(())
    }

    /// An operator cannot be transposed.
    fn solve(&mut self, request: Request<'_>, x: &mut [E]) -> Result<(), Breakdown> {
        if let (Source::Operator { .. }, Transpose::Yes) = (&self.source, request.transpose) {
            return Err(Breakdown::Unsolved);
        }
        if self.weighted_for != Some(request.transpose) {
            self.weigh(&request.operator.pencil(), request.transpose);
        }
        let former = std::mem::take(&mut self.solve_cost);
        let outcome = (0..self.shifts.len()).try_for_each(|lane| match self.shifts[lane] {
            // If the first shift is real, so is its right-hand side.
            Shift { damping, .. } if lane == 0 && damping.im == 0.0 => {
                self.solve_lane::<f64, E>(request, lane, x)
            }
            _ => self.solve_lane::<Complex64, E>(request, lane, x),
        });
        self.wasted += if outcome.is_err() { self.solve_cost } else { 0.0 };
        self.solve_cost = 0.5 * (self.solve_cost + former);
        outcome
    }

    fn cost(&self) -> Cost {
        let factor =
            if let Source::Values(factors) = &self.source { factors.cost().factor } else { 0.0 };
        Cost { factor, solve: self.solve_cost }
    }
}
