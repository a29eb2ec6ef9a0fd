//! The stepper of the nested methods: predict, linearise, iterate, estimate.

use std::sync::LazyLock;

use ode_core::Error;
use ode_core::internal::{
    Cause, Condition, Convergence, Filter, Growth, Interpolant, Profile, Retry, Setback, Setup,
    Step, Stepper, System, Trial,
};
use ode_newton::internal::{
    CUBIC, ConvergenceTest, DenseOutput, Effort, ITERATION_LIMIT, Linearization, Outline, Point,
    Renewal, StageEquations, iterate, setback,
};

use super::estimate::{Estimator, error_order};
use super::factors::Factors;
use super::formula::{Formula, Order, slope_nodes};
use super::history::History;
use super::iterate::{Iterate, Slopes};
use super::{NirkEstimate, NirkIteration};
use crate::doubling::Substepper;

/// The published iteration is given up once it has failed this often, beyond one attempt
/// in five. Its steps are then far shorter than the accuracy needs, and will stay so.
const HOPELESS_FAILURES: f64 = 20_000.0;

/// The quintic on which the outer stages of order 6 lie.
static QUINTIC: LazyLock<Outline> = LazyLock::new(|| {
    let [end, first, second] = slope_nodes();
    Outline::new(&[0.0, end, first, second].map(Condition::Slope))
});

pub(super) struct NirkStepper {
    profile: Profile,
    linearization: Linearization<Factors>,
    iterate: Iterate,
    /// The iterations of every step, if their number is set.
    count: Option<usize>,
    estimator: Option<Estimator>,
    dense: DenseOutput,
    is_adaptive: bool,
    history: History,
    /// Whether stiffness threw the stages of the last attempt off the solution.
    has_stiff_stages: bool,
    /// Whether the slopes of the last accepted step have yet to be rid of their stiff error.
    is_damping_due: bool,
    /// The failed iterations since the last reset, less one for every four accepted steps.
    failures: f64,
    /// The size of the last attempt.
    h: f64,
}

/// The equations of a formula with `S` stages, for its `U` unknowns.
struct Equations<'e, const S: usize, const U: usize> {
    iterate: &'e mut Iterate,
    linearization: &'e mut Linearization<Factors>,
    step: &'e Step<'e>,
}

impl<const S: usize, const U: usize> StageEquations for Equations<'_, S, U> {
    fn evaluate(&mut self, system: &mut System<'_>) -> Result<(), Error> {
        self.iterate.take_residuals::<S, U>(system, self.step)
    }

    fn linearize(&mut self, system: &mut System<'_>, renewal: Renewal) -> Result<(), Setback> {
        let Self { iterate, linearization, step } = self;
        let t = step.t + 0.5 * step.h;
        linearization.update(system, step, renewal, || Point {
            t,
            y: iterate.midpoint(step.y),
            slope: None,
        })
    }

    fn correct(&mut self, system: &mut System<'_>) -> Result<f64, Setback> {
        let (factors, operator) = self.linearization.parts(system);
        factors.correct::<U>(&operator, &mut self.iterate.corrections).map_err(setback)?;
        system.stats.newton_iterations += 1;
        Ok(self.iterate.correction_norm::<U>(self.step.weights))
    }

    fn conclude(&mut self, is_corrected: bool) {
        if is_corrected {
            self.iterate.apply_corrections::<U>();
        }
    }

    fn culprit(&self) -> Result<usize, Setback> {
        self.iterate.culprit::<S>(self.step.weights)
    }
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
        let own = formula.clone();
        let linearization = Linearization::new(system, setup, move |pencil, setup| {
            Factors::new(&own, iteration, pencil, setup)
        })?;
        let source = match linearization.matrix {
            Factors::Power(_) => Slopes::Evaluated,
            Factors::Exact(_) => Slopes::Carried,
        };
        let iterate = Iterate::new(formula, source, system, setup)?;
        let outline: &Outline = if order == Order::Six { &QUINTIC } else { &CUBIC };
        let budget = &mut setup.budget;
        let estimator = Estimator::new(&iterate, estimate, n, budget)?.filter(|_| setup.adaptive);
        Ok(Self {
            profile: Profile {
                // The higher orders take them off their slopes instead; see `history`.
                keeps_stiff_errors: order == Order::Two,
                advice: "loosen the tolerances, or use `radau`, which damps the stiff errors that NIRK magnifies",
                ..Profile::new(error_order(order), outline.scheme())
            },
            linearization,
            iterate,
            count,
            estimator,
            dense: DenseOutput::new(outline, n, budget)?,
            is_adaptive: setup.adaptive,
            history: History::new(n, budget)?,
            has_stiff_stages: false,
            is_damping_due: false,
            failures: 0.0,
            h: 0.0,
        })
    }

    /// Solves for the `U` unknowns of a formula with `S` stages.
    fn solve<const S: usize, const U: usize>(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
    ) -> Result<Effort, Setback> {
        let inherent_rate = self.linearization.matrix.inherent_rate();
        let test = match self.count {
            None => ConvergenceTest::new(
                step.goal,
                1.0,
                (ITERATION_LIMIT as f64 / (1.0 - inherent_rate)) as usize,
            ),
            Some(count) => ConvergenceTest::counted(step.goal, count),
        };
        self.iterate.predict::<U>(step, &self.history.last);
        let Self { iterate: unknowns, linearization, history, .. } = self;
        let equations = &mut Equations::<S, U> { iterate: unknowns, linearization, step };
        let test = iterate(system, equations, test, Renewal::first(history.last.h.is_some()))?;
        let effort @ Effort { rate, .. } = Effort::of(&test, S);
        // Neither a new Jacobian nor a shorter step cures the inherent rate, so it is reported as
        // one that only a cheap Jacobian is renewed for.
        let rate = if rate <= 1.1 * inherent_rate { rate.min(0.02) } else { rate };
        Ok(Effort { rate, limiting_rate: rate, ..effort })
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
        if self.failures > HOPELESS_FAILURES && self.linearization.matrix.inherent_rate() > 0.0 {
            let what = "a problem this stiff with `NirkIteration::SingleLu`, which keeps failing";
            let instead = "`NirkIteration::Exact`, or `radau`";
            return Err(Setback::Fatal(Cause::Unsupported { what, instead }.into()));
        }
        if std::mem::take(&mut self.is_damping_due) {
            let (order, filter) = (self.iterate.formula.order, &mut self.linearization);
            self.history.damp(system, filter, order, self.has_stiff_stages)?;
        }
        self.h = step.h;
        let effort = match self.iterate.formula.order {
            Order::Two => self.solve::<1, 1>(system, step)?,
            Order::Four => self.solve::<3, 2>(system, step)?,
            Order::Six => self.solve::<6, 4>(system, step)?,
        };
        trial.increment.iter_mut().zip(&self.iterate.unknowns).for_each(|(dy, u)| *dy = u[0]);
        trial.complete(system, step)?;
        self.iterate.close(system, step.h, effort.solves - 1, trial);
        if let Some(estimator) = &mut self.estimator {
            let filter = &mut self.linearization;
            self.has_stiff_stages =
                estimator.write(system, filter, &self.iterate, &mut trial.error)?;
        }
        Ok(self.linearization.converged(system, effort))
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
        self.dense.finish(system, &mut self.linearization, step, interpolant)
    }

    fn filter(&mut self) -> &mut dyn Filter {
        &mut self.linearization
    }

    fn accept(&mut self, _: Growth) -> Option<f64> {
        let Iterate { formula, start, unknowns, .. } = &self.iterate;
        self.history.record(self.h, start, unknowns);
        self.failures = (self.failures - 0.25).max(0.0);
        // Fixed steps keep their symmetry, and the midpoint rule has no slopes in its stage.
        self.is_damping_due = self.is_adaptive && formula.order != Order::Two;
        self.linearization.accept();
        None
    }

    fn reject(&mut self, setback: Option<&Setback>) -> Retry {
        self.failures += f64::from(setback.is_some());
        self.linearization.reject(setback, self.is_adaptive, || self.history.forget())
    }
}

impl Substepper for NirkStepper {
    fn rewind(&mut self) {
        self.history.rewind();
    }
}
