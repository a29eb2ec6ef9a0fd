//! The plan of a supernodal factorisation.
//!
//! The pattern is made symmetric, so `L` and `Uᵀ` have the same one. Consecutive columns of it
//! that have the same rows, or nearly, form a supernode, which is stored as a dense panel
//! (Ashcraft & Grimes 1989; Ng & Peyton 1993).

use std::ops::Range;

use ode_core::Error;
use ode_core::internal::{Budget, Purpose};

use super::graph::{Elimination, Fill, Graph};
use super::lists::Lists;
use super::plan::Term;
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

    /// Where the diagonal entry of its column `k` lies.
    #[inline(always)]
    pub fn pivot(&self, k: usize) -> usize {
        self.offset + k * (self.height + 1)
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

/// The plan of a factorisation. The lists are by supernode.
#[derive(Debug)]
pub(in crate::lu) struct Supernodes {
    /// The unknown that each step eliminates.
    pub unknowns: Vec<usize>,
    pub(super) nodes: Vec<Supernode>,
    /// The rows of its panels, in increasing order.
    pub(super) rows: Lists<usize>,
    pub(super) updates: Lists<Update>,
    /// The terms that come from the Jacobian, and from the mass matrix.
    pub(super) stiff: Lists<Term>,
    pub(super) mass: Lists<Term>,
    /// The values in the panels of one factor. Those of `Uᵀ` follow those of `L`.
    pub size: usize,
    pub fill: Fill,
}

impl Supernodes {
    pub(super) fn new(
        pencil: &Pencil<'_>,
        graph: &Graph,
        (elimination, fill): (Elimination, Fill),
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        let supernodes = partition(&elimination.parents, &elimination.heights);
        let owners: Vec<usize> =
            (0..supernodes.len()).flat_map(|s| supernodes[s].columns().map(move |_| s)).collect();
        let rows = rows(graph, &elimination, &supernodes, &owners, budget)?;
        let size = supernodes.last().map_or(0, |last| last.panel().end);

        let term = |(i, j): (usize, usize), position| {
            let (i, j) = (elimination.steps[i], elimination.steps[j]);
            let (row, column, factor) = if i >= j { (i, j, 0) } else { (j, i, size) };
            let (s, node) = (owners[column], supernodes[owners[column]]);
            let row = rows.of(s).partition_point(|&other| other < row);
            let place = factor + node.offset + (column - node.first) * node.height + row;
            (s, Term { position, place })
        };
        let mut stiff = Vec::new();
        pencil.for_each_stored(|i, j, position| stiff.push(term((i, j), position)));
        let mass: Vec<_> = pencil.mass_places().enumerate().map(|(k, at)| term(at, k)).collect();
        Ok(Self {
            updates: Lists::new(supernodes.len(), &updates(&supernodes, &rows, &owners), budget)?,
            stiff: Lists::new(supernodes.len(), &stiff, budget)?,
            mass: Lists::new(supernodes.len(), &mass, budget)?,
            unknowns: elimination.unknowns,
            nodes: supernodes,
            rows,
            size,
            fill,
        })
    }

    /// The most rows in a panel.
    pub fn height(&self) -> usize {
        self.nodes.iter().map(|node| node.height).max().unwrap_or(0)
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
