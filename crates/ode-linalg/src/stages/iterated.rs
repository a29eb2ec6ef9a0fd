//! All the shifted systems of a large dense matrix from one real factorisation.
//!
//! With `P = M - μJ` and `K = P⁻¹M`, the system `(M - τJ) x = r` is `(a + (1 - a) K) x = P⁻¹r` for
//! `a = τ / μ`. The spectrum of `K` lies in a disc over `[0, 1]` however stiff `J` is, so a few rounds
//! of the generalised conjugate residual method (Eisenstat, Elman & Schultz 1983) solve it, for all
//! shifts in lanes. One real LU then stands for thirteen at order 13, and outlives changes of step.
//!
//! `P⁻¹r` cancels the large terms of a stiff residual, and needs double precision. `K` only steers
//! the rounds, so single precision serves for it wherever a trial shows that it does.

use bytemuck::cast_slice_mut;
use ode_core::Error;
use ode_core::internal::{Purpose, Setup, Structure};

use crate::dispatch;
use crate::element::{Element, Pack};
use crate::lu::column::add_multiple;
use crate::lu::{Cost, Dense, Kernel, Single};
use crate::pencil::{Pencil, Shift};
use crate::simd::{Cpu, F4, Isa};

/// The least size at which a factorisation costs as much as many rounds.
const LEAST_SIZE: usize = 65;
const MAX_ROUNDS: usize = 16;
/// A new `μ` is this multiple of `|τ|`, since steps tend to grow, and serves while `|τ| / μ` is in the range.
const LEAD: f64 = 2.0;
const SERVES: std::ops::RangeInclusive<f64> = 0.15..=4.0;
/// The weighted residual that is negligible beside what a Newton iteration leaves.
const NEGLIGIBLE: f64 = 3e-4;
/// The relative error of `K` in single precision that is accepted.
const SINGLE_ERROR: f64 = 3e-5;

pub(super) struct Iterated {
    cpu: Cpu,
    /// That of the matrices.
    size: usize,
    real: Dense<f64>,
    single: Single,
    /// Whether the rounded factors are accurate enough; `None` until they are tried.
    single_serves: Option<bool>,
    /// The shift of the real factors, if they are those of the present Jacobian.
    mu: Option<f64>,
    /// The inner product is weighted as errors are, so that no scaling of a component matters.
    squared_weights: Vec<f64>,
    /// The residual, the solution, and each round's direction with its image.
    vectors: Vec<F4>,
    /// The rounds of the last solve.
    rounds: usize,
    /// For how many more shifts exact factors are used, and for how many they last were.
    rest: (usize, usize),
    pub factorizations: usize,
}

impl Iterated {
    /// Room for this pencil, if it is of the kind that gains. A fixed step iterates to rounding
    /// and seldom factors, so it does not.
    pub fn new(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Option<Box<Self>>, Error> {
        let (n, cpu) = (pencil.n, Cpu::new(setup.instructions));
        if !(setup.adaptive && n >= LEAST_SIZE && matches!(pencil.structure, Structure::Dense)) {
            return Ok(None);
        }
        Ok(Some(Box::new(Self {
            cpu,
            size: n,
            real: Dense::blocked(n, cpu, &mut setup.budget)?,
            single: Single::new(n, &mut setup.budget)?,
            single_serves: None,
            mu: None,
            squared_weights: setup.budget.vector(pencil.dimension())?,
            vectors: setup.budget.zeros(
                2 * pencil.dimension(),
                2 + 2 * MAX_ROUNDS,
                Purpose::Workspace,
            )?,
            rounds: 0,
            rest: (0, 0),
            factorizations: 0,
        })))
    }

    pub fn note_jacobian(&mut self, weights: &[f64]) {
        self.mu = None;
        self.squared_weights
            .iter_mut()
            .zip(weights)
            .for_each(|(square, weight)| *square = weight * weight);
    }

    /// Prepares for shifts about `tau` in size, and returns whether it can serve them.
    pub fn prepare(&mut self, pencil: &Pencil<'_>, tau: f64) -> bool {
        if self.rest.0 > 0 {
            self.rest.0 -= 1;
            return false;
        }
        if !self.mu.is_some_and(|mu| SERVES.contains(&(tau / mu))) {
            let mu = LEAD * tau;
            let shift = Shift {
                jacobian: if pencil.damping.is_some() { mu * mu } else { mu },
                damping: mu,
                lanes: 1,
            };
            self.factorizations += 1;
            self.single_serves = None;
            self.mu = self.real.factor(pencil, &shift).ok().map(|()| mu);
        }
        self.mu.is_some()
    }

    pub fn cost(&self, width: usize) -> Cost {
        let (len, rounds) = (self.squared_weights.len() as f64, self.rounds as f64 + 1.0);
        Cost {
            factor: self.real.cost().factor,
            solve: width as f64 * rounds * len * (0.55 * self.size as f64 + 2.0 * rounds),
        }
    }

    /// Replaces `x` by the solutions, to this relative `accuracy`. If that takes too long, leaves
    /// `x` as it is, returns `false`, and declines the next few shifts.
    pub fn solve<const K: usize>(
        &mut self,
        pencil: &Pencil<'_>,
        tau: Pack<K>,
        accuracy: f64,
        x: &mut [Pack<K>],
    ) -> bool {
        // A narrow pack would not fill a vector of `f32`, and a second-order system cancels in every round.
        if K > 1 && pencil.damping.is_none() && self.single_serves.is_none() {
            self.single_serves = Some(dispatch!(self.cpu, |isa| self.try_single(isa, pencil)));
        }
        let is_solved = dispatch!(self.cpu, |isa| self.iterate(isa, pencil, tau, accuracy, x));
        if !is_solved {
            self.rest = (2 * self.rest.1 + 1, 2 * self.rest.1 + 1);
        }
        is_solved
    }

    /// Rounds the factors, and compares the two precisions on the least vector that matters.
    #[inline(always)]
    fn try_single(&mut self, isa: impl Isa, pencil: &Pencil<'_>) -> bool {
        let (n, weights) = (pencil.n, &self.squared_weights[..]);
        let (trial, vectors) = cast_slice_mut::<F4, Pack<1>>(&mut self.vectors).split_at_mut(n);
        let (exact, vectors) = vectors.split_at_mut(n);
        let rounded = &mut vectors[..n];
        for (i, (trial, weight)) in trial.iter_mut().zip(weights).enumerate() {
            let patterns =
                [1.0, (i % 2) as f64 - 0.5, (i % 7) as f64 / 3.0 - 1.0, i as f64 / n as f64];
            *trial = Pack([F4::new(patterns)]).scaled(isa, NEGLIGIBLE / weight.sqrt());
        }
        exact.fill(Pack::default());
        pencil.add_mass_times(isa, trial, exact);
        rounded.copy_from_slice(exact);
        self.real.solve_lanes(isa, exact);
        self.single.round(&self.real);
        self.single.solve_lanes(isa, &self.real, rounded);
        add_multiple(isa, exact, Pack::real(-1.0), rounded);
        inner(isa, weights, rounded, rounded).is_within(
            isa,
            SINGLE_ERROR * SINGLE_ERROR,
            inner(isa, weights, trial, trial),
        )
    }

    #[inline(always)]
    fn iterate<const K: usize>(
        &mut self,
        isa: impl Isa,
        pencil: &Pencil<'_>,
        tau: Pack<K>,
        accuracy: f64,
        x: &mut [Pack<K>],
    ) -> bool {
        let (n, weights, Some(mu)) = (x.len(), &self.squared_weights[..], self.mu) else {
            return false;
        };
        let a = tau.scaled(isa, 1.0 / mu);
        let rest = Pack::real(1.0).add_scaled(isa, a, -1.0);
        let (residual, vectors) = cast_slice_mut::<F4, Pack<K>>(&mut self.vectors).split_at_mut(n);
        let (solution, pairs) = vectors.split_at_mut(n);
        residual.copy_from_slice(x);
        solve_real(isa, &self.real, pencil, mu, residual);
        solution.fill(Pack::default());
        let goal = Pack::real(NEGLIGIBLE * NEGLIGIBLE).add_scaled(
            isa,
            inner(isa, weights, residual, residual),
            accuracy * accuracy,
        );
        let mut reciprocal_norms = [Pack::default(); MAX_ROUNDS];
        for round in 0..MAX_ROUNDS {
            let (earlier, later) = pairs.split_at_mut(2 * n * round);
            let (direction, image) = later[..2 * n].split_at_mut(n);
            direction.copy_from_slice(residual);
            image.fill(Pack::default());
            pencil.add_mass_times(isa, direction, image);
            if K > 1 && self.single_serves == Some(true) {
                self.single.solve_lanes(isa, &self.real, image);
            } else {
                solve_real(isa, &self.real, pencil, mu, image);
            }
            for (image, &direction) in image.iter_mut().zip(&*direction) {
                *image = rest.times(isa, *image).add_product(isa, a, direction);
            }
            for (pair, &reciprocal) in earlier.chunks_exact(2 * n).zip(&reciprocal_norms) {
                let share =
                    inner(isa, weights, &pair[n..], image).times(isa, reciprocal).scaled(isa, -1.0);
                add_multiple(isa, &pair[..n], share, direction);
                add_multiple(isa, &pair[n..], share, image);
            }
            // The addend keeps a lane that is all zeros, or is solved, from dividing by zero.
            reciprocal_norms[round] =
                inner(isa, weights, image, image).plus(isa, Pack::real(1e-100)).reciprocal(isa);
            let length = inner(isa, weights, image, residual).times(isa, reciprocal_norms[round]);
            add_multiple(isa, direction, length, solution);
            add_multiple(isa, image, length.scaled(isa, -1.0), residual);
            if inner(isa, weights, residual, residual).is_within(isa, 1.0, goal) {
                self.rounds = round + 1;
                x.copy_from_slice(solution);
                return true;
            }
        }
        false
    }
}

/// Replaces a whole state `x` by `P⁻¹x`, reduced for second order as in [`ShiftedLu::solve`](crate::lu::ShiftedLu::solve).
#[inline(always)]
fn solve_real<E: Element>(
    isa: impl Isa,
    real: &Dense<f64>,
    pencil: &Pencil<'_>,
    mu: f64,
    x: &mut [E],
) {
    let (positions, rest) = x.split_at_mut(x.len() - pencil.n);
    if !positions.is_empty() {
        pencil.add_jacobian_times(isa, E::real(mu), positions, rest);
    }
    real.solve_lanes(isa, rest);
    for (position, &velocity) in positions.iter_mut().zip(&*rest) {
        *position = position.add_scaled(isa, velocity, mu);
    }
}

/// `Σ weights_i conj(a_i) b_i` in each lane.
#[inline(always)]
fn inner<const K: usize>(isa: impl Isa, weights: &[f64], a: &[Pack<K>], b: &[Pack<K>]) -> Pack<K> {
    let (mut straight, mut crossed) = ([F4::default(); K], [F4::default(); K]);
    for ((&weight, a), b) in weights.iter().zip(a).zip(b) {
        for k in 0..K {
            let weighted = isa.mul(a.0[k], isa.splat(weight));
            straight[k] = isa.mul_add(weighted, b.0[k], straight[k]);
            crossed[k] = isa.mul_add(weighted, isa.swap_pairs(b.0[k]), crossed[k]);
        }
    }
    Pack(std::array::from_fn(|k| {
        let (s, c) = (straight[k].lanes(), crossed[k].lanes());
        F4::new([s[0] + s[1], c[0] - c[1], s[2] + s[3], c[2] - c[3]])
    }))
}
