//! Groups of columns that share no row, so that one evaluation of `f` differentiates them all
//! (Curtis, Powell & Reid 1974).

use super::{Pattern, Structure, starts};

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

/// Gives each column the least colour that none of its rows has yet.
fn greedy(pattern: &Pattern, n: usize) -> Vec<usize> {
    // The colours in each row, as bits: a full row then costs n / 64 words a column, not n.
    let mut rows: Vec<Vec<u64>> = vec![Vec::new(); n];
    let mut taken = Vec::new();
    (0..n)
        .map(|j| {
            taken.clear();
            for (i, _) in pattern.column(j) {
                taken.resize(taken.len().max(rows[i].len()), 0);
                taken
                    .iter_mut()
                    .zip(&rows[i])
                    .for_each(|(taken, row): (&mut u64, _)| *taken |= row);
            }
            let word = taken.iter().position(|&word| word != u64::MAX).unwrap_or(taken.len());
            let bit = taken.get(word).map_or(0, |word| word.trailing_ones());
            for (i, _) in pattern.column(j) {
                if rows[i].len() <= word {
                    rows[i].resize(word + 1, 0);
                }
                rows[i][word] |= 1 << bit;
            }
            64 * word + bit as usize
        })
        .collect()
}
