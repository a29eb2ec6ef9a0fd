//! An order of diagonal pivots by Markowitz's rule (1957): the next is the one whose elimination
//! takes the fewest products. Unlike minimum degree it gains from a pattern that is not symmetric,
//! as those of reaction networks are. The pattern is held as bits, so it must not be large.

use ode_core::internal::Budget;
use ode_core::{Error, with_small_size};

use super::plan::Plan;
use crate::lu::factors::Room;

/// The cost of a pivot that has been used, and of one that has to wait.
const USED: u32 = u32::MAX;
const WAITING: u32 = USED - 1;

/// The workspace for an `n × n` matrix.
pub(super) struct Markowitz {
    sets: Room<u64>,
    costs: Room<u32>,
}

#[inline(always)]
fn insert(set: &mut [u64], member: usize) {
    set[member / 64] |= 1 << (member % 64);
}

#[inline(always)]
fn unite(set: &mut [u64], other: &[u64]) {
    set.iter_mut().zip(other).for_each(|(set, other)| *set |= other);
}

/// The members of a set, in increasing order.
#[inline(always)]
fn members(set: &[u64]) -> impl Iterator<Item = usize> {
    let (mut word, mut bits) = (0, set[0]);
    std::iter::from_fn(move || {
        while bits == 0 {
            word += 1;
            bits = *set.get(word)?;
        }
        let member = 64 * word + bits.trailing_zeros() as usize;
        bits &= bits - 1;
        Some(member)
    })
}

#[inline(always)]
fn count_common(a: &[u64], b: &[u64]) -> u32 {
    a.iter().zip(b).map(|(a, b)| (a & b).count_ones()).sum()
}

impl Markowitz {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self {
            sets: Room::new(n.div_ceil(64), 3 * n + 3, budget)?,
            costs: Room::new(n, 1, budget)?,
        })
    }

    /// Plans the elimination of a matrix with entries at these `places`. Returns `false` if its
    /// factors would hold more than `limit` values.
    #[inline(always)]
    pub fn order(
        &mut self,
        places: impl Iterator<Item = (usize, usize)>,
        limit: usize,
        plan: &mut Plan,
    ) -> bool {
        // For a small matrix, loops over the words of a set would take most of the time.
        let words = self.costs.len.div_ceil(64);
        with_small_size!(words in [1] => self.run(words, places, limit, plan))
    }

    #[inline(always)]
    fn run(
        &mut self,
        words: usize,
        places: impl Iterator<Item = (usize, usize)>,
        limit: usize,
        plan: &mut Plan,
    ) -> bool {
        let (n, costs) = (self.costs.len, self.costs.get());
        let of = |i: usize| i * words..i * words + words;
        // The columns in each row and the rows in each column, with the fill so far.
        let (rows, rest) = self.sets.cleared().split_at_mut(n * words);
        let (columns, rest) = rest.split_at_mut(n * words);
        let (awaited, rest) = rest.split_at_mut(n * words);
        let (left, rest) = rest.split_at_mut(words);
        let (row, column) = rest[..2 * words].split_at_mut(words);
        for (i, j) in places {
            insert(&mut rows[of(i)], j);
            insert(&mut columns[of(j)], i);
            if i == j {
                insert(left, i);
            }
        }
        // An unknown with no diagonal entry waits for its neighbours, as in `Graph`.
        for i in (0..n).filter(|i| left[i / 64] >> (i % 64) & 1 == 0) {
            let sides = || rows[of(i)].iter().zip(&columns[of(i)]).zip(&*left);
            let has_mutual = sides().any(|((row, column), pivots)| row & column & pivots != 0);
            for (awaited, ((row, column), pivots)) in awaited[of(i)].iter_mut().zip(sides()) {
                *awaited = pivots & if has_mutual { row & column } else { row | column };
            }
        }
        for i in 0..n {
            insert(&mut rows[of(i)], i);
            insert(&mut columns[of(i)], i);
            insert(left, i);
        }
        // Only the costs of the unknowns in `row` are out of date.
        row.copy_from_slice(left);
        let mut sizes = [0; 2];
        for step in 0..n {
            for i in members(row) {
                let others =
                    (count_common(&rows[of(i)], left) - 1, count_common(&columns[of(i)], left) - 1);
                costs[i] = if count_common(&awaited[of(i)], left) > 0 {
                    WAITING
                } else {
                    others.0 * others.1
                };
            }
            let least = costs.iter().fold(USED, |least, &cost| least.min(cost));
            let k = costs.iter().position(|&cost| cost == least).unwrap_or(0);
            plan.set_pivot(step, k);
            costs[k] = USED;
            left[k / 64] &= !(1 << (k % 64));
            for w in 0..words {
                (row[w], column[w]) = (rows[of(k)][w] & left[w], columns[of(k)][w] & left[w]);
            }
            sizes[0] += count_common(column, left) as usize;
            sizes[1] += count_common(row, left) as usize;
            if n + sizes[0] + sizes[1] > limit {
                return false;
            }
            members(column).for_each(|i| unite(&mut rows[of(i)], row));
            members(row).for_each(|j| unite(&mut columns[of(j)], column));
            unite(row, column);
        }
        plan.lay_out(sizes);
        for step in 0..n {
            row.fill(0);
            for j in members(&rows[of(plan.unknowns[step] as usize)]) {
                insert(row, plan.steps[j] as usize);
            }
            plan.set_row(step, members(row).filter(|&other| other != step));
        }
        true
    }
}
