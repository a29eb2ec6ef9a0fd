//! A user's own tableau, run by the stepper that fits its structure.

mod basis;
mod formula;
mod stepper;

use std::fmt;
use std::sync::Arc;

use ode_core::internal::{Build, Engine, Setup, Stepper, System};
use ode_core::{Error, Method, Tableau, TableauKind};
use ode_newton::internal::constraints;

use crate::dirk::{self, DirkStepper};
use crate::doubling::{Advance, Doubling, Substepper};
use stepper::CoupledStepper;

/// The Runge-Kutta method of any [`Tableau`], with adaptive steps, dense output and every structure
/// of Jacobian.
///
/// | [`Tableau::kind`] | what is factored |
/// |---|---|
/// | explicit | nothing |
/// | diagonally implicit | an `n × n` matrix for each distinct diagonal entry |
/// | singly implicit | one `n × n` matrix |
/// | fully implicit | the `sn × sn` matrix of all stages, banded or sparse if the Jacobian is |
///
/// The error is estimated by the embedded weights, or without them by step doubling. A stiffly
/// accurate tableau whose only explicit stage, if any, is the first also solves DAEs of index 1.
///
/// ```
/// use ode_core::{Ivp, Solver, Tableau};
/// use ode_implicit::RungeKutta;
///
/// let lobatto_iiic = Tableau::new([[0.5, -0.5], [0.5, 0.5]], [0.5, 0.5], [0.0, 1.0])?;
/// let problem = Ivp::new(|t, y, dy| dy[0] = -1e6 * (y[0] - t), (0.0, 1.0), [0.0]);
/// let solution = Solver::new(RungeKutta::new(lobatto_iiic)).solve(problem)?;
/// assert!((solution.final_state()[0] - 0.999_999).abs() < 1e-6);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct RungeKutta {
    tableau: Tableau,
    order: usize,
    is_embedded: bool,
    formula: Formula,
}

/// How the stages are solved.
#[derive(Clone)]
enum Formula {
    InTurn(Arc<dirk::Formula>),
    Together(Arc<formula::Formula>),
}

impl RungeKutta {
    /// Analyses the tableau, once for all runs.
    pub fn new(tableau: Tableau) -> Self {
        let order = tableau.order();
        let formula = match tableau.kind() {
            TableauKind::Explicit | TableauKind::DiagonallyImplicit => {
                Formula::InTurn(Arc::new(dirk::Formula::new(&tableau)))
            }
            _ => Formula::Together(Arc::new(formula::Formula::new(&tableau, order))),
        };
        let is_embedded = formula::second_formula(&tableau).is_some();
        Self { tableau, order, is_embedded, formula }
    }

    /// The Butcher tableau.
    pub fn tableau(&self) -> Tableau {
        self.tableau.clone()
    }

    /// Adds to a stepper what its error estimate lacks, if one is needed.
    fn with_estimate(
        &self,
        inner: impl Substepper + 'static,
        system: &System<'_>,
        setup: &mut Setup,
    ) -> Result<Box<dyn Stepper>, Error> {
        let (order, n, budget) = (self.order, system.dimension(), &mut setup.budget);
        if !setup.adaptive || self.is_embedded {
            return Ok(Box::new(inner));
        }
        Ok(Box::new(Doubling::new(inner, order, Advance::Halves, n, budget)?))
    }
}

#[doc(hidden)]
impl Build for RungeKutta {
    fn build(&self, system: &System<'_>, setup: &mut Setup) -> Result<Engine, Error> {
        let ability = match &self.formula {
            Formula::InTurn(formula) => formula.ability(),
            Formula::Together(formula) => formula.ability,
        };
        let constraints = constraints(system, ability, setup)?;
        let stepper = match self.formula.clone() {
            Formula::InTurn(formula) => {
                self.with_estimate(DirkStepper::new(formula, system, setup)?, system, setup)
            }
            Formula::Together(formula) => {
                self.with_estimate(CoupledStepper::new(formula, system, setup)?, system, setup)
            }
        }?;
        Ok(Engine { stepper, constraints })
    }
}

impl Method for RungeKutta {}

impl From<Tableau> for RungeKutta {
    fn from(tableau: Tableau) -> Self {
        Self::new(tableau)
    }
}

impl fmt::Debug for RungeKutta {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RungeKutta").field(&self.tableau).finish()
    }
}
