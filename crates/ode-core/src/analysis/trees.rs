//! Rooted trees and general Nyström trees, generated order by order
//! (Hairer, Nørsett & Wanner I, II.2 and II.14).
//!
//! A tree is a root with a multiset of branches, and a branch is an edge with a tree on it. An edge
//! stands for one integration (the matrix A of a first-order method, or A' of a Nyström method) or
//! for two (a Nyström method's A: the book's meagre vertex with a fat son). The book's meagre
//! leaves are left out: they stand for c, and so repeat the conditions of fat leaves, as A'1 = c.

use std::ops::Range;

#[derive(Clone, Copy)]
pub(super) struct Tree {
    /// The tree that remains without the last branch, and that branch. `None` for the lone root.
    split: Option<(u32, u32)>,
    /// γ(t). It is at most 14!, so exact.
    density: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Branch {
    pub integrations: usize,
    pub tree: usize,
    pub density: f64,
}

/// Every tree up to some order, each exactly once, and the branches they are made of.
pub(super) struct Forest {
    max_integrations: usize,
    pub trees: Vec<Tree>,
    pub branches: Vec<Branch>,
    /// Indexed by order.
    trees_by_order: Vec<Range<usize>>,
    /// Indexed by what a branch adds to the order of its tree.
    branches_by_order: Vec<Range<usize>>,
}

impl Forest {
    /// The lone root. Edges stand for up to `max_integrations`: the order of the equation.
    pub fn new(max_integrations: usize) -> Self {
        Self {
            max_integrations,
            trees: vec![Tree { split: None, density: 1.0 }],
            branches: Vec::new(),
            trees_by_order: vec![0..0, 0..1],
            branches_by_order: vec![Range::default()],
        }
    }

    pub fn of_order(&self, order: usize) -> Range<usize> {
        self.trees_by_order[order].clone()
    }

    /// The branches at the root of `tree`, last first.
    pub fn branches_of(&self, tree: usize) -> impl Iterator<Item = usize> {
        let splits = std::iter::successors(self.trees[tree].split, |&(rest, _)| {
            self.trees[rest as usize].split
        });
        splits.map(|(_, branch)| branch as usize)
    }

    /// Every branch that adds `order` to its tree. With the weights in place of a matrix row,
    /// these are also the conditions of that order.
    pub fn branches_adding(&self, order: usize) -> impl Iterator<Item = Branch> {
        (1..=self.max_integrations.min(order)).flat_map(move |integrations| {
            let own_order = order + 1 - integrations;
            // Integrating t^(ρ - 1) divides by ρ, which γ holds already, and then by ρ + 1.
            let divisor: usize = (own_order + 1..=order).product();
            self.of_order(own_order).map(move |tree| Branch {
                integrations,
                tree,
                density: self.trees[tree].density * divisor as f64,
            })
        })
    }

    /// Adds the trees of the next order.
    pub fn grow(&mut self) {
        let order = self.trees_by_order.len();
        let first_branch = self.branches.len();
        let new_branches: Vec<_> = self.branches_adding(order - 1).collect();
        self.branches.extend(new_branches);
        self.branches_by_order.push(first_branch..self.branches.len());

        let first_tree = self.trees.len();
        for rest_order in 1..order {
            let candidates = self.branches_by_order[order - rest_order].clone();
            for rest in self.of_order(rest_order) {
                // Attaching branches in order of their index yields each multiset once.
                let last = self.branches_of(rest).next().unwrap_or(0);
                let scale = self.trees[rest].density / rest_order as f64 * order as f64;
                for branch in candidates.start.max(last)..candidates.end {
                    self.trees.push(Tree {
                        split: Some((rest as u32, branch as u32)),
                        density: scale * self.branches[branch].density,
                    });
                }
            }
        }
        self.trees_by_order.push(first_tree..self.trees.len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grown(max_integrations: usize, order: usize) -> Forest {
        let mut forest = Forest::new(max_integrations);
        (1..order).for_each(|_| forest.grow());
        forest
    }

    #[test]
    fn rooted_trees_are_counted_by_cayleys_sequence() {
        let forest = grown(1, 14);
        let counts: Vec<_> = (1..=14).map(|n| forest.of_order(n).len()).collect();
        let oeis_a000081 = [1, 1, 2, 4, 9, 20, 48, 115, 286, 719, 1842, 4766, 12486, 32973];
        assert_eq!(counts, oeis_a000081);
    }

    #[test]
    fn densities_of_order_five_are_the_published_ones() {
        let forest = grown(1, 5);
        let mut densities: Vec<_> = forest.of_order(5).map(|t| forest.trees[t].density).collect();
        densities.sort_by(f64::total_cmp);
        assert_eq!(densities, [5., 10., 15., 20., 20., 30., 40., 60., 120.]);
    }

    /// T(x) = x Π_k (1 - xᵏ)^-(T_k + T_{k-1}), since a tree is a multiset of branches.
    #[test]
    fn nystrom_trees_are_counted_by_their_generating_function() {
        const ORDER: usize = 10;
        let mut expected = [0; ORDER + 1];
        expected[1] = 1;
        for k in 1..ORDER {
            for _ in 0..expected[k] + expected[k - 1] {
                (k + 1..=ORDER).for_each(|n| expected[n] += expected[n - k]);
            }
        }
        let forest = grown(2, ORDER);
        let counts: Vec<_> = (0..=ORDER).map(|n| forest.of_order(n).len()).collect();
        assert_eq!(counts, expected);
    }
}
