//! Nested dissection by level sets (George & Liu 1978): a set of unknowns that cuts the graph in
//! two is eliminated last, and each side is treated likewise. On meshes this beats minimum degree,
//! the more so the larger they are.

use super::lists::Lists;

/// Parts of up to this size keep the order that they were given.
const LEAF: usize = 48;
/// Parts are cut at most this many times over, which bounds the time for any graph.
const MAX_DEPTH: usize = 40;
/// The level of an unknown of the present part that the search has not reached.
const UNREACHED: usize = usize::MAX;

/// A breadth-first search within one part.
struct Search<'a> {
    neighbours: &'a Lists<usize>,
    levels: Vec<usize>,
    /// The unknowns that were reached, in that order.
    reached: Vec<usize>,
}

impl Search<'_> {
    fn run(&mut self, part: &[usize], roots: &[usize]) {
        part.iter().for_each(|&i| self.levels[i] = UNREACHED);
        roots.iter().for_each(|&i| self.levels[i] = 0);
        roots.clone_into(&mut self.reached);
        let mut next = 0;
        while let Some(&i) = self.reached.get(next) {
            for &j in self.neighbours.of(i) {
                if self.levels[j] == UNREACHED {
                    self.levels[j] = self.levels[i] + 1;
                    self.reached.push(j);
                }
            }
            next += 1;
        }
    }

    fn level_sets(&self) -> impl DoubleEndedIterator<Item = &[usize]> {
        self.reached.chunk_by(|&i, &j| self.levels[i] == self.levels[j])
    }

    /// The level that is smallest for the pairs of unknowns that it separates, with that ratio.
    fn best_level(&self) -> (f64, usize) {
        let (mut before, mut best) = (0, (f64::INFINITY, 0));
        for (level, set) in self.level_sets().enumerate() {
            let after = self.reached.len() - before - set.len();
            let ratio = set.len() as f64 / (before as f64 * after as f64);
            if ratio < best.0 {
                best = (ratio, level);
            }
            before += set.len();
        }
        best
    }

    /// Sorts a part into one side, the other, and the cut between them. Returns the sides' sizes.
    fn cut(&mut self, part: &mut [usize]) -> [usize; 2] {
        self.run(part, &part[..1]);
        let mut level = UNREACHED - 1;
        if self.reached.len() == part.len() {
            // Each search starts at the far end of the one before: from a point, which finds a
            // corner, or from half of the last level, which tends to be a side.
            let mut best = (f64::INFINITY, 0, vec![part[0]]);
            for is_point in [true, false, true, false] {
                let last = self.level_sets().next_back().unwrap_or_default();
                let roots = last[if is_point { last.len() - 1 } else { last.len() / 2 }..].to_vec();
                self.run(part, &roots);
                let (ratio, level) = self.best_level();
                if ratio < best.0 {
                    best = (ratio, level, roots);
                }
            }
            self.run(part, &best.2);
            level = best.1;
        }
        let side = |i: usize| match self.levels[i] {
            own if own > level => 1,
            own if own == level
                && self.neighbours.of(i).iter().any(|&j| self.levels[j] > level) =>
            {
                2
            }
            _ => 0,
        };
        let mut sides = [const { Vec::new() }; 3];
        part.iter().for_each(|&i| sides[side(i)].push(i));
        part.copy_from_slice(&sides.concat());
        part.iter().for_each(|&i| self.levels[i] = 0);
        [sides[0].len(), sides[1].len()]
    }
}

/// Rearranges `unknowns`, unless the cuts alone would take more than `products` to eliminate.
pub(super) fn dissect(
    neighbours: &Lists<usize>,
    unknowns: &[usize],
    mut products: f64,
) -> Option<Vec<usize>> {
    let mut unknowns = unknowns.to_vec();
    let mut search = Search { neighbours, levels: vec![0; unknowns.len()], reached: Vec::new() };
    let mut parts = vec![(0, unknowns.len(), 0)];
    while let Some((start, len, depth)) = parts.pop() {
        if len > LEAF && depth < MAX_DEPTH {
            let [first, second] = search.cut(&mut unknowns[start..][..len]);
            products -= ((len - first - second) as f64).powi(3) / 3.0;
            if products < 0.0 {
                return None;
            }
            parts.extend([(start, first, depth + 1), (start + first, second, depth + 1)]);
        }
    }
    Some(unknowns)
}
