//! Solves the equation of one stage, `M x = known + γh f(t + c h, y + x)`, by simplified Newton or
//! by fixed-point iteration (Hairer & Wanner II, IV.8).
//!
//! In Nyström form `x` is the increment of the velocities alone, and that of the positions is
//! `positions + drift h x`. The Newton matrix is then `M - γh ∂f/∂y' - γ drift h² ∂f/∂y`.

use ode_core::Error;
use ode_core::internal::{
    Convergence, ConvergenceTest, Setback, Setup, Step, System, Verdict, norm,
};
use ode_linalg::dispatch;
use ode_linalg::internal::{Cost, Cpu, Shift, ShiftedLu};

use super::{Predictor, add_mass_times};
use crate::jacobian::{Effort, Linearization, Point};
use crate::mass::InverseMass;

/// The most iterations for one stage, where the step can shrink instead.
const MAX_ITERATIONS: usize = 8;
/// Iteration errors have one sign and add up over the steps, whose number grows as the fourth root
/// of the accuracy. So beyond this accuracy, each stage may keep that much less.
const LOOSE_ACCURACY: f64 = 1e-4;
/// Beyond this accuracy the convergence test is bounded by the rounding of the state, and no longer
/// by that share. Compensated sums keep errors below it, so a single correction is then judged by a
/// rate that is exaggerated, up to this many times.
const FINE_ACCURACY: f64 = 1e-8;
const MAX_CAUTION: f64 = 30.0;
/// Where Newton's iteration has diverged, its rate can differ a hundredfold from stage to stage, as
/// when a stiff spring turns. So for this many attempts, no rate is carried to the next stage.
const WARY_ATTEMPTS: usize = 20;

/// The diagonal entry of an implicit stage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Diagonal {
    /// That of `A`, or in Nyström form that of `A'`.
    pub gamma: f64,
    /// In Nyström form that of `A` over that of `A'`, and otherwise `gamma` again.
    pub drift: f64,
}

/// How the stage equations are solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Iteration {
    /// Without a Jacobian. The mass matrix must be regular.
    FixedPoint,
    /// With the factors of the Newton matrix.
    Newton,
}

/// The equation of one stage.
#[derive(Clone, Copy, Debug)]
pub struct StageEquation<'a> {
    /// Its node `c`.
    pub node: f64,
    /// Which of the solver's diagonal entries it has.
    pub diagonal: usize,
    /// The term that does not depend on `x`.
    pub known: &'a [f64],
    /// In Nyström form, the increment of the positions for `x = 0`; otherwise empty.
    pub positions: &'a [f64],
    /// The share of the usual iteration error that may be left.
    pub share: f64,
}

/// The Jacobian, and the factors for each diagonal entry.
struct Matrices {
    linearization: Linearization,
    factors: Vec<ShiftedLu<f64>>,
}

/// The iteration for the stages of one attempt after another.
pub struct SequentialSolver {
    diagonals: Vec<Diagonal>,
    matrices: Option<Matrices>,
    inverse_mass: Option<InverseMass>,
    iteration: Iteration,
    is_adaptive: bool,
    cpu: Cpu,
    /// The last iterate but one as a whole state, `f` there, and the correction that followed.
    state: Vec<f64>,
    slope: Vec<f64>,
    correction: Vec<f64>,
    /// The share of the usual iteration error that suits the accuracy of the run.
    share: f64,
    /// The factor on a rate that is carried to the next stage.
    caution: f64,
    wary_attempts: usize,
    h: f64,
    /// Until the attempt has its matrices, whether its first iterate is fit for a Jacobian.
    unprepared: Option<bool>,
    /// The rate that was measured last in this attempt, and at which node.
    measured: Option<(f64, f64)>,
    effort: Effort,
}

impl SequentialSolver {
    /// A solver for these diagonal entries, of which the first serves the filter. Only one that
    /// starts with Newton's iteration has matrices, and so can ever use it.
    pub fn new(
        diagonals: Vec<Diagonal>,
        iteration: Iteration,
        inverse_mass: Option<InverseMass>,
        system: &System<'_>,
        setup: &mut Setup,
    ) -> Result<Self, Error> {
        let mut matrices = None;
        if iteration == Iteration::Newton {
            let linearization = Linearization::new(system, setup)?;
            let factors = diagonals.iter().map(|_| ShiftedLu::new(&linearization.pencil(), setup));
            matrices =
                Some(Matrices { factors: factors.collect::<Result<_, _>>()?, linearization });
        }
        let len = system.dimension();
        Ok(Self {
            diagonals,
            matrices,
            inverse_mass,
            iteration,
            is_adaptive: setup.adaptive,
            cpu: Cpu::new(setup.instructions),
            state: setup.budget.vector(len)?,
            slope: setup.budget.vector(len)?,
            correction: setup.budget.vector(len)?,
            share: 1.0,
            caution: 1.0,
            wary_attempts: 0,
            h: 0.0,
            unprepared: None,
            measured: None,
            effort: Effort::default(),
        })
    }

    /// The instruction set that the stepper's own loops should use too.
    #[inline]
    pub fn cpu(&self) -> Cpu {
        self.cpu
    }

    /// The iteration in use.
    #[inline]
    pub fn iteration(&self) -> Iteration {
        self.iteration
    }

    /// Suits the iteration to the relative accuracy that the tolerances ask for.
    pub fn aim_at(&mut self, accuracy: f64) {
        self.share = (accuracy / LOOSE_ACCURACY).sqrt().sqrt().min(1.0);
        self.caution = (FINE_ACCURACY / accuracy).sqrt().clamp(1.0, MAX_CAUTION);
    }

    /// Goes on with this iteration, and with a new Jacobian if it needs one.
    pub fn restart(&mut self, iteration: Iteration) {
        if let Some(matrices) = &mut self.matrices {
            matrices.linearization.reset();
            self.iteration = iteration;
        }
    }

    /// Begins an attempt, whose stages are either predicted from an earlier step or not.
    #[inline]
    pub fn begin(&mut self, h: f64, is_predicted: bool) {
        (self.h, self.unprepared, self.measured) = (h, Some(is_predicted), None);
        self.wary_attempts = self.wary_attempts.saturating_sub(1);
        self.effort = Effort { rate: 0.0, evaluations: 1, solves: 1 };
    }

    /// How the iterations of this attempt have gone, with the worst of their rates.
    #[inline]
    pub fn effort(&self) -> Effort {
        self.effort
    }

    /// Corrects the prediction `x` until it satisfies the equation.
    pub fn solve(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        equation: &StageEquation<'_>,
        x: &mut [f64],
    ) -> Result<(), Setback> {
        dispatch!(self.cpu, |_isa| self.iterate(system, step, equation, x))
    }

    #[inline(always)]
    fn iterate(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        equation: &StageEquation<'_>,
        x: &mut [f64],
    ) -> Result<(), Setback> {
        let t = step.t + equation.node * step.h;
        // The Jacobian suits a stage the less, the further into the step that lies.
        let expected = self.measured.map(|(rate, node)| rate * (equation.node / node).max(1.0));
        // No shorter step can mend an algebraic equation that this one leaves violated.
        let expected = expected.filter(|_| system.mass().is_none() || equation.node != 1.0);
        let mut test = ConvergenceTest::new(step.goal, MAX_ITERATIONS)
            .scaled(self.share * equation.share)
            .expecting(expected);
        // A fixed step cannot shrink, so a stage that fails has one more try with its own Jacobian.
        let mut second_try = Some(test.expecting(None))
            .filter(|_| step.goal.persistent && self.iteration == Iteration::Newton);
        loop {
            self.place(step, equation, x);
            system.rhs(t, &self.state, &mut self.slope)?;
            if let Some(is_predicted) = self.unprepared.take() {
                let is_due =
                    self.newton().is_some_and(|matrices| matrices.linearization.review(step));
                self.linearize(system, step, (is_predicted && is_due).then_some(t))?;
            }
            let size = self.find_correction(system, step, equation, x);
            match test.judge(size) {
                Verdict::Relinearize if self.iteration == Iteration::Newton => {
                    self.linearize(system, step, Some(t))?;
                    self.measured = None;
                }
                Verdict::Diverged if second_try.is_some() && size.is_finite() => {
                    self.linearize(system, step, Some(t))?;
                    test = second_try.take().unwrap_or(test);
                }
                Verdict::Relinearize | Verdict::Diverged => return Err(self.failure(step, x.len())),
                verdict => {
                    x.iter_mut().zip(&self.correction).for_each(|(x, change)| *x += change);
                    if verdict == Verdict::Converged {
                        break;
                    }
                }
            }
        }
        self.effort.evaluations += test.iterations();
        self.effort.solves += test.iterations();
        if let Some(rate) = test.rate().filter(|_| test.iterations() > 1) {
            self.measured =
                (self.wary_attempts == 0).then_some((self.caution * rate, equation.node));
            self.effort.rate = self.effort.rate.max(rate);
        }
        Ok(())
    }

    /// Makes the state that belongs to `x`.
    #[inline(always)]
    fn place(&mut self, step: &Step<'_>, equation: &StageEquation<'_>, x: &[f64]) {
        let drift = self.diagonals[equation.diagonal].drift * step.h;
        let (positions, rest) = self.state.split_at_mut(equation.positions.len());
        for ((state, y), x) in rest.iter_mut().zip(&step.y[positions.len()..]).zip(x) {
            *state = y + x;
        }
        for (((state, y), known), x) in
            positions.iter_mut().zip(step.y).zip(equation.positions).zip(x)
        {
            *state = y + (known + drift * x);
        }
    }

    /// Writes the correction of `x`, and returns its weighted norm.
    #[inline(always)]
    fn find_correction(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        equation: &StageEquation<'_>,
        x: &[f64],
    ) -> f64 {
        let Diagonal { gamma, drift } = self.diagonals[equation.diagonal];
        let (positions, tau) = (equation.positions.len(), gamma * step.h);
        let correction = &mut self.correction[..x.len()];
        let target = equation.known.iter().zip(&self.slope[positions..]).map(|(k, f)| k + tau * f);
        add_mass_times(system, -1.0, x, target, correction);
        match (self.iteration, &mut self.matrices) {
            (Iteration::Newton, Some(Matrices { linearization, factors })) => {
                system.stats.newton_iterations += 1;
                match positions {
                    0 => factors[equation.diagonal].solve(&linearization.pencil(), correction),
                    _ => factors[equation.diagonal].solve_member(correction),
                }
            }
            _ => {
                system.stats.fixed_point_iterations += 1;
                self.inverse_mass.iter_mut().for_each(|inverse| inverse.apply(correction));
            }
        }
        let (of_positions, of_unknowns) = step.weights.split_at(positions);
        let moved = (drift * step.h).abs() * norm::weighted(correction, of_positions);
        norm::larger(moved, norm::weighted(correction, of_unknowns))
    }

    #[inline(always)]
    fn newton(&mut self) -> Option<&mut Matrices> {
        self.matrices.as_mut().filter(|_| self.iteration == Iteration::Newton)
    }

    /// Brings the factors up to date, with a new Jacobian at the iterate if its time is given.
    #[inline(never)]
    fn linearize(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        time: Option<f64>,
    ) -> Result<(), Setback> {
        let (Iteration::Newton, Some(Matrices { linearization, factors })) =
            (self.iteration, &mut self.matrices)
        else {
            return Ok(());
        };
        if let Some(t) = time {
            let point =
                Point { t, y: &self.state, slope: Some(&self.slope), weights: step.weights };
            linearization.renew_within(system, step, &point)?;
        }
        linearization.prepare(system, step, |pencil| {
            factors.iter_mut().zip(&self.diagonals).try_for_each(|(factors, diagonal)| {
                let (tau, drift) = (diagonal.gamma * step.h, diagonal.drift * step.h);
                if tau == drift {
                    return factors.factor(pencil, tau, 1);
                }
                factors
                    .factor_member(pencil, &Shift { jacobian: tau * drift, damping: tau, lanes: 1 })
            })
        })
    }

    #[cold]
    fn failure(&self, step: &Step<'_>, unknowns: usize) -> Setback {
        if let Some(component) = norm::first_non_finite(&self.slope) {
            return Setback::NonFinite { component };
        }
        let positions = step.y.len() - unknowns;
        let worst = norm::worst_component(&self.correction[..unknowns], &step.weights[positions..]);
        Setback::Diverged { component: positions + worst }
    }

    /// Judges the stage solved last, which ended the step, by `f` there and by the `recovered`
    /// value of `h f`. They can differ, although the last correction hardly changed `f`, if the
    /// Jacobian is far too large.
    #[inline(always)]
    pub fn convergence(
        &self,
        system: &System<'_>,
        step: &Step<'_>,
        recovered: &[f64],
        end_slope: &[f64],
    ) -> Convergence {
        let (h, positions) = (step.h, step.y.len() - recovered.len());
        let slopes = end_slope[positions..].iter().zip(&self.slope[positions..]);
        let unexplained = slopes.zip(recovered).zip(&step.weights[positions..]).map(
            |(((f, before), recovered), weight)| {
                ((recovered - h * f).abs() - 4.0 * (h * (f - before)).abs()) * weight
            },
        );
        let is_satisfied = match system.mass() {
            None => unexplained.fold(true, |all, excess| all & (excess <= 1.0)),
            Some(mass) => unexplained.enumerate().all(|(i, excess)| {
                excess <= mass.row(positions + i).iter().map(|(_, m)| m.abs()).sum()
            }),
        };
        if is_satisfied { Convergence::Certain } else { Convergence::Apparent }
    }

    /// Replaces `x`, a whole slope or its accelerations, by `M⁻¹ x`.
    #[inline]
    pub fn divide_by_mass(&mut self, x: &mut [f64]) {
        self.inverse_mass.iter_mut().for_each(|inverse| inverse.apply(x));
    }

    /// Divides `x`, the unknowns of a stage in Nyström form, by the matrix of the iteration.
    #[inline]
    pub fn divide(&mut self, x: &mut [f64]) {
        match self.newton() {
            Some(matrices) => matrices.factors[0].solve_member(x),
            None => self.divide_by_mass(x),
        }
    }

    /// Replaces a whole state `x` by about `(M - γhJ)⁻¹ x`; in fixed-point iteration, by `M⁻¹ x`.
    #[inline]
    pub fn damp(&mut self, x: &mut [f64]) {
        let (Diagonal { gamma, drift }, h, cpu) = (self.diagonals[0], self.h, self.cpu);
        let Some(Matrices { linearization, factors }) = self.newton() else {
            return self.divide_by_mass(x);
        };
        let pencil = linearization.pencil();
        if gamma * h == drift * h {
            return factors[0].solve(&pencil, x);
        }
        let (positions, velocities) = x.split_at_mut(pencil.n);
        dispatch!(cpu, |isa| pencil.add_jacobian_times(isa, gamma * h, positions, velocities));
        factors[0].solve_member(velocities);
        positions.iter_mut().zip(velocities).for_each(|(y, v)| *y += drift * h * *v);
    }

    /// As [`Stepper::filter`](ode_core::internal::Stepper::filter).
    pub fn filter(&mut self, v: &mut [f64]) {
        let tau = self.diagonals[0].gamma * self.h;
        v.iter_mut().for_each(|v| *v *= tau);
        self.damp(v);
    }

    /// As [`Stepper::accept`](ode_core::internal::Stepper::accept).
    #[inline]
    pub fn accept(&mut self, ratio: f64) -> f64 {
        let effort = self.effort;
        self.newton().map_or(ratio, |Matrices { linearization, factors }| {
            let cost = factors[0].cost();
            let factor = cost.factor * factors.len() as f64;
            linearization.accept(ratio, effort, Cost { factor, ..cost })
        })
    }

    /// As [`Stepper::reject`](ode_core::internal::Stepper::reject).
    pub fn reject(&mut self, setback: Option<&Setback>, predictor: &mut Predictor) -> f64 {
        let is_adaptive = self.is_adaptive;
        if self.iteration == Iteration::Newton && matches!(setback, Some(Setback::Diverged { .. }))
        {
            self.wary_attempts = WARY_ATTEMPTS;
        }
        match self.newton() {
            Some(matrices) => matrices.linearization.reject(setback, || predictor.forget()),
            None if setback.is_none() || (!is_adaptive && predictor.forget()) => 1.0,
            None => 0.5,
        }
    }
}
