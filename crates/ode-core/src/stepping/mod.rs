//! The contract between the driver and a method, and the parts that all steppers share.

pub mod convergence;
pub mod interpolant;
pub mod norm;
pub mod power;
pub mod scatter;
mod small;

pub use convergence::Goal;
pub use interpolant::Interpolant;

use crate::Error;
use crate::memory::Budget;
use crate::problem::System;

/// A method that a [`Solver`](crate::Solver) can run.
///
/// This trait is sealed. To run coefficients of your own, give a [`Tableau`](crate::Tableau) to
/// `RungeKutta` of `ode-implicit`.
pub trait Method: Build {}

/// The sealed part of [`Method`].
pub trait Build {
    /// Checks that the method suits the system, and allocates all that its steps will need.
    fn build(&self, system: &System<'_>, setup: &mut Setup) -> Result<Engine, Error>;
}

impl<M: Build + ?Sized> Build for &M {
    fn build(&self, system: &System<'_>, setup: &mut Setup) -> Result<Engine, Error> {
        (**self).build(system, setup)
    }
}

impl<M: Method + ?Sized> Method for &M {}

/// The means that a method is given.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    /// The memory left for matrices and workspace.
    pub budget: Budget,
    /// The most threads to use.
    pub threads: usize,
    /// Which instructions the kernels may use.
    pub instructions: Instructions,
    /// Whether the step size is chosen by error estimates. If not, nobody reads them.
    pub adaptive: bool,
}

/// Which instructions the kernels may use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Instructions {
    /// The best that the processor has.
    #[default]
    Detected,
    /// Only those that every processor has.
    Portable,
}

/// What a method hands to the driver.
pub struct Engine {
    /// Attempts the steps.
    pub stepper: Box<dyn Stepper>,
    /// The algebraic equations, if the mass matrix is singular.
    pub constraints: Option<Box<dyn Constraints>>,
}

/// What to do about a state that violates the algebraic equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inconsistency {
    /// Return an error, unless the violation is within the tolerance.
    Refuse,
    /// Change the algebraic variables.
    Repair,
    /// The same, even if the violation looks negligible, but only by about the tolerance.
    Polish,
}

/// The algebraic equations hidden in a singular mass matrix.
pub trait Constraints {
    /// Makes `y` satisfy them at time `t`, leaving `M y` as it is.
    fn enforce(
        &mut self,
        system: &mut System<'_>,
        t: f64,
        y: &mut [f64],
        weights: &[f64],
        policy: Inconsistency,
    ) -> Result<(), Error>;

    /// Writes the part of `slope` that no `M y'` can equal: each equation's residual, in its row.
    fn residual(&mut self, slope: &[f64], residual: &mut [f64]);
}

/// The step to attempt.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    /// The time at its start.
    pub t: f64,
    /// Its size, negative when time runs backwards.
    pub h: f64,
    /// The state at its start.
    pub y: &'a [f64],
    /// What rounding has lost from `y` so far.
    pub carry: &'a [f64],
    /// `f(t, y)`, which is finite.
    pub slope: &'a [f64],
    /// The reciprocal of each component's tolerance.
    pub weights: &'a [f64],
    /// Whether it is so short that the clock barely resolves it. Such steps cross a jump, and are
    /// too few for their errors to add up.
    pub is_minute: bool,
    /// How far to iterate.
    pub goal: Goal,
}

/// The result of an attempt.
#[derive(Debug)]
pub struct Trial {
    /// The change of the state, which the stepper writes.
    pub increment: Vec<f64>,
    /// The estimate of each component's local error, which an adaptive stepper writes.
    pub error: Vec<f64>,
    /// The state at the end, once [`complete`](Self::complete) has run.
    pub end_state: Vec<f64>,
    /// `f` at the end, once [`complete`](Self::complete) has run.
    pub end_slope: Vec<f64>,
}

impl Trial {
    /// Room for a system with `n` components.
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self {
            increment: budget.vector(n)?,
            error: budget.vector(n)?,
            end_state: budget.vector(n)?,
            end_slope: budget.vector(n)?,
        })
    }

    /// Adds the increment to the state and evaluates `f` there. A step may only end where both
    /// are finite, so that the next one can start.
    #[inline(always)]
    pub fn complete(&mut self, system: &mut System<'_>, step: &Step<'_>) -> Result<(), Setback> {
        let n = step.y.len();
        let (end, increment, carry) =
            (&mut self.end_state[..n], &self.increment[..n], &step.carry[..n]);
        crate::with_small_size!(n in [2, 3] => for i in 0..n {
            end[i] = step.y[i] + (increment[i] + carry[i]);
        });
        Setback::require_finite(end, n)?;
        system.rhs(step.t + step.h, end, &mut self.end_slope)?;
        Setback::require_finite(&self.end_slope, n)
    }
}

/// Why an attempt was abandoned.
#[derive(Debug)]
pub enum Setback {
    /// The iteration diverges, or converges too slowly to be worth finishing.
    Diverged {
        /// The component with the largest correction.
        component: usize,
    },
    /// The iteration seems to converge, but leaves some error as it is; see `driver::audit`.
    Stalled {
        /// The component with most of that error.
        component: usize,
    },
    /// The iteration matrix is singular.
    SingularMatrix {
        /// The column without a pivot.
        component: usize,
    },
    /// `f` is not finite at a trial point.
    NonFinite {
        /// The first such component.
        component: usize,
    },
    /// No other step size would help.
    Fatal(Error),
}

impl Setback {
    /// Checks `values`, which hold vectors of length `n` one after another.
    #[inline(always)]
    pub fn require_finite(values: &[f64], n: usize) -> Result<(), Self> {
        norm::first_non_finite(values).map_or(Ok(()), |k| Err(Self::NonFinite { component: k % n }))
    }
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

/// What the driver must know about a method, at its present order.
#[derive(Clone, Copy, Debug)]
pub struct Profile {
    /// The error estimate is proportional to `h` to this power.
    pub error_order: f64,
    /// The share that is taken of the step size which would just meet the tolerance.
    pub safety: f64,
    /// The `γ` of [`Stepper::filter`].
    pub gamma: f64,
    /// Where to check the interpolant: its scheme's [`defect_points`](interpolant::Scheme::defect_points).
    pub defect_points: [f64; 2],
    /// The highest degree that an interpolant can have, at any order.
    pub max_degree: usize,
    /// Whether `f` is evaluated beyond the end of a step.
    pub overshoots: bool,
    /// Whether the error estimate notices a jump of `f` anywhere in a step. If not, the driver looks.
    pub sees_jumps: bool,
    /// Whether a step hands stiff errors on, for lack of L-stability. The driver then removes them.
    pub keeps_stiff_errors: bool,
    /// The most times its own estimate that a step can add to the next one's, at any step size.
    pub bequest: f64,
    /// What to try when the steps run out, to follow "raise `max_steps`, or".
    pub advice: &'static str,
}

impl Profile {
    /// The usual profile of a method with this error order, `γ` and interpolation scheme.
    pub fn new(error_order: f64, gamma: f64, scheme: &interpolant::Scheme) -> Self {
        Self {
            error_order,
            safety: 0.9,
            gamma,
            defect_points: scheme.defect_points(),
            max_degree: scheme.degree(),
            overshoots: false,
            sees_jumps: false,
            keeps_stiff_errors: false,
            bequest: 0.0,
            advice: "loosen the tolerances, or use `radau`",
        }
    }
}

/// Whether the convergence of an iteration may have been an illusion; see `driver::audit`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Convergence {
    /// No Jacobian was used.
    Unaided,
    /// The stepper has seen the equations satisfied, to about the tolerance.
    Certain,
    /// The corrections became small, which a Jacobian that is far too large also achieves.
    Apparent,
}

/// The bounds on the ratio of the next step size to the last.
#[derive(Clone, Copy, Debug)]
pub struct Growth {
    /// What the error allows.
    pub by_error: f64,
    /// What all else allows, at any order.
    pub most: f64,
}

impl Growth {
    /// The next step is like the last.
    pub const NONE: Self = Self { by_error: 1.0, most: 1.0 };

    /// The ratio within both bounds.
    #[inline]
    pub fn ratio(self) -> f64 {
        norm::smaller(self.by_error, self.most)
    }
}

/// Attempts one step and interpolates within it. It knows nothing of output or events.
///
/// Each [`attempt`](Self::attempt) is followed by [`accept`](Self::accept) or by
/// [`reject`](Self::reject). Nothing here allocates.
pub trait Stepper {
    /// What the driver must know.
    fn profile(&self) -> &Profile;

    /// Forgets earlier steps, because a run begins or the solution has jumped. `accuracy` is the
    /// relative accuracy that the tolerances ask for, from which to choose an order.
    fn reset(&mut self, accuracy: f64);

    /// Solves the stage equations, writes the trial's increment and error, and completes it.
    fn attempt(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<Convergence, Setback>;

    /// Writes the dense output of the successful attempt just made.
    fn interpolate(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &Trial,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback>;

    /// Replaces `v` by about `(M - γhJ)⁻¹ γh v`, with the matrices of the attempt just made. This
    /// turns a defect in the equations into the error that it causes, stiff or not.
    fn filter(&mut self, v: &mut [f64]);

    /// The attempt stands. Returns the ratio of the next step size to this one, which may differ
    /// from that of `growth` to spare a factorisation or to suit another order.
    fn accept(&mut self, growth: Growth) -> f64;

    /// The attempt is abandoned: after a setback, or without one for too large an error. Returns
    /// the largest ratio of the next step size to this one that is worth trying. That is 1 only
    /// if the error was the cause, or if something else will change, such as the Jacobian.
    fn reject(&mut self, setback: Option<&Setback>) -> f64;
}
