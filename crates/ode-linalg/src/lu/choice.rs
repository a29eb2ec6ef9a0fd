//! Chooses the factors for a pencil.

use std::sync::Arc;

use ode_core::Error;
use ode_core::internal::{Budget, Pattern, Setup, Structure};

use super::banded::Band;
use super::blocked::FaerScalar;
use super::dense::Dense;
use super::factors::Boxed;
use super::narrow::Narrow;
use super::per_lane::PerLane;
use super::sparse::{
    Analysis, Fill, Learnt, Method, Pivoting, Simplicial, Strip, Supernodal, Supernodes,
};
use super::unrolled::{self, Unrolled};
use crate::element::{Element, Pack};
use crate::pencil::Pencil;
use crate::simd::Cpu;

/// Up to this size dense matrices are factored in lanes; above it, blocking gains more.
pub const DENSE_LANES: usize = 64;
/// A sparse matrix is stored as a band if that takes at most this many times its entries.
const BAND_WASTE: usize = 3;

/// The factors for one pencil.
pub struct Choice<E> {
    /// Those on diagonal pivots, which are tried first.
    pub(super) diagonal: Option<Boxed<E>>,
    /// Those that exchange rows as needed.
    pub(super) pivoting: Boxed<E>,
}

/// The kinds of factors that take one lane at a time.
enum Large {
    Dense,
    Supernodal(Arc<Supernodes>),
    /// With the memory that it may claim when it is first used, since most runs never pivot.
    Pivoting(Fill, Budget),
}

impl Large {
    fn scalar<T: FaerScalar + Strip>(
        &self,
        n: usize,
        cpu: Cpu,
        budget: &mut Budget,
    ) -> Result<Boxed<T>, Error> {
        Ok(match self {
            Self::Dense => Box::new(Dense::blocked(n, cpu, budget)?),
            Self::Supernodal(plan) => Box::new(Supernodal::new(Arc::clone(plan), cpu, budget)?),
            Self::Pivoting(fill, later) => Box::new(Pivoting::new(n, *fill, *later, budget)?),
        })
    }

    fn real(self, pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Boxed<f64>, Error> {
        self.scalar(pencil.n, Cpu::new(setup.instructions), &mut setup.budget)
    }

    fn packed<const K: usize>(
        self,
        pencil: &Pencil<'_>,
        setup: &mut Setup,
    ) -> Result<Boxed<Pack<K>>, Error> {
        let (n, cpu) = (pencil.n, Cpu::new(setup.instructions));
        let real = self.scalar(n, cpu, &mut setup.budget)?;
        let complex = |budget: &mut Budget| self.scalar(n, cpu, budget);
        Ok(Box::new(PerLane::new(pencil, 2 * K, real, complex, setup)?))
    }
}

/// Makes [`Large`] factors for an element.
type MakeLarge<E> = fn(Large, &Pencil<'_>, &mut Setup) -> Result<Boxed<E>, Error>;

/// An element for which there are factors of every structure.
pub trait Factorable: Element {
    /// The factors for a pencil. They are chosen here, and not in generic code, so that they are
    /// compiled once, in this crate.
    fn choose(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Choice<Self>, Error>;
}

impl Factorable for f64 {
    fn choose(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Choice<Self>, Error> {
        choose(pencil, setup, Large::real)
    }
}

impl Factorable for Pack<1> {
    fn choose(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Choice<Self>, Error> {
        choose(pencil, setup, Large::packed)
    }
}

impl Factorable for Pack<2> {
    fn choose(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Choice<Self>, Error> {
        choose(pencil, setup, Large::packed)
    }
}

fn choose<E: Element>(
    pencil: &Pencil<'_>,
    setup: &mut Setup,
    large: MakeLarge<E>,
) -> Result<Choice<E>, Error> {
    let (n, cpu, budget) = (pencil.n, Cpu::new(setup.instructions), &mut setup.budget);
    let (band, is_dense) = (pencil.band(), matches!(pencil.structure, Structure::Dense));
    let diagonal: Option<Boxed<E>> = match (band.0.max(band.1), pencil.structure) {
        _ if n <= unrolled::MAX_SIZE => Some(Box::new(Unrolled::new(n, cpu))),
        (0 | 1, _) => Some(Box::new(Narrow::<E, 1>::new(n, cpu, budget)?)),
        (2, _) => Some(Box::new(Narrow::<E, 2>::new(n, cpu, budget)?)),
        (3, _) => Some(Box::new(Narrow::<E, 3>::new(n, cpu, budget)?)),
        _ if n <= DENSE_LANES => Some(Box::new(Learnt::new(pencil, cpu, budget)?)),
        // The registers hold more rows of numbers than of packs.
        (4, _) if E::LANES == 1 => Some(Box::new(Narrow::<E, 4>::new(n, cpu, budget)?)),
        (5 | 6, _) if E::LANES == 1 => Some(Box::new(Narrow::<E, 6>::new(n, cpu, budget)?)),
        (_, Structure::Sparse(pattern))
            if (band.0 + band.1 + 1).saturating_mul(n)
                > BAND_WASTE * (pattern.len() + pencil.mass.map_or(n, <[_]>::len)) =>
        {
            return sparse(pencil, pattern, setup, large);
        }
        _ => None,
    };
    let pivoting: Boxed<E> = match is_dense {
        false => Box::new(Band::new(n, band, cpu, budget)?),
        true if E::LANES > 1 && n <= DENSE_LANES => Box::new(Dense::new(n, cpu, budget)?),
        true => large(Large::Dense, pencil, setup)?,
    };
    Ok(Choice { diagonal, pivoting })
}

fn sparse<E: Element>(
    pencil: &Pencil<'_>,
    pattern: &Pattern,
    setup: &mut Setup,
    large: MakeLarge<E>,
) -> Result<Choice<E>, Error> {
    let cpu = Cpu::new(setup.instructions);
    let analysis = Analysis::shared(pencil, pattern, E::LANES, cpu, &mut setup.budget)?;
    let diagonal: Boxed<E> = match &analysis.method {
        Method::Simplicial(plan) => {
            Box::new(Simplicial::new(Arc::clone(plan), plan.entries.len(), cpu, &mut setup.budget)?)
        }
        Method::Supernodal(plan) => large(Large::Supernodal(Arc::clone(plan)), pencil, setup)?,
    };
    let pivoting = Large::Pivoting(analysis.fill, setup.budget.share(E::LANES));
    Ok(Choice { diagonal: Some(diagonal), pivoting: large(pivoting, pencil, setup)? })
}
