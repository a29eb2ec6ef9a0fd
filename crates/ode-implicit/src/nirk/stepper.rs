//! The stepper of the nested methods: predict, linearise, iterate, estimate.

use std::sync::LazyLock;

use ode_core::Error;
use ode_core::internal::{
    Cause, Condition, Convergence, ConvergenceTest, Goal, Growth, Interpolant, Profile, Setback,
    Setup, Step, Stepper, System, Trial, Verdict,
};
use ode_newton::internal::{Effort, Linearization, Point};

use super::estimate::{Estimator, error_order};
use super::factors::Factors;
use super::formula::{Formula, Order, slope_nodes};
use super::history::History;
use super::newton::{Iterate, Slopes};
use super::{NirkEstimate, NirkIteration};
use crate::doubling::Substepper;
use crate::filtering::{CUBIC, DenseOutput, Outline};

/// The iterations that are worth spending on a step, if none is lost to an inherent rate.
const ITERATION_LIMIT: f64 = 10.0;
/// A set number of iterations may leave this many times the usual error: about the tolerance.
const COUNTED_SLACK: f64 = 30.0;
/// A rate that a cheap Jacobian is renewed for, and a dear one is not.
const MODERATE_RATE: f64 = 0.1;
/// The published iteration is given up once it has failed this often, beyond one attempt
/// in five. Its steps are then far shorter than the accuracy needs, and will stay so.
const HOPELESS_FAILURES: f64 = 20_000.0;
const PARDON_PER_STEP: f64 = 0.25;
/// The embedded estimates swing with the stiff errors, so they get more room than usual.
const SAFETY: f64 = 0.8;

/// The quintic on which the outer stages of order 6 lie.
static QUINTIC: LazyLock<Outline> = LazyLock::new(|| {
    let [end, first, second] = slope_nodes();
    Outline::new(&[0.0, end, first, second].map(Condition::Slope))
});

pub(super) struct NirkStepper {
    profile: Profile,
    linearization: Linearization,
    factors: Factors,
    iterate: Iterate,
    /// The iterations of every step, if their number is set.
    count: Option<usize>,
    estimator: Option<Estimator>,
    dense: DenseOutput,
    is_adaptive: bool,
    history: History,
    /// Whether stiffness made the stages of the last attempt stray from the solution.
    strays: bool,
    /// The failed iterations since the last reset, less a pardon for each accepted step.
    failures: f64,
    /// The size of the last attempt, and how its iteration went.
    h: f64,
    effort: Effort,
}

impl NirkStepper {
    pub fn new(
        formula: Formula,
        estimate: NirkEstimate,
        iteration: NirkIteration,
        count: Option<usize>,
        system: &System<'_>,
        setup: &mut Setup,
    ) -> Result<Self, Error> {
        let (n, order) = (system.dimension(), formula.order);
        let linearization = Linearization::new(system, setup)?;
        let factors = Factors::new(&formula, iteration, &linearization.pencil(), setup)?;
        let source = match factors {
            Factors::Power(_) => Slopes::Evaluated,
            Factors::Exact(_) => Slopes::Carried,
        };
        let iterate = Iterate::new(formula, source, system, setup)?;
        let outline: &Outline = if order == Order::Six { &QUINTIC } else { &CUBIC };
        let budget = &mut setup.budget;
        let estimator = Estimator::new(&iterate, estimate, n, budget)?.filter(|_| setup.adaptive);
        Ok(Self {
            profile: Profile {
                safety: SAFETY,
                // The higher orders take them off their slopes instead; see `history`.
                keeps_stiff_errors: order == Order::Two,
                advice: "loosen the tolerances, or use `radau`, which damps the stiff errors that NIRK magnifies",
                ..Profile::new(error_order(order), factors.gamma(), outline.scheme())
            },
            linearization,
            factors,
            iterate,
            count,
            estimator,
            dense: DenseOutput::new(outline, n, budget)?,
            is_adaptive: setup.adaptive,
            history: History::new(n, budget)?,
            strays: false,
            failures: 0.0,
            h: 0.0,
            effort: Effort::default(),
        })
    }

    /// Brings the Jacobian and the factors up to date; with `within`, by a new Jacobian in the
    /// middle of the step.
    fn linearize(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        within: bool,
    ) -> Result<(), Setback> {
        if within {
            let (t, y) = (step.t + 0.5 * step.h, self.iterate.midpoint(step.y));
            let point = Point { t, y, slope: None, weights: step.weights };
            self.linearization.renew_within(system, step, &point)?;
        }
        self.linearization.prepare(system, step, |pencil| self.factors.factor(pencil, step.h))
    }

    fn convergence_test(&self, goal: Goal) -> ConvergenceTest {
        match self.count {
            None => {
                let limit = ITERATION_LIMIT / (1.0 - self.factors.inherent_rate());
                ConvergenceTest::new(goal, limit as usize)
            }
            Some(count) => {
                let goal = Goal { to_rounding: false, persistent: false, ..goal };
                ConvergenceTest::new(goal, count).scaled(COUNTED_SLACK)
            }
        }
    }

    /// What becomes of the test's verdict if the number of iterations is set.
    fn overrule(&self, verdict: Verdict, iterations: usize, correction: f64) -> Verdict {
        match self.count {
            None => verdict,
            Some(_) if !correction.is_finite() => Verdict::Diverged,
            Some(count) if iterations < count => Verdict::Continue,
            Some(_) if self.is_adaptive && verdict != Verdict::Converged => Verdict::Diverged,
            Some(_) => Verdict::Converged,
        }
    }

    /// Solves for the `U` unknowns of a formula with `S` stages.
    fn solve<const S: usize, const U: usize>(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
    ) -> Result<(), Setback> {
        self.iterate.predict::<U>(step, &self.history.last);
        let is_due = self.linearization.review(step);
        self.linearize(system, step, is_due && self.history.last.h.is_some())?;
        let mut test = self.convergence_test(step.goal);
        loop {
            self.iterate.take_residuals::<S, U>(system, step)?;
            self.factors.correct::<U>(&self.linearization.pencil(), &mut self.iterate.corrections);
            system.stats.newton_iterations += 1;
            let correction = self.iterate.correction_norm::<U>(step.weights);
            let verdict = test.judge(correction);
            match self.overrule(verdict, test.iterations(), correction) {
                Verdict::Continue => self.iterate.apply_corrections::<U>(),
                Verdict::Converged => break,
                Verdict::Relinearize => self.linearize(system, step, true)?,
                Verdict::Diverged => return Err(self.iterate.failure::<S>(step.weights)),
            }
        }
        self.iterate.apply_corrections::<U>();
        let (iterations, rate) = (test.iterations(), test.rate().unwrap_or(0.0));
        let may_be_inherent = rate <= 1.1 * self.factors.inherent_rate();
        self.effort = Effort {
            rate: if may_be_inherent { rate.min(MODERATE_RATE) } else { rate },
            evaluations: S * iterations + 1,
            solves: iterations + 1,
        };
        Ok(())
    }
}

impl Stepper for NirkStepper {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn reset(&mut self, _: f64) {
        self.history.forget();
        self.failures = 0.0;
        self.linearization.reset();
    }

    fn attempt(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        if self.failures > HOPELESS_FAILURES && self.factors.inherent_rate() > 0.0 {
            let what = "a problem this stiff with `NirkIteration::SingleLu`, which keeps failing";
            let instead = "`NirkIteration::Exact`, or `radau`";
            return Err(Setback::Fatal(Cause::Unsupported { what, instead }.into()));
        }
        self.h = step.h;
        match self.iterate.formula.order {
            Order::Two => self.solve::<1, 1>(system, step)?,
            Order::Four => self.solve::<3, 2>(system, step)?,
            Order::Six => self.solve::<6, 4>(system, step)?,
        }
        trial.increment.iter_mut().zip(&self.iterate.unknowns).for_each(|(dy, u)| *dy = u[0]);
        trial.complete(system, step)?;
        let is_certain = self.iterate.close(step, &trial.end_slope);
        if let Some(estimator) = &mut self.estimator {
            let pencil = self.linearization.pencil();
            self.strays = estimator.write(
                &mut |v| self.factors.smooth(&pencil, v),
                &self.iterate,
                &mut trial.error,
            );
        }
        Ok(if is_certain { Convergence::Certain } else { Convergence::Apparent })
    }

    fn interpolate(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        _: &Trial,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback> {
        let Iterate { unknowns, start, .. } = &self.iterate;
        self.dense.set(0, |i| unknowns[i][0]);
        self.dense.set(1, |i| start[i]);
        for j in 2..self.profile.max_degree {
            self.dense.set(j, |i| unknowns[i][j - 1]);
        }
        let pencil = self.linearization.pencil();
        let resolve = &mut |v: &mut [f64]| self.factors.resolve(&pencil, v);
        self.dense.finish(system, resolve, self.profile.gamma, step, interpolant)
    }

    fn filter(&mut self, v: &mut [f64]) {
        v.iter_mut().for_each(|v| *v *= self.profile.gamma * self.h);
        self.factors.resolve(&self.linearization.pencil(), v);
    }

    fn accept(&mut self, growth: Growth) -> f64 {
        let ratio = growth.ratio();
        let Iterate { formula, start, unknowns, .. } = &self.iterate;
        self.history.record(self.h, start, unknowns);
        self.failures = (self.failures - PARDON_PER_STEP).max(0.0);
        // Fixed steps keep their symmetry, and the midpoint rule has no slopes in its stage.
        if self.is_adaptive && formula.order != Order::Two {
            let pencil = self.linearization.pencil();
            self.history.damp(formula.order, self.strays, |v| self.factors.smooth(&pencil, v));
        }
        self.linearization.accept(ratio, self.effort, self.factors.cost())
    }

    fn reject(&mut self, setback: Option<&Setback>) -> f64 {
        self.failures += f64::from(setback.is_some());
        self.linearization.reject(setback, || self.history.forget())
    }
}

impl Substepper for NirkStepper {
    fn rewind(&mut self) {
        self.history.rewind();
    }
}
