//! The graph of `A + Aᵀ`, and an order of elimination in which it fills little
//! (Davis, *Direct Methods for Sparse Linear Systems*, chapters 4 and 7).

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use ode_core::Error;
use ode_core::internal::{Budget, Cause, Purpose, starts};

use super::dissection::dissect;
use crate::pencil::Pencil;

/// From this many products for each entry of the factors, a second order is worth trying.
const DISSECT_FROM: f64 = 20.0;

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

/// The error for an allocation that faer was refused. It does not say how large that was.
pub(super) fn out_of_memory(at_least: usize) -> Error {
    Cause::OutOfMemory { purpose: Purpose::Matrix, bytes: at_least as f64 }.into()
}

/// How much the factors hold, and how much work they are, if every pivot is on the diagonal.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fill {
    /// The entries of `L` and `U`.
    pub entries: f64,
    /// The multiplications of a factorisation.
    pub products: f64,
    /// Whether some row or column is so long that it is eliminated last.
    pub has_dense_line: bool,
}

/// The neighbours of each unknown.
pub(super) struct Graph {
    neighbours: Lists<usize>,
    has_diagonal: Vec<bool>,
}

/// An order of elimination, in which every subtree of the elimination tree is consecutive.
pub(super) struct Elimination {
    /// The unknown of each step, and the step of each unknown.
    pub unknowns: Vec<usize>,
    pub steps: Vec<usize>,
    /// The first later step that each step changes; `n` if there is none.
    pub parents: Vec<usize>,
    /// The entries of each column of `L`, from the diagonal down.
    pub heights: Vec<usize>,
}

impl Elimination {
    fn fill(&self, has_dense_line: bool) -> Fill {
        let below = self.heights.iter().map(|&height| (height - 1) as f64);
        Fill {
            entries: below.clone().map(|count| 2.0 * count + 1.0).sum(),
            products: below.map(|count| count * count).sum(),
            has_dense_line,
        }
    }
}

fn inverse(permutation: &[usize]) -> Vec<usize> {
    let mut inverse = vec![0; permutation.len()];
    permutation.iter().enumerate().for_each(|(k, &image)| inverse[image] = k);
    inverse
}

impl Graph {
    /// The graph of the pencil's members. It is short-lived, so it leaves the budget as it was.
    pub fn new(pencil: &Pencil<'_>, mut budget: Budget) -> Result<Self, Error> {
        let mut places = 0;
        pencil.for_each_place(|_, _| places += 1);
        let mut edges = budget.reserved(places, 2, Purpose::Matrix)?;
        let mut has_diagonal = vec![false; pencil.n];
        pencil.for_each_place(|i, j| {
            if i == j { has_diagonal[i] = true } else { edges.extend([(i, j), (j, i)]) }
        });
        Ok(Self {
            neighbours: Lists::new(pencil.n, &edges, &mut budget)?.into_sets(),
            has_diagonal,
        })
    }

    /// The unknowns in approximate minimum degree order (Amestoy, Davis & Duff 1996), with a
    /// bound on the fill.
    pub fn minimum_degree(&self) -> Result<(Vec<usize>, Fill), Error> {
        let (n, control) = (self.has_diagonal.len(), amd::Control::default());
        let (mut unknowns, mut steps) = (vec![0; n], vec![0; n]);
        let scratch = amd::order_scratch::<usize>(n, self.neighbours.items.len());
        let refused = || out_of_memory(scratch.size_bytes());
        let mut scratch = MemBuffer::try_new(scratch).map_err(|_| refused())?;
        let (pattern, stack) = (self.neighbours.as_pattern(), MemStack::new(&mut scratch));
        let count = amd::order(&mut unknowns, &mut steps, pattern, control, stack)
            .map_err(|_| refused())?;
        let dense = control.dense * (n as f64).sqrt();
        let fill = Fill {
            entries: 2.0 * count.n_div + n as f64,
            products: count.n_mult_subs_lu,
            has_dense_line: (0..n).any(|i| self.neighbours.of(i).len() as f64 > dense),
        };
        Ok((unknowns, fill))
    }

    /// The better of the minimum degree order and a nested dissection, with its fill.
    pub fn best_elimination(&self, mut budget: Budget) -> Result<(Elimination, Fill), Error> {
        let (unknowns, bound) = self.minimum_degree()?;
        // What follows takes time in proportion to the fill, so a hopeless case is refused first.
        budget.charge::<f64>(bound.entries as usize, 1, Purpose::Matrix)?;
        let is_mesh = bound.products > DISSECT_FROM * bound.entries && !bound.has_dense_line;
        let dissected = is_mesh.then(|| dissect(&self.neighbours, &unknowns, bound.products));
        let with_fill = |unknowns| {
            let elimination = self.elimination(unknowns);
            let fill = elimination.fill(bound.has_dense_line);
            (elimination, fill)
        };
        let first = with_fill(unknowns);
        let second = dissected.flatten().map(with_fill);
        Ok(second.filter(|second| second.1.products < first.1.products).unwrap_or(first))
    }

    /// Rearranges an order for elimination on the diagonal.
    fn elimination(&self, mut unknowns: Vec<usize>) -> Elimination {
        self.postpone_constraints(&mut unknowns);
        let (n, parents) = (unknowns.len(), self.tree(&unknowns));
        // Each subtree takes the last steps that are still free in its parent's.
        let mut sizes = vec![1; n + 1];
        (0..n).for_each(|k| sizes[parents[k]] += sizes[k]);
        let (mut renamed, mut free) = (vec![n; n + 1], vec![n; n + 1]);
        for k in (0..n).rev() {
            renamed[k] = free[parents[k]] - 1;
            free[k] = renamed[k];
            free[parents[k]] -= sizes[k];
        }
        let former = inverse(&renamed[..n]);
        let unknowns: Vec<_> = former.iter().map(|&k| unknowns[k]).collect();
        let parents = former.iter().map(|&k| renamed[parents[k]]).collect();
        let mut elimination =
            Elimination { steps: inverse(&unknowns), unknowns, parents, heights: Vec::new() };
        let mut heights = vec![1; n];
        self.for_each_fill(&elimination, |k| k, &elimination.parents, |_, k| heights[k] += 1);
        elimination.heights = heights;
        elimination
    }

    /// Moves each unknown that has no diagonal entry, such as a Lagrange multiplier, behind its
    /// neighbours, whose elimination gives it one.
    fn postpone_constraints(&self, unknowns: &mut [usize]) {
        if self.has_diagonal.contains(&false) {
            let steps = inverse(unknowns);
            unknowns.sort_by_cached_key(|&i| {
                let neighbours = if self.has_diagonal[i] { &[] } else { self.neighbours.of(i) };
                let pivots = neighbours.iter().filter(|&&j| self.has_diagonal[j]);
                (pivots.fold(steps[i], |last, &j| last.max(steps[j])), !self.has_diagonal[i])
            });
        }
    }

    /// The parent of each step in the elimination tree (Liu 1986).
    fn tree(&self, unknowns: &[usize]) -> Vec<usize> {
        let (n, steps) = (unknowns.len(), inverse(unknowns));
        let (mut parents, mut ancestors) = (vec![n; n], vec![n; n]);
        for (k, &unknown) in unknowns.iter().enumerate() {
            for mut step in self.neighbours.of(unknown).iter().map(|&j| steps[j]) {
                while step < k {
                    let next = std::mem::replace(&mut ancestors[step], k);
                    if next == n {
                        parents[step] = k;
                    }
                    step = next;
                }
            }
        }
        parents
    }

    /// Calls `visit(row, group)`, row by row, for each group of columns of `L` that has an entry
    /// left of the diagonal in that row. A group is a path in the tree, from which `parents` leads
    /// to the next, and `group_of` gives the group of a step.
    pub fn for_each_fill(
        &self,
        elimination: &Elimination,
        group_of: impl Fn(usize) -> usize,
        parents: &[usize],
        mut visit: impl FnMut(usize, usize),
    ) {
        let mut last_row = vec![usize::MAX; parents.len()];
        for (row, &unknown) in elimination.unknowns.iter().enumerate() {
            last_row[group_of(row)] = row;
            let steps = self.neighbours.of(unknown).iter().map(|&j| elimination.steps[j]);
            for mut group in steps.filter(|&step| step < row).map(&group_of) {
                while last_row[group] != row {
                    last_row[group] = row;
                    visit(row, group);
                    group = parents[group];
                }
            }
        }
    }
}
