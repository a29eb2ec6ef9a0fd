//! Groups of columns that share no row, so that one evaluation of `f` differentiates them all
//! (Curtis, Powell & Reid 1974).

use super::structure::{Pattern, Structure, starts};

/// The most words of colours that a row remembers, which bounds the work for each entry. The
/// colouring is the greedy one as long as it needs no more than 64 times as many colours.
const MAX_WORDS: usize = 64;

/// The columns of a Jacobian, divided into groups.
#[derive(Debug)]
pub struct Colouring {
    n: usize,
    colours: usize,
    /// The columns sorted by colour, and where each colour starts. Without them, column `j` has
    /// the colour `j % colours`.
    sorted: Option<(Vec<usize>, Vec<usize>)>,
}

impl Colouring {
    /// Colours an `n × n` matrix: with `lower + upper + 1` colours if it is banded, and greedily
    /// if it is sparse.
    pub fn new(structure: &Structure, n: usize) -> Self {
        match structure {
            Structure::Dense => Self { n, colours: n, sorted: None },
            Structure::Banded { lower, upper } => {
                Self { n, colours: n.min(lower + upper + 1), sorted: None }
            }
            Structure::Sparse(pattern) => {
                let colour = greedy(pattern, n);
                let colours = colour.iter().max().map_or(0, |most| most + 1);
                let mut columns: Vec<usize> = (0..n).collect();
                columns.sort_by_key(|&j| colour[j]);
                Self { n, colours, sorted: Some((columns, starts(colours, colour.into_iter()))) }
            }
        }
    }

    /// The number of groups.
    pub fn colours(&self) -> usize {
        self.colours
    }

    /// The columns of one group.
    #[inline]
    pub fn columns(&self, colour: usize) -> impl Iterator<Item = usize> + Clone {
        let (range, stride) = match &self.sorted {
            None => (colour..self.n, self.colours),
            Some((_, starts)) => (starts[colour]..starts[colour + 1], 1),
        };
        range.step_by(stride).map(|k| self.sorted.as_ref().map_or(k, |(columns, _)| columns[k]))
    }
}

/// The colours that the columns so far have in one row, as words of 64 bits.
#[derive(Clone, Default)]
struct RowColours {
    /// The words before this one count as full.
    floor: usize,
    /// The later words that are not empty, each with its index, in increasing order.
    words: Vec<(usize, u64)>,
}

impl RowColours {
    fn insert(&mut self, index: usize, bits: u64) {
        match self.words.binary_search_by_key(&index, |&(index, _)| index) {
            Ok(place) => self.words[place].1 |= bits,
            Err(place) => self.words.insert(place, (index, bits)),
        }
        if self.words.len() > MAX_WORDS {
            self.floor = self.words.remove(0).0 + 1;
        }
    }
}

/// Gives each column the least colour that none of its rows has yet. Time and memory are linear in
/// the number of entries, even if a dense row calls for `n` colours.
fn greedy(pattern: &Pattern, n: usize) -> Vec<usize> {
    let mut rows = vec![RowColours::default(); n];
    // Each word holds the colours that are taken for the column named beside it.
    let mut taken = vec![(usize::MAX, 0u64); n / 64 + 2];
    (0..n)
        .map(|j| {
            let mut index = 0;
            for (i, _) in pattern.column(j) {
                index = index.max(rows[i].floor);
                for &(index, bits) in &rows[i].words {
                    let (column, before) = taken[index];
                    taken[index] = (j, if column == j { before | bits } else { bits });
                }
            }
            while taken[index] == (j, u64::MAX) {
                index += 1;
            }
            let bit = if taken[index].0 == j { taken[index].1.trailing_ones() } else { 0 };
            pattern.column(j).for_each(|(i, _)| rows[i].insert(index, 1 << bit));
            64 * index + bit as usize
        })
        .collect()
}
