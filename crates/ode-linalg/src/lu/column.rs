//! The operations on one column that dense and banded elimination are made of.

use super::Breakdown;
use crate::element::Element;
use crate::simd::Isa;

/// Replaces the pivot of column `k` by its reciprocal, and returns the negative of that.
#[inline(always)]
pub(super) fn invert_pivot<E: Element>(
    isa: impl Isa,
    pivot: &mut E,
    k: usize,
) -> Result<E, Breakdown> {
    *pivot = pivot.reciprocal(isa);
    if pivot.is_finite(isa) {
        Ok(pivot.scaled(isa, -1.0))
    } else {
        Err(Breakdown::Singular { column: k })
    }
}

/// Updates a `column`, from the pivot's row down, by the entries `below` the pivot.
#[inline(always)]
pub(super) fn eliminate<E: Element>(
    isa: impl Isa,
    negated_reciprocal: E,
    below: &[E],
    column: &mut [E],
) {
    let u = column[0].times(isa, negated_reciprocal);
    column[0] = u;
    add_multiple(isa, below, u, &mut column[1..]);
}

#[inline(always)]
pub(crate) fn scale<E: Element>(isa: impl Isa, factor: E, column: &mut [E]) {
    for entry in column {
        *entry = entry.times(isa, factor);
    }
}

/// One step of forward substitution, with `column` and `x` from the diagonal down.
#[inline(always)]
pub(super) fn forward<E: Element>(isa: impl Isa, column: &[E], x: &mut [E]) {
    let known = x[0];
    x[0] = column[0].times(isa, known);
    add_multiple(isa, &column[1..], known, &mut x[1..]);
}

/// Adds `factor column` to `sum`.
#[inline(always)]
pub(crate) fn add_multiple<E: Element>(isa: impl Isa, column: &[E], factor: E, sum: &mut [E]) {
    for (sum, &entry) in sum.iter_mut().zip(column) {
        *sum = sum.add_product(isa, entry, factor);
    }
}
