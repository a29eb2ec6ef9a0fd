//! The nested methods as users name them.

use ode_core::internal::coefficients::{NIRK4, Nirk4, nirk2_tableau, nirk6_tableau};
use ode_core::internal::{Build, Engine, Setup, Stepper, System, invalid};
use ode_core::{Error, Method, Tableau};
use ode_newton::internal::{DaeAbility, constraints};

use super::estimate::share;
use super::formula::{Formula, Order};
use super::options::{NirkEstimate, NirkIteration};
use super::stepper::NirkStepper;
use crate::doubling::{Advance, Doubling};

/// The largest magnitude of `θ`. The stages leave the step by that many times its error.
const MAX_THETA: f64 = 100.0;
/// The most iterations that can be set; far more than rounding lets any step use.
const MAX_ITERATIONS: usize = 1000;

/// Nested implicit Runge-Kutta of Gauss type (Kulikov & Shindin): the stages are explicit in the
/// two ends of the step, so only one equation of size `n` is solved.
///
/// The methods are symmetric, so with a fixed step the invariants of an orbit do not drift. They are
/// A-stable, but do not damp stiff errors, and their stages magnify them. So between adaptive steps
/// the orders 4 and 6 filter such errors out. Order 4 then solves very stiff problems too; the
/// others suit moderate stiffness, and beyond that their steps stay short.
///
/// The default has order 4. An option that does not fit the order is an error of `solve`.
///
/// ```
/// use ode_core::{Ivp, Solver};
/// use ode_implicit::{Nirk, NirkEstimate};
///
/// let method = Nirk::order4().estimate(NirkEstimate::Reee);
/// let problem = Ivp::new(|t, y, dy| dy[0] = -1e3 * (y[0] - t), (0.0, 1.0), [0.0]);
/// let solution = Solver::new(method).solve(problem)?;
/// assert!((solution.final_state()[0] - 0.999).abs() < 1e-6);
/// # Ok::<(), ode_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Nirk {
    order: Order,
    theta: Option<f64>,
    estimate: NirkEstimate,
    iteration: NirkIteration,
    iterations: Option<usize>,
}

impl Nirk {
    /// The implicit midpoint rule.
    pub const fn order2() -> Self {
        Self { order: Order::Two, ..Self::order6() }
    }

    /// One level of two stages.
    pub const fn order4() -> Self {
        Self { order: Order::Four, estimate: NirkEstimate::Mesee, ..Self::order6() }
    }

    /// A second level of three stages on those of order 4.
    pub const fn order6() -> Self {
        Self {
            order: Order::Six,
            theta: None,
            estimate: NirkEstimate::Memee,
            iteration: NirkIteration::Exact,
            iterations: None,
        }
    }

    /// Sets the free parameter of order 4, between -100 and 100. The default, `1/2 + 2√3/9`, gives
    /// stage order 3, and any other value 2.
    #[must_use]
    pub const fn theta(self, theta: f64) -> Self {
        Self { theta: Some(theta), ..self }
    }

    /// Chooses the error estimate.
    #[must_use]
    pub const fn estimate(self, estimate: NirkEstimate) -> Self {
        Self { estimate, ..self }
    }

    /// Chooses the iteration.
    #[must_use]
    pub const fn iteration(self, iteration: NirkIteration) -> Self {
        Self { iteration, ..self }
    }

    /// Iterates this many times in every step, from 1 to 1000, and not until convergence. The
    /// published scheme has two iterations of [`NirkIteration::SingleLu`].
    ///
    /// An adaptive step is rejected if they leave an error above the tolerance, so that a stiff
    /// problem may take very many steps. A fixed step is taken as it comes.
    #[must_use]
    pub const fn fixed_iterations(self, count: usize) -> Self {
        Self { iterations: Some(count), ..self }
    }

    /// The Butcher tableau, with the weights of the embedded estimate where it has them. A `θ` that
    /// `solve` would refuse is ignored.
    pub fn tableau(&self) -> Tableau {
        let (tableau, lower): (_, &[f64]) = match self.order {
            Order::Two => return nirk2_tableau(),
            Order::Four => (Nirk4::with_theta(self.valid_theta()).tableau(), &[0.5, 0.0, 0.0, 0.5]),
            Order::Six => (nirk6_tableau(), &[0.0, 0.5, 0.5, 0.0, 0.0, 0.0, 0.0]),
        };
        if self.advance().is_some() {
            return tableau;
        }
        let share = share(self.estimate);
        let embedded: Vec<f64> =
            tableau.b().iter().zip(lower).map(|(b, lower)| b + share * (lower - b)).collect();
        tableau.with_embedded(embedded).expect("a mean of two sets of weights sums to 1")
    }

    fn valid_theta(&self) -> f64 {
        self.theta.filter(|theta| theta.abs() <= MAX_THETA).unwrap_or(NIRK4.theta)
    }

    /// What a doubled step returns, if steps are doubled.
    fn advance(&self) -> Option<Advance> {
        match self.estimate {
            NirkEstimate::Reee => Some(Advance::Halves),
            NirkEstimate::ExtrapolatedReee => Some(Advance::Extrapolated),
            _ => None,
        }
    }

    fn check(&self) -> Result<(), Error> {
        let Self { order, theta, estimate, iterations, .. } = *self;
        let only_order4 = |what: &str| format!("{what} for order 4, not {}", order as usize);
        if order != Order::Four && theta.is_some() {
            return Err(invalid("theta", only_order4("is free only")));
        }
        if order != Order::Four && matches!(estimate, NirkEstimate::Esee | NirkEstimate::Mesee) {
            return Err(invalid("estimate", only_order4(&format!("`{estimate:?}` exists only"))));
        }
        if let Some(theta) = theta.filter(|&theta| theta != self.valid_theta()) {
            let problem = format!("must be between -{MAX_THETA} and {MAX_THETA}, but is {theta:?}");
            return Err(invalid("theta", problem));
        }
        if let Some(count) = iterations.filter(|count| !(1..=MAX_ITERATIONS).contains(count)) {
            let problem = format!("must be from 1 to {MAX_ITERATIONS}, but is {count}");
            return Err(invalid("fixed_iterations", problem));
        }
        Ok(())
    }
}

impl Default for Nirk {
    fn default() -> Self {
        Self::order4()
    }
}

#[doc(hidden)]
impl Build for Nirk {
    fn build(&self, system: &System<'_>, setup: &mut Setup) -> Result<Engine, Error> {
        self.check()?;
        let constraints = constraints(system, DaeAbility::None, setup)?;
        let Self { order, estimate, iteration, iterations, .. } = *self;
        let formula = Formula::new(order, self.valid_theta());
        let single = NirkStepper::new(formula, estimate, iteration, iterations, system, setup)?;
        let stepper: Box<dyn Stepper> = match self.advance().filter(|_| setup.adaptive) {
            None => Box::new(single),
            Some(advance) => {
                let (n, budget) = (system.dimension(), &mut setup.budget);
                Box::new(Doubling::new(single, order as usize, advance, n, budget)?)
            }
        };
        Ok(Engine { stepper, constraints })
    }
}

impl Method for Nirk {}
