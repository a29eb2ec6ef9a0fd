//! What a mass matrix means for a method: algebraic equations if it is singular, else its inverse.

mod consistency;
mod dependence;
mod echelon;
mod equations;
mod implicit_start;
mod projector;
mod tangent;

use std::sync::Arc;

use ode_core::Error;
use ode_core::internal::{Cause, Constraints, Pattern, Setup, Structure, System};
use ode_linalg::internal::{Breakdown, Entry, LinearSolver, Pencil, Shift, ShiftedLu};

use self::consistency::Consistency;
use self::implicit_start::ImplicitStart;
pub use self::tangent::Projections;

/// The differential-algebraic systems that a method can solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DaeAbility {
    /// None: the mass matrix must be regular.
    None,
    /// Those of index 1.
    IndexOne,
    /// Those of index 1 to 3, and implicit equations.
    IndexThree,
}

const RADAU: &str = "`radau` (or `radau5`, `radau9`, `radau13`)";

fn singular_mass() -> Error {
    let instead = "`radau` (or `radau5`, `radau9`, `radau13`); for index 1 also `sdirk4`, \
                   `esdirk4`, `sirk2`, `sirk4` or `sirk5`";
    Cause::Unsupported { what: "a system with a singular mass matrix", instead }.into()
}

/// The algebraic equations of `system`, if it has any; an error if the method cannot solve them.
pub fn constraints(
    system: &System<'_>,
    ability: DaeAbility,
    setup: &mut Setup,
) -> Result<Option<Box<dyn Constraints>>, Error> {
    if system.dae_index().is_some() && ability != DaeAbility::IndexThree {
        return Err(Cause::Unsupported { what: "a system of index 2 or 3", instead: RADAU }.into());
    }
    if system.implicit.is_some() {
        let (what, instead) = ("implicit equations or a mass matrix that varies", RADAU);
        return match ability {
            DaeAbility::IndexThree => Ok(Some(Box::new(ImplicitStart::new(system, setup)?))),
            _ => Err(Cause::Unsupported { what, instead }.into()),
        };
    }
    let Some(mass) = system.mass_entries() else { return Ok(None) };
    let dependences = dependence::find(system.equations(), &mass, setup)?;
    match ability {
        _ if dependences.is_empty() => Ok(None),
        DaeAbility::None => Err(singular_mass()),
        _ => Ok(Some(Box::new(Consistency::new(&dependences, system, setup)?))),
    }
}

/// The factors of the `n × n` matrix with these entries, unless it lacks a pivot.
fn factor(n: usize, mass: &[Entry], setup: &mut Setup) -> Result<Option<ShiftedLu<f64>>, Error> {
    let structure = Structure::Sparse(Arc::new(Pattern::new(n, &[])?));
    let pencil = Pencil::new(n, &structure, &[], Some(mass));
    let mut lu = ShiftedLu::new(&pencil, setup)?;
    match lu.setup(&pencil, &Shift::at(&pencil, 0.0, 1)) {
        Ok(()) => Ok(Some(lu)),
        Err(Breakdown::Fatal(error)) => Err(error),
        Err(Breakdown::Unsolved | Breakdown::Singular { .. }) => Ok(None),
    }
}

/// The factors of a regular mass matrix, for methods that need `y'` itself.
pub struct InverseMass {
    n: usize,
    lu: ShiftedLu<f64>,
}

impl InverseMass {
    /// Factors the mass matrix of `system`; `None` if it is the identity.
    pub fn new(system: &System<'_>, setup: &mut Setup) -> Result<Option<Self>, Error> {
        let Some(mass) = system.mass_entries() else { return Ok(None) };
        let n = system.equations();
        Ok(Some(Self { n, lu: factor(n, &mass, setup)?.ok_or_else(singular_mass)? }))
    }

    /// Replaces `x` by `M⁻¹ x`. For second order, `x` is a whole slope or just its accelerations.
    pub fn apply(&mut self, x: &mut [f64]) {
        let positions = x.len() - self.n;
        self.lu.solve_member(&mut x[positions..]);
    }
}
