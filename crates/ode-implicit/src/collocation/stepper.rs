//! The stepper of all collocation methods: predict, linearise, iterate, estimate.

use ode_core::Error;
use ode_core::internal::coefficients::Spectrum;
use ode_core::internal::norm::smaller;
use ode_core::internal::{
    Convergence, Engine, Growth, Interpolant, Profile, Setback, Setup, Step, Stepper, System, Trial,
};
use ode_linalg::dispatch;
use ode_linalg::internal::{
    Cpu, Diagonalised, F4, Form, Isa, Kronecker, StageSystem, Triangular, TriangularBasis,
};
use ode_newton::internal::{DaeAbility, Effort, Linearization, constraints};

use super::attempt::{Attempt, Matrices};
use super::formula::Formula;
use super::order::OrderControl;
use super::pace::Pace;
use super::workspace::{Workspace, plain};
use super::{estimate, newton, predictor};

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

pub(super) struct CollocationStepper {
    formula: &'static Formula,
    order: Option<OrderControl>,
    profile: Profile,
    cpu: Cpu,
    is_adaptive: bool,
    matrices: Matrices,
    work: Workspace,
    /// The size of the last accepted step, from which the next is predicted.
    accepted_h: Option<f64>,
    /// The size of the last attempt, and how its iteration went.
    h: f64,
    effort: Effort,
    pace: Pace,
    /// The factor on a singly implicit method's estimate.
    accumulation: f64,
    /// The factor on the error that the iteration may leave.
    strictness: f64,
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
        let linearization = Linearization::new(system, setup)?;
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
            matrices: Matrices { linearization, stage_system },
            accepted_h: None,
            h: 0.0,
            effort: Effort::default(),
            pace: Pace::default(),
            accumulation: 1.0,
            strictness: 1.0,
        };
        Ok(Engine { stepper: Box::new(stepper), constraints })
    }

    fn change_to(&mut self, formula: &'static Formula) {
        if let (StageSystem::Diagonalised(system), Some(modal)) =
            (&mut self.matrices.stage_system, &formula.modal)
        {
            system.change_to(&modal.basis);
        }
        self.formula = formula;
        self.profile = Profile { max_degree: self.profile.max_degree, ..formula.profile };
        self.matrices.linearization.drop_factors();
    }

    /// `blocks` is that of the workspace, passed in so that it can be a constant.
    #[inline(always)]
    fn attempt_with<const S: usize>(
        &mut self,
        isa: impl Isa,
        blocks: usize,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        self.h = step.h;
        let ratio =
            self.accepted_h.map(|h| step.h / h).filter(|&ratio| ratio <= predictor::MAX_REACH);
        let mut attempt = Attempt::<S> {
            formula: self.formula,
            system,
            step,
            matrices: &mut self.matrices,
            work: self.work.divide(blocks),
        };
        let solved = attempt.solve(isa, ratio, self.strictness);
        // An iterated solve that falls back on exact factors makes them on its own.
        attempt.system.stats.factorizations += attempt.matrices.own_factorizations().unwrap_or(0);
        self.effort = solved?;
        attempt.complete(isa, trial)?;
        let convergence = attempt.take_defect(isa, trial);
        if self.is_adaptive {
            attempt.estimate(isa, if step.is_minute { 1.0 } else { self.accumulation }, trial);
        }
        Ok(convergence)
    }

    /// Applies the plain filter to the vector with these components, and returns the result.
    fn filtered(&mut self, component: impl Fn(usize) -> f64) -> &[f64] {
        let (n, blocks) = (self.work.n, self.work.blocks());
        let scratch = self.work.scratch();
        scratch[blocks - 1] = F4::default();
        plain(scratch, n).iter_mut().enumerate().for_each(|(i, value)| *value = component(i));
        self.filter_scratch();
        plain(self.work.scratch(), n)
    }

    fn filter_scratch(&mut self) {
        let (blocks, scratch) = (self.work.blocks(), self.work.scratch());
        specialised!(self.cpu, self.formula.stages, |isa, S| estimate::filter::<S>(
            isa,
            self.formula,
            &mut self.matrices,
            blocks,
            scratch
        ));
    }
}

impl Stepper for CollocationStepper {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn reset(&mut self, accuracy: f64) {
        (self.accepted_h, self.pace) = (None, Pace::default());
        self.matrices.linearization.reset();
        let formula = self.order.as_mut().map_or(self.formula, |order| order.start(accuracy));
        self.change_to(formula);
        self.strictness = newton::strictness(accuracy);
        self.accumulation = estimate::accumulation(formula, accuracy);
    }

    fn attempt(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        // Radau on up to four components gets kernels without loops.
        match (self.cpu, self.formula.stages, self.work.blocks()) {
            (Cpu::Wide(isa), 3, 1) => isa.run(
                #[inline(always)]
                || self.attempt_with::<3>(isa, 1, system, step, trial),
            ),
            (Cpu::Wide(isa), 5, 1) => isa.run(
                #[inline(always)]
                || self.attempt_with::<5>(isa, 1, system, step, trial),
            ),
            (Cpu::Wide(isa), 7, 1) => isa.run(
                #[inline(always)]
                || self.attempt_with::<7>(isa, 1, system, step, trial),
            ),
            (cpu, stages, blocks) => specialised!(cpu, stages, |isa, S| self
                .attempt_with::<S>(isa, blocks, system, step, trial)),
        }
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
        let sag = self
            .filtered(|i| step.h * (trial.end_slope[i] - step.slope[i]) / (8.0 * profile.gamma));
        interpolant.fit(scheme, step.y, |j, i| {
            if j == 0 { 0.5 * trial.increment[i] - sag[i] } else { trial.increment[i] }
        });
        Ok(())
    }

    fn filter(&mut self, v: &mut [f64]) {
        let h = self.h;
        let filtered = self.filtered(|i| h * v[i]);
        v.copy_from_slice(filtered);
    }

    fn accept(&mut self, Growth { by_error, most }: Growth) -> f64 {
        std::mem::swap(&mut self.work.accepted, &mut self.work.attempted);
        self.accepted_h = Some(self.h);
        let Matrices { linearization, stage_system } = &mut self.matrices;
        let by_iteration = self.pace.limit(self.h, self.effort.rate, linearization.is_fresh());
        let (most, cost) = (smaller(by_iteration, most), stage_system.cost());
        let work = linearization.work(self.effort, cost);
        let advice = self
            .order
            .as_mut()
            .filter(|_| self.is_adaptive)
            .and_then(|order| order.advise(by_error, most, work));
        let ratio = advice.map_or(by_error, |(formula, ratio)| {
            self.change_to(formula);
            ratio
        });
        self.matrices.accept(smaller(ratio, most), self.effort, cost)
    }

    fn reject(&mut self, setback: Option<&Setback>) -> f64 {
        self.matrices.linearization.reject(setback, || self.accepted_h.take().is_some())
    }
}
