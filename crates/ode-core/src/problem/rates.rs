//! The derivative `y'` as a function of time, which implicit equations must be shown beside `y`.

use crate::Error;
use crate::error::Purpose;
use crate::memory::Budget;
use crate::stepping::interpolant::MAX_DEGREE;

/// `y'` at the present state, and at the nodes of the step that is being attempted.
pub struct Rates {
    /// That at the present state. It need not be exact, since no step starts from it.
    pub present: Vec<f64>,
    /// The start and the size of the step, and its nodes, of which there are none between steps.
    t: f64,
    h: f64,
    nodes: &'static [f64],
    at_nodes: Vec<f64>,
}

impl Rates {
    pub(super) fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        let at_nodes = budget.reserved(n, MAX_DEGREE / 2, Purpose::Workspace)?;
        Ok(Self { present: budget.vector(n)?, t: 0.0, h: 0.0, nodes: &[], at_nodes })
    }

    /// Room for `y'` at each of the nodes of a step from `t` of size `h`, one after another.
    #[inline]
    pub fn of_step(&mut self, t: f64, h: f64, nodes: &'static [f64]) -> &mut [f64] {
        (self.t, self.h, self.nodes) = (t, h, nodes);
        self.at_nodes.resize(nodes.len() * self.present.len(), 0.0);
        &mut self.at_nodes
    }

    /// Forgets the step, so that the present rate holds at all times.
    pub(crate) fn forget_step(&mut self) {
        self.nodes = &[];
    }

    /// `y'` at node `j`.
    #[inline]
    pub(super) fn at_node(&self, j: usize) -> &[f64] {
        &self.at_nodes[j * self.present.len()..][..self.present.len()]
    }

    /// Writes `y'` at time `t`, by Lagrange's formula if that is neither a node nor the start. In a
    /// step so short that several of them have this time, the last is meant.
    #[inline]
    pub fn write(&self, t: f64, rate: &mut [f64]) {
        if let Some(j) = self.nodes.iter().rposition(|node| self.t + node * self.h == t) {
            return rate.copy_from_slice(self.at_node(j));
        }
        if self.nodes.is_empty() || t == self.t {
            return rate.copy_from_slice(&self.present);
        }
        let theta = ((t - self.t) / self.h).clamp(0.0, 1.0);
        rate.fill(0.0);
        for (j, node) in self.nodes.iter().enumerate() {
            let others = self.nodes.iter().filter(|&other| other != node);
            let (above, below) = others.fold((1.0, 1.0), |(above, below), other| {
                (above * (theta - other), below * (node - other))
            });
            let terms = rate.iter_mut().zip(self.at_node(j));
            terms.for_each(|(rate, at_node)| *rate += above / below * at_node);
        }
    }
}
