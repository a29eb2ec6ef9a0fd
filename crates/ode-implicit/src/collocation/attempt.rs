//! One attempt at a collocation step: predict, linearise, iterate, estimate.
//!
//! All of it is inlined into one kernel for each number of stages and instruction set.

use bytemuck::{cast_slice, cast_slice_mut};
use ode_core::internal::{Convergence, ConvergenceTest, Setback, Step, System, Trial, Verdict};
use ode_linalg::internal::{Cost, F4, Isa, StageSystem, unhoisted};
use ode_newton::internal::{Effort, Linearization, Point};

use super::estimate;
use super::formula::Formula;
use super::newton::{self, Iteration, weighted_by_mass};
use super::workspace::{Parts, load, store};

/// The iterations allowed, beyond one for each stage: a longer step is worth more of them.
const ITERATIONS: usize = 7;

/// The matrices of the iteration.
pub(super) struct Matrices {
    pub linearization: Linearization,
    pub stage_system: StageSystem,
}

impl Matrices {
    /// Brings the Jacobian and the factors up to date; with a `point`, takes a new Jacobian there.
    #[inline(never)]
    fn prepare(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        point: Option<&Point<'_>>,
    ) -> Result<(), Setback> {
        let Self { linearization, stage_system } = self;
        if let StageSystem::Diagonalised(diagonalised) = stage_system
            && (point.is_some() || linearization.is_due())
        {
            diagonalised.note_jacobian();
        }
        if let Some(point) = point {
            linearization.renew_within(system, step, point)?;
        }
        if !linearization.is_out_of_date(system, step)? {
            return Ok(());
        }
        let outcome = linearization.factor(step, |pencil| stage_system.factor(pencil, step.h));
        system.stats.factorizations += self.own_factorizations().unwrap_or(1);
        outcome
    }

    /// See [`Diagonalised::own_factorizations`](ode_linalg::internal::Diagonalised::own_factorizations).
    #[inline]
    pub fn own_factorizations(&mut self) -> Option<usize> {
        match &mut self.stage_system {
            StageSystem::Diagonalised(diagonalised) => diagonalised.own_factorizations(),
            _ => None,
        }
    }

    /// See [`Linearization::accept`].
    #[inline]
    pub fn accept(&mut self, ratio: f64, effort: Effort, cost: Cost) -> f64 {
        if matches!(&self.stage_system, StageSystem::Diagonalised(system) if system.is_iterating())
        {
            self.linearization.accept_any_step(effort, cost);
            return ratio;
        }
        self.linearization.accept(ratio, effort, cost)
    }
}

pub(super) struct Attempt<'a, 's, const S: usize> {
    pub formula: &'static Formula,
    pub system: &'a mut System<'s>,
    pub step: &'a Step<'a>,
    pub matrices: &'a mut Matrices,
    pub work: Parts<'a, S>,
}

impl<const S: usize> Attempt<'_, '_, S> {
    /// Solves the stage equations, from a prediction if the last step is `ratio` times shorter.
    /// `strictness` is the factor on the error that the iteration may leave.
    #[inline(always)]
    pub fn solve(
        &mut self,
        isa: impl Isa,
        ratio: Option<f64>,
        strictness: f64,
    ) -> Result<Effort, Setback> {
        let (step, coefficients) = (self.step, self.formula.coefficients);
        let (nodes, a) = (&coefficients.c.as_chunks::<S>().0[0], &self.formula.spread.a);
        let Parts { stages, scratch, backup, accepted, .. } = &mut self.work;
        let mut reach = [F4::default(); S];
        for j in 0..S {
            reach[j] = isa.mul(isa.splat(ratio.unwrap_or(0.0)), self.formula.spread.c[j]);
        }
        for block in 0..stages.blocks {
            stages.start[block] = [load(step.y, block), load(step.weights, block)];
            let increments = match ratio {
                Some(_) => accepted[block].at(isa, &reach),
                None => [F4::default(); S],
            };
            stages.set(isa, block, increments);
        }
        let mut times = *nodes;
        for time in &mut times {
            *time = step.t + *time * step.h;
        }
        let mut test = ConvergenceTest::new(step.goal, ITERATIONS + S).scaled(strictness);
        // Whether the matrices need a look, and if so whether to take a Jacobian at the iterate.
        let mut renewal = Some(self.matrices.linearization.review(step) && ratio.is_some());
        loop {
            self.system.rhs_stages(
                &times,
                cast_slice(stages.states),
                cast_slice_mut(stages.slopes),
            )?;
            if let Some(at_iterate) = renewal.take() {
                let j = self.formula.jacobian_stage;
                let (y, slope) = stages.point(j);
                let point = Point { t: times[j], y, slope: Some(slope), weights: step.weights };
                self.matrices.prepare(self.system, step, at_iterate.then_some(&point))?;
            }
            if step.goal.persistent {
                backup[..stages.blocks].copy_from_slice(stages.increments);
            }
            let Matrices { linearization, stage_system } = self.matrices;
            let mut iteration = Iteration::new(a, step.h, self.system.mass(), stages);
            stage_system.correct(isa, linearization.matrices(), &mut iteration, scratch);
            let correction = iteration.norm(isa);
            self.system.stats.newton_iterations += 1;
            tracing::trace!(correction, stages = S, "iteration");
            match test.judge(correction) {
                Verdict::Continue => {}
                Verdict::Converged => break,
                Verdict::Diverged => {
                    return Err(newton::failure(stages.slopes, stages.increments, step.weights));
                }
                Verdict::Relinearize => {
                    for block in 0..stages.blocks {
                        stages.set(isa, block, backup[block]);
                    }
                    renewal = Some(true);
                }
            }
        }
        let iterations = test.iterations();
        Ok(Effort {
            rate: test.rate().unwrap_or(0.0),
            evaluations: S * iterations + 1,
            solves: iterations + 1,
        })
    }

    /// Completes the trial, and prepares the prediction of the next step.
    #[inline(always)]
    pub fn complete(&mut self, isa: impl Isa, trial: &mut Trial) -> Result<(), Setback> {
        let Parts { stages, attempted, .. } = &mut self.work;
        for block in 0..stages.blocks {
            let increments = &stages.increments[block];
            let increment = match self.formula.end_stage {
                Some(j) => increments[j],
                None => isa.combine(&self.formula.spread.end_value, increments),
            };
            store(&mut trial.increment, block, increment);
            attempted[block] =
                unhoisted(&self.formula.taylor, stages.blocks).continuation(isa, increments);
        }
        trial.complete(self.system, self.step)
    }

    /// Puts the defect into the scratch, and checks the equation at the end if that is a node.
    #[inline(always)]
    pub fn take_defect(&mut self, isa: impl Isa, trial: &Trial) -> Convergence {
        let (step, coefficients, negated_h) =
            (self.step, &self.formula.spread, isa.splat(-self.step.h));
        let Parts { stages, scratch, .. } = &mut self.work;
        let mut is_doubtful = self.formula.end_stage.is_none();
        for block in 0..stages.blocks {
            let increments = weighted_by_mass(self.system.mass(), stages, block);
            let end_slope = load(&trial.end_slope, block);
            let at_end = isa.mul_add(
                negated_h,
                end_slope,
                isa.combine(&coefficients.end_slope, &increments),
            );
            let start_slope = load(step.slope, block);
            let at_start = isa.mul_add(
                negated_h,
                start_slope,
                isa.combine(&coefficients.start_slope, &increments),
            );
            scratch[block] = match self.formula.end_stage {
                None if self.formula.modal.is_some() => {
                    estimate::symmetric_defect::<S>(isa, at_start, at_end)
                }
                None => at_end,
                Some(j) => {
                    let change = isa.sub(end_slope, stages.slopes[j * stages.blocks + block]);
                    is_doubtful |=
                        estimate::is_stagnant(isa, step, at_end, change, stages.start[block][1]);
                    at_start
                }
            };
        }
        if is_doubtful { Convergence::Apparent } else { Convergence::Certain }
    }

    /// Turns the defect into the trial's error. `accumulation` is the factor for a singly implicit method.
    #[inline(always)]
    pub fn estimate(&mut self, isa: impl Isa, accumulation: f64, trial: &mut Trial) {
        let Parts { stages, scratch, .. } = &mut self.work;
        estimate::filter::<S>(isa, self.formula, self.matrices, stages.blocks, scratch);
        for block in 0..stages.blocks {
            let (plain, sharp) = (scratch[block], scratch[stages.blocks + block]);
            let error = match self.formula.modal {
                Some(_) => estimate::superconvergent(isa, plain, sharp, &stages.increments[block]),
                None => isa.mul(plain, isa.splat(accumulation)),
            };
            store(&mut trial.error, block, error);
        }
    }
}
