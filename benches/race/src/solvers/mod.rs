//! Who races on which problem, and the adapters through which they are called.

#[cfg(feature = "all-peers")]
mod cvode;
mod diffsol;
#[cfg(feature = "all-peers")]
mod fortran;
#[cfg(feature = "all-peers")]
mod lapack;
mod ours;

use crate::task::Task;
use crate::{Options, Result};

/// Far above what any run needs, so that it only ends one that has gone astray.
const MAX_STEPS: i32 = 1_000_000;

/// Builds a solver and takes the initial state to the final one at the given `rtol`, or fails.
type Solve = dyn Fn(&Task, f64, &mut [f64]) -> Option<()>;

/// A solver, configured for one problem.
pub struct Entrant {
    pub name: String,
    pub ours: bool,
    pub solve: Box<Solve>,
}

impl Entrant {
    fn peer(name: &str, solve: impl Fn(&Task, f64, &mut [f64]) -> Option<()> + 'static) -> Self {
        Self { name: name.to_owned(), ours: false, solve: Box::new(solve) }
    }
}

/// All the solvers of this race.
pub struct Field<'a>(&'a Options);

impl<'a> Field<'a> {
    /// Confines the peers' libraries to one thread.
    pub fn new(options: &'a Options) -> Result<Self> {
        faer::set_global_parallelism(faer::Par::Seq);
        #[cfg(feature = "all-peers")]
        lapack::prepare();
        Ok(Self(options))
    }

    pub fn entrants(&self, task: &Task) -> Result<Vec<Entrant>> {
        let mut entrants = Vec::new();
        #[cfg(feature = "all-peers")]
        {
            entrants.extend(fortran::entrants(&self.0.fortran, task)?);
            entrants.push(cvode::entrant(task)?);
        }
        entrants.push(diffsol::entrant(task));
        for method in &self.0.methods {
            entrants.push(ours::entrant(method)?);
        }
        Ok(entrants)
    }
}
