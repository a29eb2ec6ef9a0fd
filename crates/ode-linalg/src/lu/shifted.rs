//! The direct solver for a pencil of any structure.

use ode_core::Error;
use ode_core::internal::{Purpose, Setup};

use super::choice::{Choice, Factorable};
use super::factors::{Factors, Stability};
use super::proportional::Proportional;
use super::scaling::Trial;
use crate::dispatch;
use crate::pencil::{Pencil, Shift, Transpose};
use crate::simd::Cpu;
use crate::solver::{Breakdown, Cost, LinearSolver, Request};
use crate::vector::add_multiple;

/// The most factorisations for which diagonal pivots that keep failing are left out.
const MAX_SKIPPED: usize = 32;

/// The factors of one member of a pencil in each lane, however the pencil is stored.
pub struct ShiftedLu<E> {
    cpu: Cpu,
    n: usize,
    choice: Choice<E>,
    trial: Trial<E>,
    uses_diagonal: bool,
    /// For how many more factorisations diagonal pivots are left out, and for how many they will
    /// be if they fail again.
    skipped: (usize, usize),
    tau: E,
    shortcut: Option<Box<Shortcut<E>>>,
}

/// What spares the solves of a quadratic pencil their product with `J`, where it serves.
struct Shortcut<E> {
    damping: Proportional,
    /// Whether it serves the present factors; `None` until a solve needs to know.
    serves: Option<bool>,
    scratch: Vec<E>,
}

impl<E: Factorable> ShiftedLu<E> {
    /// Chooses the factors and reserves their memory. Only the pencil's structure matters here.
    pub fn new(pencil: &Pencil<'_>, setup: &mut Setup) -> Result<Self, Error> {
        let (choice, budget) = (E::choose(pencil, setup)?, &mut setup.budget);
        let mut shortcut = None;
        if let Some(damping) = Proportional::new(pencil, budget)? {
            let scratch = budget.zeros(pencil.n, 1, Purpose::Workspace)?;
            shortcut = Some(Box::new(Shortcut { damping, serves: None, scratch }));
        }
        Ok(Self {
            trial: Trial::new(pencil.n, budget)?,
            cpu: Cpu::new(setup.instructions),
            n: pencil.n,
            choice,
            uses_diagonal: false,
            skipped: (0, 0),
            tau: E::default(),
            shortcut,
        })
    }

    /// Tries diagonal pivots, and returns whether they serve.
    #[inline]
    fn setup_on_diagonal(
        &mut self,
        pencil: &Pencil<'_>,
        shift: &Shift<E>,
    ) -> Result<bool, Breakdown> {
        (self.tau, self.uses_diagonal) = (shift.damping, false);
        self.shortcut.iter_mut().for_each(|shortcut| shortcut.serves = None);
        if self.skipped.0 > 0 {
            self.skipped.0 -= 1;
        } else if let Some(factors) = &mut self.choice.diagonal {
            self.uses_diagonal = match factors.factor(pencil, shift) {
                Ok(Stability::Assured) => true,
                Ok(Stability::InDoubt) => {
                    self.trial.passes(self.cpu, pencil, shift, &mut **factors)
                }
                Err(Breakdown::Unsolved) => false,
                Err(breakdown) => return Err(breakdown),
            };
            let next = (self.skipped.1, (2 * self.skipped.1 + 1).min(MAX_SKIPPED));
            self.skipped = if self.uses_diagonal { (0, 0) } else { next };
        }
        Ok(self.uses_diagonal)
    }

    /// Replaces `x`, of the size of the matrices, by the solution. A direct solve cannot fail.
    #[inline(always)]
    pub fn solve_member(&mut self, x: &mut [E]) {
        self.factors().solve(x);
    }

    #[inline(always)]
    fn factors(&mut self) -> &mut dyn Factors<E> {
        match &mut self.choice.diagonal {
            Some(factors) if self.uses_diagonal => &mut **factors,
            _ => &mut *self.choice.pivoting,
        }
    }

    /// Solves with the linearisation of a quadratic pencil. `(M - τC - τ²J) v = x_v + τ J x_y`
    /// gives the velocities, and the positions are `x_y + τ v`.
    #[inline(never)]
    fn solve_linearised(&mut self, pencil: &Pencil<'_>, transpose: Transpose, x: &mut [E]) {
        let ((positions, velocities), tau) = (x.split_at_mut(pencil.n), self.tau);
        let (cpu, mut shortcut) = (self.cpu, self.shortcut.take());
        let mut solve = |x: &mut [E]| self.factors().solve_as(transpose, x);
        dispatch!(cpu, |isa| {
            if transpose == Transpose::Yes {
                add_multiple(isa, positions, tau, velocities);
                solve(velocities);
                return pencil.add_jacobian_times(isa, transpose, tau, velocities, positions);
            }
            if let Some(Shortcut { damping, serves: serves @ None, scratch }) =
                shortcut.as_deref_mut()
            {
                damping.fit(isa, pencil);
                *serves = Some(damping.serves(isa, tau, scratch, &mut solve));
            }
            if let Some(Shortcut { damping, serves: Some(true), .. }) = shortcut.as_deref() {
                damping.solve_for_velocities(isa, pencil, [tau; 2], (positions, velocities), solve);
            } else {
                pencil.add_jacobian_times(isa, Transpose::No, tau, positions, velocities);
                solve(velocities);
            }
            add_multiple(isa, velocities, tau, positions);
        });
        self.shortcut = shortcut;
    }
}

impl<E: Factorable> LinearSolver<E> for ShiftedLu<E> {
    #[inline]
    fn setup(&mut self, pencil: &Pencil<'_>, shift: &Shift<E>) -> Result<(), Breakdown> {
        if !self.setup_on_diagonal(pencil, shift)? {
            self.choice.pivoting.factor(pencil, shift)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn solve(&mut self, request: Request<'_>, x: &mut [E]) -> Result<(), Breakdown> {
        match request.transpose {
            transpose if x.len() > self.n => {
                self.solve_linearised(&request.operator.pencil(), transpose, x)
            }
            Transpose::No => self.factors().solve(x),
            Transpose::Yes => self.factors().solve_transposed(x),
        }
        Ok(())
    }

    fn cost(&self) -> Cost {
        let Choice { diagonal, pivoting } = &self.choice;
        diagonal.as_ref().filter(|_| self.uses_diagonal).unwrap_or(pivoting).cost()
    }
}
