//! LU factors of a large sparse matrix, by one of two kernels.
//!
//! [`Supernodal`] keeps to diagonal pivots, so that all but the arithmetic is done once, in an
//! [`Analysis`]. [`Pivoting`] exchanges rows, and takes over when those pivots are too small.

mod analysis;
mod dissection;
mod graph;
mod pivoting;
mod strip;
mod supernodal;

pub(crate) use pivoting::Pivoting;

use std::sync::Arc;

use ode_core::Error;
use ode_core::internal::{Budget, Pattern, Setup};

use super::Kernel;
use super::per_lane::{PerLane, Role};
use crate::element::{Element, Pack};
use crate::pencil::Pencil;
use crate::simd::Cpu;
use analysis::Analysis;
use strip::Strip;
use supernodal::Supernodal;

/// From this many products for each entry of the factors, the panels are tall enough to fill
/// vectors with their rows. Each lane is then best alone: a real one costs less, and less is read.
const TALL_FROM: f64 = 12.0;

type Boxed<E> = Box<dyn Kernel<E>>;
/// The fast kernel and the safe one.
pub(super) type Pair<E> = (Boxed<E>, Boxed<E>);

fn supernodal<E: Strip>(
    analysis: &Arc<Analysis>,
    cpu: Cpu,
    budget: &mut Budget,
) -> Result<Boxed<E>, Error> {
    Ok(Box::new(Supernodal::new(Arc::clone(analysis), cpu, budget)?))
}

/// The kernels for one real matrix.
pub(super) fn real(
    pencil: &Pencil<'_>,
    pattern: &Pattern,
    setup: &mut Setup,
) -> Result<Pair<f64>, Error> {
    let analysis = Analysis::shared(pencil, pattern, &mut setup.budget)?;
    let fast = supernodal(&analysis, Cpu::new(setup.instructions), &mut setup.budget)?;
    Ok((fast, Box::new(Pivoting::new(analysis.fill, setup.budget))))
}

/// The kernels for a matrix in each lane. The fast one takes the lanes singly or in pairs, which
/// keeps the working set small and gives a second thread something to do.
pub(super) fn packed<const K: usize>(
    pencil: &Pencil<'_>,
    pattern: &Pattern,
    setup: &mut Setup,
) -> Result<Pair<Pack<K>>, Error> {
    let (cpu, lanes) = (Cpu::new(setup.instructions), Pack::<K>::LANES);
    let analysis = Analysis::shared(pencil, pattern, &mut setup.budget)?;
    let budget = &mut setup.budget;
    let fast = if analysis.fill.products >= TALL_FROM * analysis.fill.entries {
        let real = supernodal(&analysis, cpu, budget)?;
        PerLane::scalars(pencil.n, lanes, real, budget, |budget| {
            supernodal(&analysis, cpu, budget)
        })?
    } else {
        let mut pairs = PerLane::new(pencil.n, lanes);
        for lane in (0..lanes).step_by(2) {
            pairs.add(Role::Pair(lane), supernodal::<Pack<1>>(&analysis, cpu, budget)?, budget)?;
        }
        pairs
    };

    // Most runs never pivot, so the memory for that is claimed only when it is needed.
    let share = setup.budget.share(lanes);
    let real = Box::new(Pivoting::new(analysis.fill, share));
    let safe = PerLane::scalars(pencil.n, lanes, real, &mut setup.budget, |_| {
        Ok(Box::new(Pivoting::new(analysis.fill, share)))
    })?;
    Ok((Box::new(fast.with_threads(pencil, setup)?), Box::new(safe.with_threads(pencil, setup)?)))
}
