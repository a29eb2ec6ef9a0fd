//! Step doubling: an error estimate for any method (Hairer, Nørsett & Wanner I, II.4).
//!
//! The step is taken whole, and again in two halves. For a method of order `p`, the error of the
//! halves is about their difference from the whole over `2ᵖ - 1`.

use std::sync::LazyLock;

use ode_core::Error;
use ode_core::internal::{
    Budget, Condition, Convergence, Filter, Growth, Interpolant, Profile, Retry, Setback, Step,
    Stepper, System, Trial, norm,
};
use ode_newton::internal::{DenseOutput, Outline};

/// The quintic from the values and the slopes at the start, in the middle and at the end.
static QUINTIC: LazyLock<Outline> = LazyLock::new(|| {
    use Condition::{Slope, Value};
    Outline::new(&[Value(0.5), Slope(0.0), Slope(0.5), Slope(1.0)])
});

/// A stepper that can make the parts of a doubled step. Its own error estimate is not read.
pub(crate) trait Substepper: Stepper {
    /// Takes back the last [`accept`](Stepper::accept): the next attempt starts where that one did.
    fn rewind(&mut self);
}

/// Which result a doubled step returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Advance {
    /// That of the two halves, which keeps the method's stability.
    Halves,
    /// That less its estimated error, which gains an order.
    Extrapolated,
}

pub(crate) struct Doubling<S> {
    inner: S,
    order: usize,
    advance: Advance,
    profile: Profile,
    /// Whether `inner` has accepted the first half of the last attempt.
    is_past_middle: bool,
    first: Trial,
    /// The increment of the whole step, and then scratch.
    whole: Vec<f64>,
    scratch: Vec<f64>,
    /// What rounding has lost from the state in the middle.
    carry: Vec<f64>,
    dense: DenseOutput,
}

impl<S: Substepper> Doubling<S> {
    /// Doubles the steps of `inner`, a method of this order for `n` components.
    pub fn new(
        inner: S,
        order: usize,
        advance: Advance,
        n: usize,
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        let Profile { ends_on_stage, overshoots, keeps_stiff_errors, advice, .. } =
            *inner.profile();
        let estimated_order = (advance == Advance::Halves).then_some(order);
        let profile =
            Profile { estimated_order, ..Profile::new(order as f64 + 1.0, QUINTIC.scheme()) };
        Ok(Self {
            inner,
            order,
            advance,
            profile: Profile { ends_on_stage, overshoots, keeps_stiff_errors, advice, ..profile },
            is_past_middle: false,
            first: Trial::new(n, budget)?,
            whole: budget.vector(n)?,
            scratch: budget.vector(n)?,
            carry: budget.vector(n)?,
            dense: DenseOutput::new(&QUINTIC, n, budget)?,
        })
    }

    /// Takes the step whole and then in halves. Returns how the last part converged.
    fn take_parts(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        second: &mut Trial,
    ) -> Result<Convergence, Setback> {
        let Self { inner, first, carry, .. } = self;
        inner.attempt(system, step, first)?;
        inner.reject(None);
        std::mem::swap(&mut self.whole, &mut first.increment);

        let half = Step { h: 0.5 * step.h, ..*step };
        inner.attempt(system, &half, first)?;
        inner.accept(Growth::NONE);
        self.is_past_middle = true;
        for (i, carry) in carry.iter_mut().enumerate() {
            *carry = (first.increment[i] + step.carry[i]) - (first.end_state[i] - step.y[i]);
        }
        let (y, slope) = (&first.end_state, &first.end_slope);
        let rest = Step { t: step.t + half.h, y, carry, slope, ..half };
        inner.attempt(system, &rest, second)
    }

    /// Adds what the defect of Simpson's rule shows of the stiff errors at the three points.
    fn include_defect(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<(), Setback> {
        let distance = &mut self.whole;
        for (i, defect) in distance.iter_mut().enumerate() {
            let mean = (step.slope[i] + 4.0 * self.first.end_slope[i] + trial.end_slope[i]) / 6.0;
            *defect = mean - system.mass_times(i, &trial.increment) / step.h;
        }
        let filter = self.inner.filter();
        filter.error_of(system, distance)?;
        filter.keep_stiff_part(
            system,
            self.order.saturating_sub(3).max(1),
            [distance, &mut self.scratch],
        )?;
        norm::raise(&mut trial.error, distance);
        Ok(())
    }
}

impl<S: Substepper> Stepper for Doubling<S> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn reset(&mut self, accuracy: f64) {
        self.inner.reset(accuracy);
    }

    fn attempt(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback> {
        self.is_past_middle = false;
        let convergence = self.take_parts(system, step, trial)?;
        let share = 1.0 / f64::from((1u32 << self.order) - 1);
        for i in 0..step.y.len() {
            trial.increment[i] += self.first.increment[i];
            let error = share * (trial.increment[i] - self.whole[i]);
            trial.error[i] = error;
            if self.advance == Advance::Extrapolated {
                trial.increment[i] += error;
            }
        }
        if self.advance == Advance::Extrapolated {
            trial.complete(system, step)?;
        }
        self.include_defect(system, step, trial)?;
        // The parts need different factors anyway, so holding the step size would spare none.
        Ok(Convergence { price_of_change: 0.0, ..convergence })
    }

    fn interpolate(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &Trial,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback> {
        let (middle, end, filter) = (&self.first.increment, &trial.increment, self.inner.filter());
        self.dense.set(0, |i| end[i]);
        self.dense.set(1, |i| middle[i]);
        for (k, f) in [step.slope, &self.first.end_slope, &trial.end_slope].into_iter().enumerate()
        {
            // The slope of the parabola through the three values lacks three orders.
            self.dense.set(2 + k, |i| end[i] + (k as f64 - 1.0) * (2.0 * end[i] - 4.0 * middle[i]));
            self.dense.improve_slope(system, filter, 2 + k, (step.h, f), 3)?;
        }
        self.dense.finish(system, filter, step, interpolant)
    }

    fn filter(&mut self) -> &mut dyn Filter {
        self.inner.filter()
    }

    fn accept(&mut self, growth: Growth) -> Option<f64> {
        self.inner.accept(growth)
    }

    fn reject(&mut self, setback: Option<&Setback>) -> Retry {
        let retry = self.inner.reject(setback);
        if !self.is_past_middle {
            return retry;
        }
        self.inner.rewind();
        // In the second half every Jacobian counts as old, however often the step is tried.
        Retry::Shorter
    }
}
