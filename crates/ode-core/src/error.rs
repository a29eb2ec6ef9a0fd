//! What can go wrong, and what to do about it.

use std::fmt;

use crate::Solution;

/// An error of the user's own, returned by a right-hand side.
pub type ModelError = Box<dyn std::error::Error + Send + Sync>;

/// The class of an [`Error`], for programs that react to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument is out of range; [`Error::argument`] names it.
    InvalidInput,
    /// The method cannot solve this kind of problem.
    Unsupported,
    /// The state, the right-hand side or an event function is NaN or infinite.
    NonFinite,
    /// The solution appears to grow without bound.
    BlowUp,
    /// The iteration for the stages fails at every step size tried.
    NewtonFailure,
    /// The iteration matrix is singular at every step size tried.
    SingularMatrix,
    /// The tolerance asks for more than `f64` can hold.
    ToleranceTooSmall,
    /// An error within `atol` changed the sign of a component. The solver corrects such an error,
    /// so no run ends with this kind.
    ToleranceTooLoose,
    /// No step that the clock can resolve meets the tolerance.
    StepTooSmall,
    /// Events follow each other ever faster, so time cannot pass.
    AccumulatingEvents,
    /// The run needs more steps than allowed.
    StepLimit,
    /// The run needs more memory than allowed, or than the machine gives.
    MemoryLimit,
    /// The state violates an algebraic equation.
    Inconsistent,
    /// The global tolerance is out of reach.
    GlobalTolerance,
    /// The right-hand side returned an error, which is the [`source`](std::error::Error::source).
    Model,
    /// The solution was not saved at the time asked for.
    NotSaved,
    /// A switch in the right-hand side, or in the actions of events, flips back and forth while the
    /// solution slides along it.
    Chatter,
    /// An event function changes too wildly for its zeros to be found.
    UnresolvedEvent,
}

/// The reason for an error, with its remedy.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Cause {
    #[error("invalid `{argument}`: {problem}")]
    Invalid { argument: &'static str, problem: String },
    #[error("this method cannot solve {what}; use {instead}")]
    Unsupported { what: &'static str, instead: &'static str },
    #[error(
        "the state is not finite in component {component}; check `y0`, or the action or restart that set it"
    )]
    NonFiniteState { component: usize },
    #[error(
        "the right-hand side is not finite (NaN or infinite) in component {component}; \
         check that the solution stays in its domain, or stop before the edge with an event"
    )]
    NonFiniteSlope { component: usize },
    #[error("event function {index} is NaN; make it defined along the whole solution")]
    NonFiniteEvent { index: usize },
    #[error(
        "the solution appears to blow up: component {component} has reached {value:e} and keeps \
         growing; check the model's signs and `atol`, or end the span earlier"
    )]
    BlowUp { component: usize, value: f64 },
    #[error(
        "the Newton iteration fails again and again, most of all in component {component}; declare \
         jumps as breakpoints, and check that the equations have a solution here"
    )]
    NewtonFailure { component: usize },
    #[error(
        "the Newton iteration fails at the fixed step size, most of all in component {component}; \
         take a smaller `fixed_step`, or let the solver choose its steps"
    )]
    FixedStepTooLarge { component: usize },
    #[error(
        "the iteration matrix is singular, at component {component}; check that the equations \
         determine every variable, or change the fixed step if there is one"
    )]
    SingularMatrix { component: usize },
    #[error(
        "the tolerance of component {component} is below the rounding error of its value \
         {value:e}; raise `rtol` to 1e-15 or more"
    )]
    ToleranceBelowRounding { component: usize, value: f64 },
    #[error(
        "component {component} is zero and so is its `atol`, which asks for no error at all; \
         give it a positive `atol`"
    )]
    ZeroTolerance { component: usize },
    #[error(
        "the tolerance of component {component} is below the rounding errors that the \
         equations magnify; raise `rtol` and `atol`"
    )]
    ToleranceBelowNoise { component: usize },
    #[error(
        "the solution chatters: the slope of component {component} jumps at a switch, and points \
         back to it from both sides; smooth the switch, or change the equations there by an event"
    )]
    Sliding { component: usize },
    #[error(
        "no step that the clock can resolve meets the tolerance in component {component}, so the \
         solution may be singular here; declare jumps as breakpoints, or loosen the tolerances"
    )]
    StepTooSmall { component: usize },
    #[error(
        "events accumulate: event {index} fires ever faster, so time cannot pass; add a terminal \
         event, or a rule for coming to rest"
    )]
    AccumulatingEvents { index: usize },
    #[error(
        "event {index} chatters: the solution is driven straight back across its zero after the \
         action; give the switch some hysteresis, or add a rule for sliding or for coming to rest"
    )]
    ChatteringEvent { index: usize },
    #[error(
        "event function {index} varies too fast within one step for its zeros to be found; make \
         it smoother, or set a smaller `max_step`"
    )]
    UnresolvedEvent { index: usize },
    #[error(
        "the limit of {limit} steps is reached, with component {component} holding the step size \
         down; raise `max_steps`, or {advice}"
    )]
    StepLimit { limit: usize, component: usize, advice: &'static str },
    #[error(
        "`{argument}` makes for {steps:.3e} steps, above the limit of {limit}; take larger steps \
         or raise `max_steps`"
    )]
    TooManySteps { argument: &'static str, steps: f64, limit: usize },
    #[error(
        "{} needs {bytes:.3e} bytes, above the memory limit of {limit}; {}, or raise `max_memory`",
        purpose.name(), purpose.remedy()
    )]
    MemoryLimit { purpose: Purpose, bytes: f64, limit: usize },
    #[error(
        "{} needs {bytes:.3e} bytes, more memory than the system will allocate; {}",
        purpose.name(), purpose.remedy()
    )]
    OutOfMemory { purpose: Purpose, bytes: f64 },
    #[error(
        "the state is inconsistent: algebraic equation {equation} has the residual {residual:e}; \
         correct the state, or ask for `repair_initial_values`"
    )]
    Inconsistent { equation: usize, residual: f64 },
    #[error(
        "no consistent state was found: algebraic equation {equation} keeps the residual \
         {residual:e}; start closer to it, or declare a higher index with `dae_index`"
    )]
    Irreparable { equation: usize, residual: f64 },
    #[error(
        "the state is inconsistent: algebraic equation {equation} has the residual {residual:e}; \
         correct the state, since one with a `dae_index` above 1 cannot be repaired"
    )]
    InconsistentHigherIndex { equation: usize, residual: f64 },
    #[error(
        "the algebraic equations, above all equation {equation}, do not determine the algebraic \
         variables, so the index is above 1; give each variable's index with `Ivp::dae_index`"
    )]
    HigherIndex { equation: usize },
    #[error(
        "the `global_tolerance` {tolerance:e} is out of reach: the estimated error stays at \
         {estimate:.1e}; loosen it, shorten the span or use a method of higher order"
    )]
    GlobalTolerance { tolerance: f64, estimate: f64 },
    #[error("the right-hand side returned an error: {0}")]
    Model(ModelError),
    #[error(
        "the solution was not saved at t = {time:?}; use `Save::Dense`, within the span solved"
    )]
    NotSaved { time: f64 },
}

impl Cause {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Invalid { .. } => ErrorKind::InvalidInput,
            Self::Unsupported { .. } => ErrorKind::Unsupported,
            Self::NonFiniteState { .. }
            | Self::NonFiniteSlope { .. }
            | Self::NonFiniteEvent { .. } => ErrorKind::NonFinite,
            Self::BlowUp { .. } => ErrorKind::BlowUp,
            Self::NewtonFailure { .. } | Self::FixedStepTooLarge { .. } => ErrorKind::NewtonFailure,
            Self::SingularMatrix { .. } | Self::HigherIndex { .. } => ErrorKind::SingularMatrix,
            Self::ToleranceBelowRounding { .. }
            | Self::ToleranceBelowNoise { .. }
            | Self::ZeroTolerance { .. } => ErrorKind::ToleranceTooSmall,
            Self::Sliding { .. } => ErrorKind::Chatter,
            Self::StepTooSmall { .. } => ErrorKind::StepTooSmall,
            Self::AccumulatingEvents { .. } => ErrorKind::AccumulatingEvents,
            Self::ChatteringEvent { .. } => ErrorKind::Chatter,
            Self::UnresolvedEvent { .. } => ErrorKind::UnresolvedEvent,
            Self::StepLimit { .. } | Self::TooManySteps { .. } => ErrorKind::StepLimit,
            Self::MemoryLimit { .. } | Self::OutOfMemory { .. } => ErrorKind::MemoryLimit,
            Self::Inconsistent { .. }
            | Self::InconsistentHigherIndex { .. }
            | Self::Irreparable { .. } => ErrorKind::Inconsistent,
            Self::GlobalTolerance { .. } => ErrorKind::GlobalTolerance,
            Self::Model(_) => ErrorKind::Model,
            Self::NotSaved { .. } => ErrorKind::NotSaved,
        }
    }
}

/// What a large allocation is for, which decides the remedy when it is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A Jacobian or its factors.
    Matrix,
    /// Vectors of the size of the state.
    Workspace,
    /// The saved solution.
    Output,
}

impl Purpose {
    fn name(self) -> &'static str {
        match self {
            Self::Matrix => "the Jacobian with its factors",
            Self::Workspace => "the workspace",
            Self::Output => "the saved output",
        }
    }

    fn remedy(self) -> &'static str {
        match self {
            Self::Matrix => "declare the Jacobian `banded` or `sparse`",
            Self::Workspace => "use a method with fewer stages",
            Self::Output => "save less with `Save::At` or `Save::Final`",
        }
    }
}

/// Why a run was refused or could not go on.
///
/// The message gives the cause, the time, the step size and a remedy. Components count from 0.
///
/// ```
/// # use ode_core::{Error, ErrorKind};
/// fn report(error: &Error) {
///     if let (ErrorKind::BlowUp, Some(so_far)) = (error.kind(), error.partial()) {
///         println!("finite until t = {}", so_far.final_time());
///     }
/// }
/// ```
pub struct Error(Box<Details>);

struct Details {
    cause: Cause,
    time: Option<f64>,
    step_size: Option<f64>,
    partial: Option<Solution>,
    /// Further remedies, which depend on the problem rather than on the cause.
    hints: Vec<&'static str>,
}

impl Error {
    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.0.cause.kind()
    }

    /// The solution up to the failure; `None` if the input was refused before the run began.
    pub fn partial(&self) -> Option<&Solution> {
        self.0.partial.as_ref()
    }

    /// Takes the solution up to the failure out of the error.
    pub fn into_partial(self) -> Option<Solution> {
        self.0.partial
    }

    /// The time that the run had reached.
    pub fn time(&self) -> Option<f64> {
        self.0.time
    }

    /// The magnitude of the last step tried.
    pub fn step_size(&self) -> Option<f64> {
        self.0.step_size
    }

    /// The component or equation most to blame.
    pub fn component(&self) -> Option<usize> {
        match self.0.cause {
            Cause::NonFiniteState { component }
            | Cause::NonFiniteSlope { component }
            | Cause::BlowUp { component, .. }
            | Cause::NewtonFailure { component }
            | Cause::FixedStepTooLarge { component }
            | Cause::SingularMatrix { component }
            | Cause::ToleranceBelowRounding { component, .. }
            | Cause::ZeroTolerance { component }
            | Cause::ToleranceBelowNoise { component }
            | Cause::Sliding { component }
            | Cause::StepTooSmall { component }
            | Cause::StepLimit { component, .. }
            | Cause::Inconsistent { equation: component, .. }
            | Cause::InconsistentHigherIndex { equation: component, .. }
            | Cause::HigherIndex { equation: component }
            | Cause::Irreparable { equation: component, .. } => Some(component),
            _ => None,
        }
    }

    /// The name of the argument at fault.
    pub fn argument(&self) -> Option<&'static str> {
        match self.0.cause {
            Cause::Invalid { argument, .. } | Cause::TooManySteps { argument, .. } => {
                Some(argument)
            }
            _ => None,
        }
    }

    pub(crate) fn at(mut self, time: f64, step_size: Option<f64>) -> Self {
        self.0.time = Some(time);
        self.0.step_size = step_size;
        self
    }

    pub(crate) fn with_partial(mut self, partial: Solution) -> Self {
        self.0.partial = Some(partial);
        self
    }

    pub(crate) fn with_hint(mut self, hint: Option<&'static str>) -> Self {
        self.0.hints.extend(hint);
        self
    }

    /// Whether this is only the right-hand side asking to stop.
    pub(crate) fn is_stop_request(&self) -> bool {
        matches!(&self.0.cause, Cause::Model(error) if error.is::<Stop>())
    }
}

/// The error for an argument that is out of range.
#[cold]
pub fn invalid(argument: &'static str, problem: impl fmt::Display) -> Error {
    Cause::Invalid { argument, problem: problem.to_string() }.into()
}

#[doc(hidden)]
impl From<Cause> for Error {
    #[cold]
    fn from(cause: Cause) -> Self {
        Self(Box::new(Details {
            cause,
            time: None,
            step_size: None,
            partial: None,
            hints: Vec::new(),
        }))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0.time, self.0.step_size) {
            (Some(t), Some(h)) => write!(f, "at t = {t:?}, step size {h:.3e}: ")?,
            (Some(t), None) => write!(f, "at t = {t:?}: ")?,
            (None, _) => {}
        }
        self.0.cause.fmt(f)?;
        self.0.hints.iter().try_for_each(|hint| write!(f, "; {hint}"))
    }
}

/// Shows the message rather than the partial solution, since `main` and `unwrap` print this.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match &self.0.cause {
            Cause::Model(error) => Some(error.as_ref()),
            _ => None,
        }
    }
}

/// Returned as the error of a right-hand side, ends the run without failing it.
///
/// The result is the solution up to the last accepted step, with [`Status::Stopped`](crate::Status).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, thiserror::Error)]
#[error("the right-hand side asked to stop")]
pub struct Stop;
