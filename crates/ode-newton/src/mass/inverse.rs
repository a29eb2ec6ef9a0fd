//! The factors of a regular mass matrix.

use std::sync::Arc;

use ode_core::Error;
use ode_core::internal::{Cause, Pattern, Setup, Structure, System};
use ode_linalg::internal::{Breakdown, Entry, LinearSolver, Pencil, Shift, ShiftedLu};

pub(super) fn singular_mass() -> Error {
    let instead = "`radau` (or `radau5`, `radau9`, `radau13`); for index 1 also `sdirk4`, \
                   `esdirk4`, `sirk2`, `sirk4` or `sirk5`";
    Cause::Unsupported { what: "a system with a singular mass matrix", instead }.into()
}

/// The factors of the `n × n` matrix with these entries, unless it lacks a pivot.
pub(super) fn factor(
    n: usize,
    mass: &[Entry],
    setup: &mut Setup,
) -> Result<Option<ShiftedLu<f64>>, Error> {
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
