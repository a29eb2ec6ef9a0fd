//! Chooses the kernels for a pencil, and reduces a second-order system to the size of its positions.

use ode_core::Error;
use ode_core::internal::{Budget, Pattern, Purpose, Setup, Structure};

use super::narrow::Narrow;
use super::per_lane::PerLane;
use super::pruned::{self, Pruned};
use super::sparse;
use super::symmetric::Symmetric;
use super::{Band, Breakdown, Cost, Dense, Kernel, Proportional};
use crate::dispatch;
use crate::element::{Element, Pack};
use crate::pencil::{Pencil, Shift};
use crate::simd::Cpu;

/// Up to this size a dense kernel is unrolled, and nothing is gained from zeros.
const TINY: usize = 5;
/// Up to this size dense matrices are factored in lanes; above it, blocking gains more.
const DENSE_LANES: usize = 64;
/// A sparse matrix is stored as a band if that takes at most this many times its entries.
const BAND_WASTE: usize = 3;
/// The most factorisations for which a fast kernel that keeps failing is left out.
const LONGEST_REST: usize = 32;

type Boxed<E> = Box<dyn Kernel<E>>;

/// An element for which there are kernels of every structure.
pub trait Factorable: Element {
    /// The kernel for a dense matrix.
    fn dense(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Boxed<Self>, Error>;

    /// The kernel without row exchanges for a band too wide for a pack's registers, if there is one.
    fn less_narrow(
        n: usize,
        width: usize,
        cpu: Cpu,
        budget: &mut Budget,
    ) -> Result<Option<Boxed<Self>>, Error> {
        let _ = (n, width, cpu, budget);
        Ok(None)
    }

    /// The kernel for a large dense matrix that may be symmetric, if there is one.
    fn symmetric(n: usize, cpu: Cpu, budget: &mut Budget) -> Result<Option<Boxed<Self>>, Error> {
        let _ = (n, cpu, budget);
        Ok(None)
    }

    /// The fast and the safe kernel for a large sparse matrix.
    fn sparse(
        pencil: &Pencil<'_>,
        pattern: &Pattern,
        setup: &mut Setup,
    ) -> Result<sparse::Pair<Self>, Error>;

    /// The kernels for a pencil. They are chosen here, and not in generic code, so that they are
    /// compiled once, in this crate.
    fn kernels(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Kernels<Self>, Error>;
}

/// A kernel that may refuse a matrix as unstable, and one that pivots freely.
pub struct Kernels<E> {
    fast: Option<Boxed<E>>,
    safe: Boxed<E>,
}

impl Factorable for f64 {
    fn less_narrow(
        n: usize,
        width: usize,
        cpu: Cpu,
        budget: &mut Budget,
    ) -> Result<Option<Boxed<Self>>, Error> {
        Ok(match width {
            ..=4 => Some(Box::new(Narrow::<f64, 4>::new(n, cpu, budget)?)),
            5 | 6 => Some(Box::new(Narrow::<f64, 6>::new(n, cpu, budget)?)),
            _ => None,
        })
    }

    fn symmetric(n: usize, cpu: Cpu, budget: &mut Budget) -> Result<Option<Boxed<Self>>, Error> {
        Ok(Some(Box::new(Symmetric::new(n, cpu, budget)?)))
    }

    fn dense(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Boxed<Self>, Error> {
        Ok(Box::new(Dense::<f64>::blocked(
            pencil.n,
            Cpu::new(setup.instructions),
            &mut setup.budget,
        )?))
    }

    fn sparse(
        pencil: &Pencil<'_>,
        pattern: &Pattern,
        setup: &mut Setup,
    ) -> Result<sparse::Pair<Self>, Error> {
        sparse::real(pencil, pattern, setup)
    }

    fn kernels(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Kernels<Self>, Error> {
        choose(pencil, setup)
    }
}

macro_rules! factorable_packs {
    ($($k:literal),+) => {$(
        impl Factorable for Pack<$k> {
            fn dense(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Boxed<Self>, Error> {
                let (n, cpu) = (pencil.n, Cpu::new(setup.instructions));
                if n <= DENSE_LANES {
                    return Ok(Box::new(Dense::new(n, cpu, &mut setup.budget)?));
                }
                let real = f64::dense(pencil, setup)?;
                let lanes = PerLane::scalars(n, Self::LANES, real, &mut setup.budget, |budget| {
                    Ok(Box::new(Dense::blocked(n, cpu, budget)?))
                })?;
                Ok(Box::new(lanes.with_threads(pencil, setup)?))
            }

            fn sparse(
                pencil: &Pencil<'_>,
                pattern: &Pattern,
                setup: &mut Setup,
            ) -> Result<sparse::Pair<Self>, Error> {
                sparse::packed(pencil, pattern, setup)
            }

            fn kernels(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Kernels<Self>, Error> {
                choose(pencil, setup)
            }
        }
    )+};
}
factorable_packs!(1, 2);

fn choose<E: Factorable>(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Kernels<E>, Error> {
    let (n, cpu, budget) = (pencil.n, Cpu::new(setup.instructions), &mut setup.budget);
    if n <= TINY {
        return Ok(Kernels { fast: None, safe: E::dense(pencil, setup)? });
    }
    let band = pencil.band();
    let width = band.0.max(band.1);
    let may_be_symmetric = pencil.damping.is_some() && matches!(pencil.structure, Structure::Dense);
    let fast: Option<Boxed<E>> = match width {
        0 | 1 => Some(Box::new(Narrow::<E, 1>::new(n, cpu, budget)?)),
        2 => Some(Box::new(Narrow::<E, 2>::new(n, cpu, budget)?)),
        3 => Some(Box::new(Narrow::<E, 3>::new(n, cpu, budget)?)),
        _ if n <= pruned::MAX_SIZE => Some(Box::new(Pruned::new(n, cpu, budget)?)),
        _ if may_be_symmetric => E::symmetric(n, cpu, budget)?,
        _ => E::less_narrow(n, width, cpu, budget)?,
    };
    let safe = match pencil.structure {
        Structure::Dense => E::dense(pencil, setup)?,
        Structure::Sparse(pattern)
            if fast.is_none()
                && (band.0 + band.1 + 1).saturating_mul(n)
                    > BAND_WASTE * (pattern.len() + pencil.mass.map_or(n, <[_]>::len)) =>
        {
            let (fast, safe) = E::sparse(pencil, pattern, setup)?;
            return Ok(Kernels { fast: Some(fast), safe });
        }
        Structure::Banded { .. } | Structure::Sparse(_) => {
            Box::new(Band::new(n, band, cpu, budget)?)
        }
    };
    Ok(Kernels { fast, safe })
}

/// The factors of one member of a pencil in each lane, however the pencil is stored.
pub struct ShiftedLu<E> {
    cpu: Cpu,
    kernels: Kernels<E>,
    uses_fast: bool,
    /// For how many more factorisations the fast kernel is left out, and for how many it last was.
    rest: (usize, usize),
    tau: E,
    shortcut: Option<Box<Shortcut<E>>>,
}

/// What spares the solves of a second-order system their product with `∂f/∂y`, where it serves.
struct Shortcut<E> {
    damping: Proportional,
    /// Whether it serves the present factors; `None` until a solve needs to know.
    serves: Option<bool>,
    scratch: Vec<E>,
}

impl<E: Factorable> ShiftedLu<E> {
    /// Chooses the kernels and reserves their memory. Only the pencil's structure matters here.
    pub fn new(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Self, Error> {
        let kernels = E::kernels(pencil, setup)?;
        let mut shortcut = None;
        if let Some(damping) = Proportional::new(pencil, &mut setup.budget)? {
            let scratch = setup.budget.zeros(pencil.n, 1, Purpose::Workspace)?;
            shortcut = Some(Box::new(Shortcut { damping, serves: None, scratch }));
        }
        Ok(Self {
            cpu: Cpu::new(setup.instructions),
            kernels,
            uses_fast: false,
            rest: (0, 0),
            tau: E::default(),
            shortcut,
        })
    }

    /// Prepares to [`solve`](Self::solve) with `M - τ J` in the first `lanes` lanes.
    #[inline]
    pub fn factor(&mut self, pencil: &Pencil<'_>, tau: E, lanes: usize) -> Result<(), Breakdown> {
        self.tau = tau;
        let mut jacobian = tau;
        if pencil.damping.is_some() {
            jacobian = tau.times(crate::simd::Portable, tau);
            self.shortcut.iter_mut().for_each(|shortcut| shortcut.serves = None);
        }
        self.factor_member(pencil, &Shift { jacobian, damping: tau, lanes })
    }

    /// Replaces a whole state `x` by `(M - τ J)⁻¹ x`.
    ///
    /// For second order, `(M - τ ∂f/∂y' - τ² ∂f/∂y) v = x_v + τ ∂f/∂y x_y` gives the velocities,
    /// and the positions are `x_y + τ v`.
    #[inline(always)]
    pub fn solve(&mut self, pencil: &Pencil<'_>, x: &mut [E]) {
        if pencil.damping.is_none() {
            self.solve_member(x)
        } else {
            self.solve_second_order(pencil, x)
        }
    }

    #[inline(never)]
    fn solve_second_order(&mut self, pencil: &Pencil<'_>, x: &mut [E]) {
        let ((positions, velocities), tau) = (x.split_at_mut(pencil.n), self.tau);
        let (cpu, mut shortcut) = (self.cpu, self.shortcut.take());
        let mut solve = |x: &mut [E]| self.solve_member(x);
        dispatch!(cpu, |isa| {
            if let Some(Shortcut { damping, serves: serves @ None, scratch }) =
                shortcut.as_deref_mut()
            {
                damping.fit(isa, pencil);
                *serves = Some(damping.serves(isa, tau, scratch, &mut solve));
            }
            if let Some(Shortcut { damping, serves: Some(true), .. }) = shortcut.as_deref() {
                damping.solve_for_velocities(isa, pencil, [tau; 2], (positions, velocities), solve);
            } else {
                pencil.add_jacobian_times(isa, tau, positions, velocities);
                solve(velocities);
            }
            super::column::add_multiple(isa, velocities, tau, positions);
        });
        self.shortcut = shortcut;
    }

    /// Prepares to [`solve_member`](Self::solve_member) with any member of the pencil.
    pub fn factor_member(
        &mut self,
        pencil: &Pencil<'_>,
        shift: &Shift<E>,
    ) -> Result<(), Breakdown> {
        self.uses_fast = false;
        if self.rest.0 > 0 {
            self.rest.0 -= 1;
        } else if let Some(fast) = &mut self.kernels.fast {
            match fast.factor(pencil, shift) {
                Err(Breakdown::Unstable) => {
                    self.rest = (self.rest.1, (2 * self.rest.1 + 1).min(LONGEST_REST))
                }
                outcome => {
                    (self.uses_fast, self.rest) = (true, (0, 0));
                    return outcome;
                }
            }
        }
        self.kernels.safe.factor(pencil, shift)
    }

    /// Replaces `x`, of the size of the matrices, by the solution.
    #[inline(always)]
    pub fn solve_member(&mut self, x: &mut [E]) {
        match &mut self.kernels.fast {
            Some(fast) if self.uses_fast => fast.solve(x),
            _ => self.kernels.safe.solve(x),
        }
    }

    /// What the last factorisation cost, and what a solve with it does.
    pub fn cost(&self) -> Cost {
        self.kernels.fast.as_ref().filter(|_| self.uses_fast).unwrap_or(&self.kernels.safe).cost()
    }
}
