//! Lists of lists in compressed storage, and the pattern of a pencil as such.

use faer::sparse::SymbolicSparseColMatRef;
use ode_core::Error;
use ode_core::internal::{Budget, Purpose, starts};

use crate::pencil::{Pencil, Transpose};

/// A list for each of `0..n`, stored one after another.
#[derive(Debug)]
pub(super) struct Lists<T> {
    pub starts: Vec<usize>,
    pub items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// Sorts `(list, item)` pairs into their lists, keeping their order.
    pub fn new(n: usize, pairs: &[(usize, T)], budget: &mut Budget) -> Result<Self, Error> {
        let starts = starts(n, pairs.iter().map(|&(list, _)| list));
        let (mut items, mut next) =
            (budget.zeros(pairs.len(), 1, Purpose::Matrix)?, starts.clone());
        for &(list, item) in pairs {
            items[next[list]] = item;
            next[list] += 1;
        }
        Ok(Self { starts, items })
    }

    #[inline(always)]
    pub fn of(&self, list: usize) -> &[T] {
        &self.items[self.starts[list]..self.starts[list + 1]]
    }
}

impl Lists<usize> {
    /// The rows in each column of a pencil's members, or of their transposes, in increasing order.
    pub fn columns(
        pencil: &Pencil<'_>,
        transpose: Transpose,
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        let mut count = 0;
        pencil.for_each_place(|_, _| count += 1);
        let mut pairs = { *budget }.reserved(count, 1, Purpose::Matrix)?;
        pencil.for_each_place(|i, j| pairs.push(transpose.place(j, i)));
        Ok(Self::new(pencil.n, &pairs, budget)?.into_sets())
    }

    /// Whether a sorted list has this item.
    pub fn contains(&self, list: usize, item: usize) -> bool {
        self.of(list).binary_search(&item).is_ok()
    }

    /// Sorts each list and drops its repeats.
    pub fn into_sets(mut self) -> Self {
        let (mut start, mut len) = (0, 0);
        for list in 0..self.starts.len() - 1 {
            let end = self.starts[list + 1];
            self.items[start..end].sort_unstable();
            for k in start..end {
                if len == self.starts[list] || self.items[len - 1] != self.items[k] {
                    self.items[len] = self.items[k];
                    len += 1;
                }
            }
            (self.starts[list + 1], start) = (len, end);
        }
        self.items.truncate(len);
        self
    }

    /// The square pattern whose columns are these sets.
    pub fn as_pattern(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let n = self.starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(n, n, &self.starts, None, &self.items)
    }
}
