//! The weighted maximum norm, in which the tolerance is 1.
//!
//! Unlike a root mean square, it lets no component of a large system hide among the others.

/// The larger of two numbers, in one instruction; `b` if either is NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The smaller of two numbers, in one instruction; `b` if either is NaN.
#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The largest magnitude among `values`, or NaN if there is one.
#[inline(always)]
pub fn largest(values: impl Iterator<Item = f64>) -> f64 {
    // Magnitudes are ordered as their bits are, with NaN above infinity.
    f64::from_bits(values.fold(0, |most, value| most.max(value.abs().to_bits())))
}

/// `max |v_i| weights_i`, or NaN if there is one.
#[inline]
pub fn weighted(v: &[f64], weights: &[f64]) -> f64 {
    largest(v.iter().zip(weights).map(|(v, w)| v * w))
}

/// The component that decides [`weighted`].
pub fn worst_component(v: &[f64], weights: &[f64]) -> usize {
    (0..v.len()).max_by_key(|&i| (v[i] * weights[i]).abs().to_bits()).unwrap_or(0)
}

/// The first value that is NaN or infinite.
#[inline(always)]
pub fn first_non_finite(values: &[f64]) -> Option<usize> {
    // The pass without an early exit is vectorised, and nearly always the only one.
    let n = values.len();
    if crate::with_small_size!(n in [2, 3] => values[..n].iter().fold(true, |finite, value| finite & (0.0 * value == 0.0)))
    {
        return None;
    }
    find_non_finite(values)
}

#[cold]
fn find_non_finite(values: &[f64]) -> Option<usize> {
    values.iter().position(|value| !value.is_finite())
}

/// Raises the magnitude of each component of `error` to that of `other`, if that is larger.
#[inline(always)]
pub fn raise(error: &mut [f64], other: &[f64]) {
    for (error, &other) in error.iter_mut().zip(other) {
        *error = largest([*error, other].into_iter());
    }
}

/// Adds `other` to `v`.
#[inline(always)]
pub fn add(v: &mut [f64], other: &[f64]) {
    v.iter_mut().zip(other).for_each(|(v, other)| *v += other);
}

/// Subtracts `other` from `v`.
#[inline(always)]
pub fn subtract(v: &mut [f64], other: &[f64]) {
    v.iter_mut().zip(other).for_each(|(v, other)| *v -= other);
}
