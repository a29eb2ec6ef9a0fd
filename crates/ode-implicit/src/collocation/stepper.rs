//! The stepper of all collocation methods: predict, linearise, iterate, estimate.

use bytemuck::{cast_slice, cast_slice_mut};
use ode_core::Error;
use ode_core::internal::coefficients::Spectrum;
use ode_core::internal::{
    Convergence, ConvergenceTest, Engine, Interpolant, Profile, Setback, Setup, Step, Stepper,
    System, Trial, Verdict,
};
use ode_linalg::dispatch;
use ode_linalg::internal::{
    Cpu, DaeAbility, Diagonalised, Effort, F4, Form, Isa, Kronecker, Linearization, Point,
    StageSystem, Triangular, TriangularBasis, constraints,
};

use super::formula::Formula;
use super::newton::{self, Iteration, weighted_by_mass};
use super::order::OrderControl;
use super::workspace::{Workspace, load, plain, store};
use super::{estimate, predictor};
use crate::tune;

/// Runs `$body` with the constant `$S` equal to the number of stages, for the instruction set of `$cpu`.
macro_rules! specialised {
    ($cpu:expr, $stages:expr, |$isa:ident, $S:ident| $body:expr) => {
        specialised!($cpu, $stages, $isa, $S, $body, 1, 2, 3, 4, 5)
    };
    ($cpu:expr, $stages:expr, $isa:ident, $S:ident, $body:expr, $($s:literal),+) => {
        match $stages {
            $($s => {
                const $S: usize = $s;
                dispatch!($cpu, |$isa| $body)
            })+
            _ => {
                const $S: usize = super::formula::MAX_STAGES;
                dispatch!($cpu, |$isa| $body)
            }
        }
    };
}

/// Which formula to use.
#[derive(Clone, Copy)]
pub(super) enum Choice {
    Fixed(&'static Formula),
    /// Radau IIA, of the order that suits each step.
    Radau,
}

/// The step whose increments are in `Workspace::previous`.
#[derive(Clone, Copy)]
struct History {
    formula: &'static Formula,
    h: f64,
}

pub(super) struct CollocationStepper {
    formula: &'static Formula,
    order: Option<OrderControl>,
    profile: Profile,
    cpu: Cpu,
    is_adaptive: bool,
    linearization: Linearization,
    stage_system: StageSystem,
    work: Workspace,
    history: Option<History>,
    /// The size of the last attempt, and how its iteration went.
    h: f64,
    effort: Effort,
    /// The factor on a singly implicit method's estimate.
    accumulation: f64,
}

impl CollocationStepper {
    /// The stage system is solved in the eigenbasis, unless a Kronecker form is given.
    pub fn build(
        choice: Choice,
        form: Option<Form>,
        ability: DaeAbility,
        system: &System<'_>,
        setup: &mut Setup,
    ) -> Result<Engine, Error> {
        let constraints = constraints(system, ability, setup)?;
        let radau = matches!(choice, Choice::Radau).then(OrderControl::formulas);
        let formulas = match (&choice, &radau) {
            (Choice::Fixed(formula), _) => std::slice::from_ref(formula),
            (_, all) => all.as_ref().map_or(&[][..], |all| all),
        };
        let (formula, largest) = (formulas[0], formulas[formulas.len() - 1]);
        let linearization = Linearization::new(system, &mut setup.budget)?;
        let pencil = linearization.pencil();
        let stage_system = match (form, &formula.coefficients.spectrum) {
            (Some(form), _) => StageSystem::Kronecker(Box::new(Kronecker::new(
                formula.coefficients.a,
                form,
                &pencil,
                setup,
            )?)),
            (None, Spectrum::Single { lambda, basis, inverse_basis }) => {
                let basis = TriangularBasis::laguerre(*lambda, basis, inverse_basis);
                StageSystem::Triangular(Box::new(Triangular::new(basis, &pencil, setup)?))
            }
            (None, Spectrum::Distinct(_)) => {
                let bases =
                    formulas.iter().filter_map(|formula| Some(&formula.modal.as_ref()?.basis));
                StageSystem::Diagonalised(Diagonalised::new(bases, &pencil, setup)?)
            }
        };
        let scratch = if matches!(stage_system, StageSystem::Diagonalised(_)) {
            2
        } else {
            largest.stages.max(2)
        };
        let backup = if setup.adaptive { 0 } else { largest.stages };
        let stepper = Self {
            formula,
            order: radau.map(|_| OrderControl::default()),
            profile: largest.profile,
            cpu: Cpu::new(setup.instructions),
            is_adaptive: setup.adaptive,
            work: Workspace::new(
                system.dimension(),
                largest.stages,
                scratch,
                backup,
                &mut setup.budget,
            )?,
            linearization,
            stage_system,
            history: None,
            h: 0.0,
            effort: Effort::default(),
            accumulation: 1.0,
        };
        Ok(Engine { stepper: Box::new(stepper), constraints })
    }

    fn change_to(&mut self, formula: &'static Formula) {
        if let (StageSystem::Diagonalised(system), Some(modal)) =
            (&mut self.stage_system, &formula.modal)
        {
            system.change_to(&modal.basis);
        }
        self.formula = formula;
        self.profile = Profile {
            max_degree: self.profile.max_degree,
            safety: tune(5, 0.9),
            ..formula.profile
        };
        self.linearization.drop_factors();
    }

    /// Sets the starting values of the iteration, and returns whether they are more than zero.
    #[inline(always)]
    fn predict<const S: usize>(&mut self, isa: impl Isa, step: &Step<'_>) -> bool {
        for (block, start) in self.work.start.iter_mut().enumerate() {
            *start = [load(step.y, block), load(step.weights, block)];
        }
        match self.history {
            Some(last) if step.h / last.h <= predictor::MAX_REACH => {
                predictor::extrapolate::<S>(
                    isa,
                    self.formula,
                    last.formula,
                    step.h / last.h,
                    &mut self.work,
                );
                true
            }
            _ => {
                for block in 0..self.work.blocks {
                    self.work.set_block(isa, block, [F4::default(); S]);
                }
                false
            }
        }
    }

    /// Brings the Jacobian and the factors up to date. With `at_stage`, a new Jacobian is taken at
    /// the middle stage.
    #[inline(never)]
    fn linearize(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        at_stage: bool,
    ) -> Result<(), Setback> {
        let Self { formula, work, linearization, stage_system, .. } = self;
        if at_stage {
            let j = formula.middle_stage;
            let (y, slope) = (work.stage(&work.states, j), Some(work.stage(&work.slopes, j)));
            let t = step.t + formula.coefficients.c[j] * step.h;
            linearization.renew_within(system, &Point { t, y, slope, weights: step.weights })?;
        }
        linearization.prepare(system, step, |pencil| stage_system.factor(pencil, step.h))
    }

    #[inline(always)]
    fn solve_stages<const S: usize>(
        &mut self,
        isa: impl Isa,
        system: &mut System<'_>,
        step: &Step<'_>,
    ) -> Result<(), Setback> {
        let is_predicted = self.predict::<S>(isa, step);
        let coefficients = self.formula.coefficients;
        let mut times = [0.0; S];
        for (time, node) in times.iter_mut().zip(coefficients.c) {
            *time = step.t + node * step.h;
        }
        let mut test =
            ConvergenceTest::new(step.goal, tune(6, 7.0) as usize + S).scaled(tune(7, 1.0));
        // Whether the matrices need a look, and if so whether to take a Jacobian at the iterate.
        let mut renewal = Some(is_predicted && self.linearization.is_due() && tune(8, 1.0) > 0.0);
        let len = S * self.work.blocks;
        loop {
            system.rhs_stages(
                times,
                cast_slice(&self.work.states[..len]),
                cast_slice_mut(&mut self.work.slopes[..len]),
            )?;
            if let Some(at_stage) = renewal.take() {
                self.linearize(system, step, at_stage)?;
            }
            if !self.is_adaptive {
                self.work.backup[..len].copy_from_slice(&self.work.increments[..len]);
            }
            let mut scratch = std::mem::take(&mut self.work.scratch);
            let (largest, poison) = Default::default();
            let mut iteration = Iteration {
                a: coefficients.a,
                h: step.h,
                mass: system.mass(),
                work: &mut self.work,
                largest,
                poison,
            };
            self.stage_system.correct::<S>(
                isa,
                &self.linearization.pencil(),
                &mut iteration,
                &mut scratch,
            );
            let correction = iteration.norm(isa);
            self.work.scratch = scratch;
            system.stats.newton_iterations += 1;
            match test.judge(correction) {
                Verdict::Continue => {}
                Verdict::Converged => break,
                Verdict::Diverged => return Err(newton::failure(&self.work, S, step.weights)),
                Verdict::Relinearize => {
                    for block in 0..self.work.blocks {
                        let increments = self.work.backup.as_chunks::<S>().0[block];
                        self.work.set_block(isa, block, increments);
                    }
                    renewal = Some(true);
                }
            }
        }
        let iterations = test.iterations();
        self.effort = Effort {
            rate: test.rate().unwrap_or(0.0),
            evaluations: S * iterations + 1,
            solves: iterations + 1,
        };
        Ok(())
    }

    /// Puts the defect into the scratch, and checks the equation at the end if that is a node.
    #[inline(always)]
    fn take_defect<const S: usize>(
        &mut self,
        isa: impl Isa,
        system: &System<'_>,
        step: &Step<'_>,
        trial: &Trial,
    ) -> Convergence {
        let (coefficients, work, negated_h) =
            (self.formula.coefficients, &mut self.work, isa.splat(-step.h));
        let mut is_doubtful = self.formula.end_stage.is_none();
        for block in 0..work.blocks {
            let increments = weighted_by_mass::<S>(system.mass(), work, block);
            let end_slope = load(&trial.end_slope, block);
            let at_end =
                isa.mul_add(negated_h, end_slope, isa.combine(coefficients.end_slope, &increments));
            work.scratch[block] = match self.formula.end_stage {
                None => at_end,
                Some(j) => {
                    let change = isa.sub(end_slope, work.slopes[j * work.blocks + block]);
                    is_doubtful |=
                        estimate::is_stagnant(isa, step, at_end, change, work.start[block][1]);
                    isa.mul_add(
                        negated_h,
                        load(step.slope, block),
                        isa.combine(coefficients.start_slope, &increments),
                    )
                }
            };
        }
        if is_doubtful { Convergence::Apparent } else { Convergence::Certain }
    }

    #[inline(always)]
    fn attempt_with<const S: usize>(
        &mut self,
        isa: impl Isa,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        self.h = step.h;
        self.solve_stages::<S>(isa, system, step)?;
        for block in 0..self.work.blocks {
            let increments = self.work.block::<S>(block);
            let increment = match self.formula.end_stage {
                Some(j) => increments[j],
                None => isa.combine(self.formula.coefficients.end_value, increments),
            };
            store(&mut trial.increment, block, increment);
        }
        trial.complete(system, step)?;
        let convergence = self.take_defect::<S>(isa, system, step, trial);
        if self.is_adaptive {
            let Self { formula, work, .. } = self;
            estimate::filter::<S>(
                isa,
                formula,
                &mut self.stage_system,
                &self.linearization.pencil(),
                &mut work.scratch,
            );
            for block in 0..work.blocks {
                let (plain, sharp) = (work.scratch[block], work.scratch[work.blocks + block]);
                let error = match formula.modal {
                    Some(_) => estimate::superconvergent::<S>(isa, plain, sharp, work.block(block)),
                    None => isa.mul(plain, isa.splat(self.accumulation)),
                };
                store(&mut trial.error, block, error);
            }
        }
        Ok(convergence)
    }

    /// Applies the plain filter to the first vector of the scratch.
    fn filter_scratch(&mut self) {
        let (pencil, scratch) = (self.linearization.pencil(), &mut self.work.scratch);
        specialised!(self.cpu, self.formula.stages, |isa, S| estimate::filter::<S>(
            isa,
            self.formula,
            &mut self.stage_system,
            &pencil,
            scratch
        ));
    }

    /// Sets the first vector of the scratch, padding included.
    fn fill_scratch(&mut self, component: impl Fn(usize) -> f64) {
        let Workspace { n, blocks, scratch, .. } = &mut self.work;
        scratch[*blocks - 1] = F4::default();
        plain(scratch, *n).iter_mut().enumerate().for_each(|(i, value)| *value = component(i));
    }
}

impl Stepper for CollocationStepper {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn reset(&mut self, accuracy: f64) {
        self.history = None;
        self.linearization.reset();
        let formula = self.order.as_mut().map_or(self.formula, |order| order.start(accuracy));
        self.change_to(formula);
        self.accumulation = estimate::accumulation(formula, accuracy);
    }

    fn attempt(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        specialised!(self.cpu, self.formula.stages, |isa, S| self
            .attempt_with::<S>(isa, system, step, trial))
    }

    fn interpolate(
        &mut self,
        _: &mut System<'_>,
        step: &Step<'_>,
        trial: &Trial,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback> {
        let Formula { stages, scheme, profile, .. } = self.formula;
        if *stages > 1 {
            interpolant.fit(scheme, step.y, |j, i| self.work.increment(*stages, j, i));
            return Ok(());
        }
        // The midpoint of a parabola lies h (f₁ - f₀) / 8 off its chord.
        self.fill_scratch(|i| {
            step.h * (trial.end_slope[i] - step.slope[i]) / (8.0 * profile.gamma)
        });
        self.filter_scratch();
        let sag = self.work.stage(&self.work.scratch, 0);
        interpolant.fit(scheme, step.y, |j, i| {
            if j == 0 { 0.5 * trial.increment[i] - sag[i] } else { trial.increment[i] }
        });
        Ok(())
    }

    fn filter(&mut self, v: &mut [f64]) {
        let h = self.h;
        self.fill_scratch(|i| h * v[i]);
        self.filter_scratch();
        v.copy_from_slice(self.work.stage(&self.work.scratch, 0));
    }

    fn accept(&mut self, ratio: f64) -> f64 {
        std::mem::swap(&mut self.work.increments, &mut self.work.previous);
        self.history = Some(History { formula: self.formula, h: self.h });
        let ratio = ratio.min((tune(9, 1e9) / self.effort.rate).max(1.0));
        self.linearization.accept(ratio, self.effort, self.stage_system.cost())
    }

    fn reject(&mut self, setback: Option<&Setback>) -> f64 {
        let ratio = self.linearization.reject(setback);
        if !self.is_adaptive && self.history.take().is_some() {
            // The step cannot shrink, but the prediction may have led the iteration astray.
            self.linearization.reset();
            return 1.0;
        }
        ratio
    }
}
