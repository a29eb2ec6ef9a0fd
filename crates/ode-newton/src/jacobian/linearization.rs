//! When to evaluate a new Jacobian, when to factor again, and when to hold the step size so as not to.
//!
//! Each choice weighs what the renewal costs against the iterations or the steps that it saves.
//! So a small system renews everything at almost every step, and a large one rarely.

use ode_core::Error;
use ode_core::internal::norm::larger;
use ode_core::internal::{Setback, Setup, Step, System};
use ode_linalg::internal::{Breakdown, Cost, Pencil, PencilBuf};

use super::{Jacobian, Point};

/// Factors serve for a step size that differs from theirs by no more than this share.
const SAME_STEP: f64 = 1e-3;
/// The rate of convergence up to which a Jacobian is kept: if renewal is free, and at the most.
const KEEP_RATE: (f64, f64) = (1e-3, 0.2);
/// In between, that rate is this multiple of the squared price of renewal.
const RATE_PER_PRICE: f64 = 0.03;
/// The most growth of the step size that is forgone to keep the factors.
const MAX_HOLD: f64 = 3.0;
/// The growth that is forgone for each step's worth of iterations that a factorisation costs.
const HOLD_PER_PRICE: f64 = 1.1;
/// The least ratio of step sizes that is ignored to keep them.
const MIN_HOLD: f64 = 0.92;

/// What the iteration of an accepted step was like.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    /// Its rate of convergence; zero if it was too quick to show one.
    pub rate: f64,
    /// The evaluations of `f` in the step.
    pub evaluations: usize,
    /// The solves in the step.
    pub solves: usize,
}

impl Effort {
    /// Whether the iteration is slow enough to pay `price` steps for a new Jacobian.
    #[inline]
    fn is_worth(self, price: f64) -> bool {
        (self.rate > KEEP_RATE.0 + RATE_PER_PRICE * price * price) | (self.rate > KEEP_RATE.1)
    }
}

/// The processor cycles of a step, roughly.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    /// Those of the right-hand side.
    pub rhs: f64,
    /// Those of the linear algebra.
    pub linear: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Age {
    /// Must be evaluated before the next attempt.
    Due,
    /// The same, but differences stand in for the user's once.
    DueByDifferences,
    /// Evaluated for the present step.
    Fresh,
    /// Evaluated for an earlier step.
    Old,
}

/// What is known about the user's Jacobian. One that is far too large stalls the iteration at any
/// step size worth taking, so it is dropped if differences succeed where it has stalled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Standing {
    Unquestioned,
    /// The last attempt is being repeated with differences.
    OnTrial,
    /// Differences have stalled too.
    Cleared,
}

/// A Jacobian, with the state of its factors.
pub struct Linearization {
    jacobian: Jacobian,
    age: Age,
    /// The step size that the factors belong to.
    factored: Option<f64>,
    /// Whether the Jacobian was taken within the step, where a shorter step may not come.
    is_ahead: bool,
    is_by_differences: bool,
    standing: Standing,
    is_adaptive: bool,
}

impl Linearization {
    /// Room for the Jacobian of `system`.
    pub fn new(system: &System<'_>, setup: &mut Setup) -> Result<Self, Error> {
        let jacobian = Jacobian::new(system, &mut setup.budget)?;
        Ok(Self {
            jacobian,
            age: Age::Due,
            factored: None,
            is_ahead: false,
            is_by_differences: false,
            standing: Standing::Unquestioned,
            is_adaptive: setup.adaptive,
        })
    }

    /// The matrices.
    #[inline]
    pub fn pencil(&self) -> Pencil<'_> {
        self.jacobian.pencil()
    }

    /// The same, as they are stored.
    #[inline(always)]
    pub fn matrices(&self) -> &PencilBuf {
        &self.jacobian.matrices
    }

    /// What a step with this effort costs, if it needs new factors.
    #[inline]
    pub fn work(&self, effort: Effort, cost: Cost) -> Work {
        Work {
            rhs: effort.evaluations as f64 * self.jacobian.rhs_cost(),
            linear: effort.solves as f64 * cost.solve + cost.factor,
        }
    }

    /// Asks for a new Jacobian before the next attempt.
    pub fn reset(&mut self) {
        self.age = Age::Due;
    }

    /// Asks for new factors before the next attempt, as when the method has changed.
    pub fn drop_factors(&mut self) {
        self.factored = None;
    }

    /// Whether the Jacobian was evaluated for the present step.
    #[inline]
    pub fn is_fresh(&self) -> bool {
        self.age == Age::Fresh
    }

    /// At the start of an attempt: whether a new Jacobian is due, or the state has outgrown the old.
    #[inline]
    pub fn review(&mut self, step: &Step<'_>) -> bool {
        if self.age == Age::Old && self.jacobian.is_outgrown(step.weights) {
            self.age = Age::Due;
        }
        self.is_due()
    }

    /// Whether a new Jacobian is due.
    #[inline]
    pub fn is_due(&self) -> bool {
        matches!(self.age, Age::Due | Age::DueByDifferences)
    }

    /// Evaluates the Jacobian at a point within the step, due or not. In the middle of the step
    /// it is nearer to all the stages than at the start, and the iteration converges faster.
    #[inline]
    pub fn renew_within(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        point: &Point<'_>,
    ) -> Result<(), Setback> {
        if self.is_adaptive && self.jacobian.is_swamped(system, step, point)? {
            return self.renew(system, &Point::start(step));
        }
        self.renew(system, point)?;
        self.is_ahead = true;
        Ok(())
    }

    /// Evaluates the Jacobian at the start of the step if one is due, and calls `factor` if the
    /// factors are not for this Jacobian and this step size.
    #[inline]
    pub fn prepare(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        factor: impl FnOnce(&Pencil<'_>) -> Result<(), Breakdown>,
    ) -> Result<(), Setback> {
        if self.is_out_of_date(system, step)? {
            system.stats.factorizations += 1;
            self.factor(step, factor)?;
        }
        Ok(())
    }

    /// The first half of [`prepare`](Self::prepare): returns whether to factor.
    #[inline]
    pub fn is_out_of_date(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
    ) -> Result<bool, Setback> {
        if self.is_due() {
            self.renew(system, &Point::start(step))?;
        }
        Ok(!self.factored.is_some_and(|h| (step.h - h).abs() <= SAME_STEP * h.abs()))
    }

    /// The second half of [`prepare`](Self::prepare), which leaves the counting to the caller.
    #[inline]
    pub fn factor(
        &mut self,
        step: &Step<'_>,
        factor: impl FnOnce(&Pencil<'_>) -> Result<(), Breakdown>,
    ) -> Result<(), Setback> {
        self.factored = None;
        tracing::trace!(t = step.t, h = step.h, "factorisation");
        factor(&self.pencil()).map_err(|breakdown| match breakdown {
            Breakdown::Unstable => Setback::SingularMatrix { component: 0 },
            Breakdown::Singular { column } => Setback::SingularMatrix { component: column },
            Breakdown::Fatal(error) => Setback::Fatal(error),
        })?;
        self.factored = Some(step.h);
        Ok(())
    }

    /// After an accepted step: decides on the next Jacobian, and returns the ratio of step sizes
    /// to use in place of the one that the error allows.
    #[inline]
    pub fn accept(&mut self, ratio: f64, effort: Effort, cost: Cost) -> f64 {
        let (factor, jacobian) = self.prices(effort, cost);
        // A step that the safety factor still covers is not shortened at a high price either.
        let holds = self.factored.is_some()
            & !effort.is_worth(jacobian + factor)
            & (ratio >= larger(1.0 - 0.1 * factor, MIN_HOLD))
            & (ratio <= 1.0 + HOLD_PER_PRICE * factor)
            & (ratio <= MAX_HOLD);
        self.keep_unless(!holds & effort.is_worth(jacobian));
        if holds { 1.0 } else { ratio }
    }

    /// The same where the factors serve any step size, so that only a new Jacobian costs new ones.
    pub fn accept_any_step(&mut self, effort: Effort, cost: Cost) {
        let (factor, jacobian) = self.prices(effort, cost);
        self.keep_unless(effort.is_worth(jacobian + factor));
    }

    #[inline]
    fn keep_unless(&mut self, is_due: bool) {
        self.age = if is_due { Age::Due } else { Age::Old };
        self.jacobian.differences.note_attempt(false);
        if self.standing == Standing::OnTrial {
            self.standing = Standing::Unquestioned;
            self.jacobian.drop_supplied();
        }
    }

    /// The costs of a factorisation and of a Jacobian, in units of the iterations of a step.
    #[inline]
    fn prices(&self, effort: Effort, cost: Cost) -> (f64, f64) {
        let unit = 1.0
            / (effort.evaluations as f64 * self.jacobian.rhs_cost()
                + effort.solves as f64 * cost.solve
                + 1.0);
        (cost.factor * unit, self.jacobian.cost() * unit)
    }

    /// After an abandoned attempt: decides on the next Jacobian, and returns the largest ratio of
    /// step sizes that is worth trying.
    ///
    /// A fixed step cannot shrink, but its prediction may have led the iteration astray. So it is
    /// tried again if `forget_prediction` finds one to forget.
    pub fn reject(
        &mut self,
        setback: Option<&Setback>,
        forget_prediction: impl FnOnce() -> bool,
    ) -> f64 {
        let has_stalled = matches!(setback, Some(Setback::Stalled { .. }));
        if self.standing == Standing::OnTrial {
            self.standing = if has_stalled { Standing::Cleared } else { Standing::Unquestioned };
        }
        let Some(setback) = setback else { return 1.0 };
        if self.jacobian.is_supplied() && !self.is_by_differences {
            let is_suspect =
                has_stalled && self.is_fresh() && self.standing == Standing::Unquestioned;
            if is_suspect {
                self.standing = Standing::OnTrial;
            }
            if is_suspect || !self.jacobian.is_finite() {
                self.age = Age::DueByDifferences;
                return 1.0;
            }
        }
        if self.is_fresh() && matches!(setback, Setback::Diverged { .. } | Setback::Stalled { .. })
        {
            self.jacobian.differences.note_attempt(true);
        }
        let starts_over = !self.is_adaptive && (has_stalled || forget_prediction());
        let has_remedy = starts_over || self.age == Age::Old;
        if has_remedy || self.is_ahead {
            self.age = Age::Due;
        }
        match setback {
            _ if has_remedy => 1.0,
            Setback::NonFinite { .. } => 0.25,
            _ => 0.5,
        }
    }

    #[inline]
    fn renew(&mut self, system: &mut System<'_>, point: &Point<'_>) -> Result<(), Setback> {
        (self.factored, self.is_ahead) = (None, false);
        self.is_by_differences = self.age == Age::DueByDifferences;
        if self.is_by_differences {
            self.jacobian.evaluate_by_differences(system, point)?;
        } else {
            self.jacobian.evaluate(system, point)?;
        }
        self.age = Age::Fresh;
        Ok(())
    }
}
