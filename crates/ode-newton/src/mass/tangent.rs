//! Makes sensitivities consistent: they solve `M x = b` and the linearised algebraic equations
//! `Wᵀ (J x + r) = 0`. The matrix is the mass matrix, with each dependent row replaced by that of `Wᵀ J`.

use ode_core::Error;
use ode_core::internal::{Cause, Projection, Setup, Structure, System};
use ode_linalg::internal::{Entry, LinearSolver, Pencil, Request, ShiftedLu, Transpose};

use super::block::Dependence;
use super::dependence;
use super::inverse::factor;

/// What the projections of one system have in common.
pub struct Projections {
    n: usize,
    /// The independent rows of `M`.
    mass: Vec<Entry>,
    /// The terms of the algebraic equations, as `(equation's row, row of f, factor)`, by row of `f`.
    terms: Vec<Entry>,
    setup: Setup,
}

impl Projections {
    /// That of a first-order system of index 0 or 1.
    pub fn new(system: &System<'_>, setup: &Setup) -> Result<Self, Error> {
        let (n, mut mass, mut terms) = (system.dimension(), Vec::new(), Vec::new());
        if let Some(entries) = system.mass_entries() {
            let mut is_dependent = vec![false; n];
            for Dependence { row, combination } in dependence::find(n, &entries, setup)? {
                is_dependent[row] = true;
                terms.extend(combination.into_iter().map(|(i, factor)| (row, i, factor)));
            }
            mass.extend(entries.into_iter().filter(|entry| !is_dependent[entry.0]));
        }
        terms.sort_by_key(|term| term.1);
        Ok(Self { n, mass, terms, setup: *setup })
    }

    /// The projection at a point with this Jacobian.
    pub fn at(&self, jacobian: &[Entry]) -> Result<Box<dyn Projection>, Error> {
        let mut entries = self.mass.clone();
        for &(i, j, value) in jacobian {
            let terms = &self.terms[self.terms.partition_point(|term| term.1 < i)..];
            let terms = terms.iter().take_while(|term| term.1 == i);
            entries.extend(terms.map(|&(row, _, factor)| (row, j, factor * value)));
        }
        entries.sort_by_key(|&(i, j, _)| (i, j));
        let sum = |same: &[Entry]| (same[0].0, same[0].1, same.iter().map(|entry| entry.2).sum());
        let mut entries: Vec<Entry> =
            entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).map(sum).collect();
        let mut scales = vec![f64::MIN_POSITIVE; self.n];
        entries.iter().for_each(|&(i, _, value)| scales[i] = scales[i].max(value.abs()));
        entries.iter_mut().for_each(|(i, _, value)| *value /= scales[*i]);
        let equation = self.terms.first().map_or(0, |term| term.0);
        let lu = factor(self.n, &entries, &mut { self.setup })?
            .ok_or(Cause::HigherIndex { equation })?;
        Ok(Box::new(Factored { lu, scales, terms: self.terms.clone() }))
    }
}

struct Factored {
    lu: ShiftedLu<f64>,
    /// What each row was divided by.
    scales: Vec<f64>,
    terms: Vec<Entry>,
}

impl Factored {
    fn divide(&mut self, transpose: Transpose, x: &mut [f64]) -> Result<(), Error> {
        let operator = &Pencil::new(x.len(), &Structure::Dense, &[], None);
        let outcome = self.lu.solve(Request { operator, transpose, tolerance: 0.0 }, x);
        outcome.map_err(|_| Cause::SingularMatrix { component: 0 }.into())
    }
}

impl Projection for Factored {
    fn solve(&mut self, b: &mut [f64], r: &[f64]) -> Result<(), Error> {
        self.terms.iter().for_each(|&(row, ..)| b[row] = 0.0);
        self.terms.iter().for_each(|&(row, i, factor)| b[row] -= factor * r[i]);
        b.iter_mut().zip(&self.scales).for_each(|(b, scale)| *b /= scale);
        self.divide(Transpose::No, b)
    }

    fn solve_transposed(&mut self, x: &mut [f64], by_r: &mut [f64]) -> Result<(), Error> {
        self.divide(Transpose::Yes, x)?;
        x.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x /= scale);
        by_r.fill(0.0);
        self.terms.iter().for_each(|&(row, i, factor)| by_r[i] -= factor * x[row]);
        self.terms.iter().for_each(|&(row, ..)| x[row] = 0.0);
        Ok(())
    }
}
