//! The graph of `A + Aᵀ`, and an order of elimination in which it fills little
//! (Davis, *Direct Methods for Sparse Linear Systems*, chapters 4 and 7).

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::amd;
use ode_core::Error;
use ode_core::internal::{Budget, Cause, Purpose};

use super::dissection::dissect;
use super::lists::Lists;
use crate::pencil::{Pencil, Transpose};

/// From this many products for each entry of the factors, their columns are long enough to fill
/// vectors. On grids and networks alike, supernodes are then the faster for one matrix.
const SUPERNODAL_FROM: f64 = 8.0;
/// The same for several matrices, whose lanes fill the vectors anyway. From here, too, a second
/// order repays the time to find it.
pub(super) const PACKED_SUPERNODAL_FROM: f64 = 25.0;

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

impl Fill {
    /// Whether dense panels repay their bookkeeping, for this many matrices at once.
    pub fn has_supernodes(self, lanes: usize) -> bool {
        self.products
            >= self.entries * if lanes > 1 { PACKED_SUPERNODAL_FROM } else { SUPERNODAL_FROM }
    }
}

/// The neighbours of each unknown.
pub(super) struct Graph {
    neighbours: Lists<usize>,
    /// The pattern of `A` alone.
    columns: Lists<usize>,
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
        let columns = Lists::columns(pencil, Transpose::No, &mut budget)?;
        let mut edges = budget.reserved(columns.items.len(), 2, Purpose::Matrix)?;
        for j in 0..pencil.n {
            let others = columns.of(j).iter().filter(|&&i| i != j);
            others.for_each(|&i| edges.extend([(i, j), (j, i)]));
        }
        Ok(Self { neighbours: Lists::new(pencil.n, &edges, &mut budget)?.into_sets(), columns })
    }

    /// The unknowns in approximate minimum degree order (Amestoy, Davis & Duff 1996), with a
    /// bound on the fill.
    pub fn minimum_degree(&self) -> Result<(Vec<usize>, Fill), Error> {
        let (n, control) = (self.columns.starts.len() - 1, amd::Control::default());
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
        let is_mesh =
            bound.products >= PACKED_SUPERNODAL_FROM * bound.entries && !bound.has_dense_line;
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

    /// Moves each unknown that has no diagonal entry, such as a Lagrange multiplier, behind the
    /// neighbours whose elimination gives it one. Those are the ones to which it is tied both ways,
    /// if there are any. So a sum over all multipliers, which comes last, holds none of them back.
    fn postpone_constraints(&self, unknowns: &mut [usize]) {
        let has = |i, j| self.columns.contains(j, i);
        if unknowns.iter().all(|&i| has(i, i)) {
            return;
        }
        let steps = inverse(unknowns);
        unknowns.sort_by_cached_key(|&i| {
            let neighbours = if has(i, i) { &[] } else { self.neighbours.of(i) };
            let pivots = neighbours.iter().filter(|&&j| has(j, j));
            let last = pivots.map(|&j| (has(i, j) && has(j, i), steps[j])).max();
            (last.map_or(0, |(_, step)| step).max(steps[i]), !has(i, i))
        });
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

/// A bound on the products of a factorisation on diagonal pivots, which takes little time to find.
pub(crate) fn estimate_products(pencil: &Pencil<'_>, budget: Budget) -> Result<f64, Error> {
    Ok(Graph::new(pencil, budget)?.minimum_degree()?.1.products)
}

/// The products of a factorisation by minimum degree, and by the order that is used.
pub fn products_by_order(pencil: &Pencil<'_>) -> Result<[f64; 2], Error> {
    let budget = Budget::new(usize::MAX);
    let graph = Graph::new(pencil, budget)?;
    let by_degree = graph.elimination(graph.minimum_degree()?.0).fill(false);
    Ok([by_degree.products, graph.best_elimination(budget)?.1.products])
}
