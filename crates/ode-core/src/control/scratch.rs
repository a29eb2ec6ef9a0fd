//! Work vectors that a run may never need.

use crate::Error;
use crate::error::Purpose;
use crate::memory::Budget;

/// `K` vectors of the size of the state. They are reserved at once, so that no step allocates, but
/// written only at their first use, so that the operating system need not back them until then.
pub(super) struct Scratch<const K: usize> {
    n: usize,
    values: Vec<f64>,
}

impl<const K: usize> Scratch<K> {
    pub fn new(n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { n, values: budget.reserved(n, K, Purpose::Workspace)? })
    }

    /// The vectors, as the last use left them.
    #[inline]
    pub fn vectors(&mut self) -> [&mut [f64]; K] {
        self.values.resize(K * self.n, 0.0);
        let mut chunks = self.values.chunks_exact_mut(self.n.max(1));
        std::array::from_fn(|_| chunks.next().unwrap_or_default())
    }
}
