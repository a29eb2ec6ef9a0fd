//! All that elimination on the diagonal can know from the pattern alone.
//!
//! The pattern is made symmetric, so `L` and `Uᵀ` have the same one. Consecutive columns of it
//! that have the same rows, or nearly, form a supernode, which is stored as a dense panel
//! (Ashcraft & Grimes 1989; Ng & Peyton 1993).

use std::ops::Range;
use std::sync::Arc;

use ode_core::Error;
use ode_core::internal::{Budget, Pattern, Purpose};

use super::graph::{Elimination, Fill, Graph, Lists};
use crate::pencil::Pencil;

/// The most columns in a supernode. An update reads this many strips of two panels, which must
/// stay in the first-level cache.
pub(super) const MAX_WIDTH: usize = 32;
/// The zeros that a supernode may store: this many, and this share of its entries. Fewer and
/// wider supernodes factor faster, but every solve reads the zeros too.
const ZEROS: (usize, f64) = (4, 0.05);

/// A dense panel of `L`, and one of the same shape of `Uᵀ`. Both are stored column by column, and
/// begin with a square whose upper triangle means nothing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Supernode {
    /// Its first column.
    pub first: usize,
    pub width: usize,
    pub height: usize,
    /// Where its panel starts among those of its factor.
    pub offset: usize,
}

impl Supernode {
    #[inline(always)]
    pub fn columns(&self) -> Range<usize> {
        self.first..self.first + self.width
    }

    #[inline(always)]
    pub fn panel(&self) -> Range<usize> {
        self.offset..self.offset + self.width * self.height
    }
}

/// What an earlier supernode contributes to a later one.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Update {
    pub source: usize,
    /// The rows `start..start + len` of the source's panels are columns of the target.
    pub start: usize,
    pub len: usize,
}

/// A stored value of the pencil, and the place among the factors to which it is added.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Term {
    pub position: usize,
    pub place: usize,
}

/// The plan of a factorisation. The lists are by supernode.
#[derive(Debug)]
pub(super) struct Analysis {
    /// The unknown that each step eliminates.
    pub unknowns: Vec<usize>,
    pub supernodes: Vec<Supernode>,
    /// The rows of its panels, in increasing order.
    pub rows: Lists<usize>,
    pub updates: Lists<Update>,
    /// The terms that come from the Jacobian, and from the mass matrix.
    pub stiff: Lists<Term>,
    pub mass: Lists<Term>,
    /// The values in the panels of one factor. Those of `Uᵀ` follow those of `L`.
    pub size: usize,
    pub fill: Fill,
    /// The places of the mass matrix that this plan is for.
    mass_places: Vec<(usize, usize)>,
}

fn mass_places(pencil: &Pencil<'_>) -> Vec<(usize, usize)> {
    let mut places = Vec::new();
    pencil.for_each_mass_entry(|i, j, _| places.push((i, j)));
    places
}

impl Analysis {
    /// The analysis of a pencil with this pattern, which keeps it for the next kernel.
    pub fn shared(
        pencil: &Pencil<'_>,
        pattern: &Pattern,
        budget: &mut Budget,
    ) -> Result<Arc<Self>, Error> {
        let kept = pattern.analysis().get().and_then(|kept| Arc::clone(kept).downcast().ok());
        if let Some(kept) = kept.filter(|kept: &Arc<Self>| kept.mass_places == mass_places(pencil))
        {
            return Ok(kept);
        }
        let analysis = Arc::new(Self::new(pencil, pattern, budget)?);
        pattern.analysis().get_or_init(|| Arc::<Self>::clone(&analysis));
        Ok(analysis)
    }

    fn new(pencil: &Pencil<'_>, pattern: &Pattern, budget: &mut Budget) -> Result<Self, Error> {
        let graph = Graph::new(pencil, *budget)?;
        let (elimination, fill) = graph.best_elimination(*budget)?;
        let supernodes = partition(&elimination.parents, &elimination.heights);
        let owners: Vec<usize> =
            (0..supernodes.len()).flat_map(|s| supernodes[s].columns().map(move |_| s)).collect();
        let rows = rows(&graph, &elimination, &supernodes, &owners, budget)?;
        let size = supernodes.last().map_or(0, |last| last.panel().end);

        let term = |(i, j): (usize, usize), position| {
            let (i, j) = (elimination.steps[i], elimination.steps[j]);
            let (row, column, factor) = if i >= j { (i, j, 0) } else { (j, i, size) };
            let (s, node) = (owners[column], supernodes[owners[column]]);
            let row = rows.of(s).partition_point(|&other| other < row);
            let place = factor + node.offset + (column - node.first) * node.height + row;
            (s, Term { position, place })
        };
        let stiff: Vec<_> = (0..pencil.n)
            .flat_map(|j| pattern.column(j).map(move |(i, position)| term((i, j), position)))
            .collect();
        let mass_places = mass_places(pencil);
        let mass: Vec<_> = mass_places.iter().enumerate().map(|(k, &at)| term(at, k)).collect();
        Ok(Self {
            updates: Lists::new(supernodes.len(), &updates(&supernodes, &rows, &owners), budget)?,
            stiff: Lists::new(supernodes.len(), &stiff, budget)?,
            mass: Lists::new(supernodes.len(), &mass, budget)?,
            unknowns: elimination.unknowns,
            supernodes,
            rows,
            size,
            fill,
            mass_places,
        })
    }

    /// The most rows in a panel.
    pub fn height(&self) -> usize {
        self.supernodes.iter().map(|node| node.height).max().unwrap_or(0)
    }
}

/// Divides the columns into supernodes, given how many entries each has.
fn partition(parents: &[usize], heights: &[usize]) -> Vec<Supernode> {
    let mut supernodes: Vec<Supernode> = Vec::new();
    let mut zeros = 0;
    for (k, &height) in heights.iter().enumerate() {
        if let Some(node) = supernodes.last_mut()
            && parents[k - 1] == k
            && node.width < MAX_WIDTH
        {
            // The rows of a column are among those of its parent.
            let (width, height) = (node.width + 1, node.width + height);
            zeros += node.width * (height - node.height);
            if zeros <= ZEROS.0 + (ZEROS.1 * (width * height) as f64) as usize {
                (node.width, node.height) = (width, height);
                continue;
            }
        }
        let offset = supernodes.last().map_or(0, |last| last.panel().end);
        supernodes.push(Supernode { first: k, width: 1, height, offset });
        zeros = 0;
    }
    supernodes
}

fn rows(
    graph: &Graph,
    elimination: &Elimination,
    supernodes: &[Supernode],
    owners: &[usize],
    budget: &mut Budget,
) -> Result<Lists<usize>, Error> {
    let mut pairs = { *budget }.reserved(
        supernodes.iter().map(|node| node.height).sum(),
        1,
        Purpose::Matrix,
    )?;
    pairs.extend(owners.iter().copied().zip(0..));
    let parent = |node: &Supernode| owners.get(elimination.parents[node.columns().end - 1]);
    let parents: Vec<_> = supernodes.iter().map(|node| *parent(node).unwrap_or(&0)).collect();
    graph.for_each_fill(elimination, |k| owners[k], &parents, |row, s| pairs.push((s, row)));
    Lists::new(supernodes.len(), &pairs, budget)
}

/// Each update, with its target.
fn updates(
    supernodes: &[Supernode],
    rows: &Lists<usize>,
    owners: &[usize],
) -> Vec<(usize, Update)> {
    let mut updates = Vec::new();
    for (source, node) in supernodes.iter().enumerate() {
        let mut start = node.width;
        for run in rows.of(source)[start..].chunk_by(|&a, &b| owners[a] == owners[b]) {
            updates.push((owners[run[0]], Update { source, start, len: run.len() }));
            start += run.len();
        }
    }
    updates
}
