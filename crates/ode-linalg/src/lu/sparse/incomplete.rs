//! Incomplete LU without fill (Meijerink & van der Vorst 1977), as a preconditioner.

use ode_core::Error;
use ode_core::internal::Budget;

use super::lists::Lists;
use super::plan::Plan;
use super::simplicial::Simplicial;
use crate::pencil::{Pencil, Transpose};
use crate::simd::Cpu;

/// Real factors whose plan has only the entries of the matrix, in their given order.
pub(crate) type Incomplete = Simplicial<f64, Plan>;

impl Incomplete {
    pub fn of(pencil: &Pencil<'_>, cpu: Cpu, budget: &mut Budget) -> Result<Self, Error> {
        let (n, rows) = (pencil.n, Lists::columns(pencil, Transpose::Yes, &mut { *budget })?);
        let others = |i: usize| rows.of(i).iter().copied().filter(move |&j| j != i);
        let mut sizes = [0; 2];
        (0..n).for_each(|i| others(i).for_each(|j| sizes[usize::from(j > i)] += 1));
        let (entries, (height, width)) = (n + sizes[0] + sizes[1], pencil.structure.shape(n));
        let mut plan = Plan::new(pencil, entries, height * width, budget)?;
        plan.drops_fill = true;
        (0..n).for_each(|i| plan.set_pivot(i, i));
        plan.lay_out(sizes);
        (0..n).for_each(|i| plan.set_row(i, others(i)));
        plan.locate(pencil, |locate| pencil.for_each_stored(locate));
        Self::new(plan, entries, cpu, budget)
    }
}
