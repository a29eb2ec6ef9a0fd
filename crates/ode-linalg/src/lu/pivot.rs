//! Row exchanges for several matrices at once: shared while that is safe, otherwise lane by lane.

use crate::element::{Element, MAX_LANES};
use crate::simd::Isa;
use crate::solver::Breakdown;

/// Refuses the pivot of this `column` unless its `reciprocal` is finite.
#[inline(always)]
pub(super) fn require_pivot<E: Element>(
    isa: impl Isa,
    reciprocal: E,
    column: usize,
) -> Result<(), Breakdown> {
    if reciprocal.is_finite(isa) { Ok(()) } else { Err(Breakdown::Singular { column }) }
}

/// How far below the diagonal each lane found its pivot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, bytemuck::Zeroable)]
pub(super) struct Exchange([u32; MAX_LANES]);

impl Exchange {
    pub const NONE: Self = Self([0; MAX_LANES]);

    pub fn shared(offset: usize) -> Self {
        Self([offset as u32; MAX_LANES])
    }

    /// Chooses the pivots in `column`, which starts at the diagonal.
    #[inline(always)]
    pub fn choose<E: Element>(isa: impl Isa, column: &[E]) -> Self {
        let mut below = E::default();
        for &entry in &column[1..] {
            below = below.add_squares(isa, entry);
        }
        let diagonal = column[0].squares(isa);
        // The tiny addend sends squares that have underflowed to the careful search.
        if below.plus(isa, E::real(1e-300)).is_within(
            isa,
            E::PIVOT_SLACK * E::PIVOT_SLACK,
            diagonal,
        ) && diagonal.is_finite(isa)
        {
            return Self::NONE;
        }
        Self::search(column)
    }

    #[inline(never)]
    fn search<E: Element>(column: &[E]) -> Self {
        let size = |row: u32, lane: usize| column[row as usize].lane(lane).l1_norm();
        let mut best = [0; MAX_LANES];
        for lane in 0..E::LANES {
            let mut most = size(0, lane);
            for row in 1..column.len() as u32 {
                if size(row, lane) > most {
                    (most, best[lane]) = (size(row, lane), row);
                }
            }
        }
        let suits_all = (1..E::LANES)
            .all(|lane| size(best[lane], lane) <= E::PIVOT_SLACK * size(best[0], lane));
        if suits_all { Self::shared(best[0] as usize) } else { Self(best) }
    }

    /// The farthest row that takes part.
    pub fn reach(self) -> usize {
        self.0.into_iter().max().unwrap_or(0) as usize
    }

    /// Exchanges the entries of `column`, which starts at the pivot's row.
    #[inline(always)]
    pub fn apply<E: Element>(self, column: &mut [E]) {
        if self == Self::NONE {
            return;
        }
        if E::LANES == 1 || self == Self::shared(self.0[0] as usize) {
            column.swap(0, self.0[0] as usize);
        } else {
            self.apply_by_lane(column);
        }
    }

    #[cold]
    fn apply_by_lane<E: Element>(self, column: &mut [E]) {
        for lane in 0..E::LANES {
            let row = self.0[lane] as usize;
            let (top, pivot) = (column[0].lane(lane), column[row].lane(lane));
            column[0].set_lane(lane, pivot);
            column[row].set_lane(lane, top);
        }
    }
}
