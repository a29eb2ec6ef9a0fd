//! Irregular numbers that are the same in every run, for probes that must not fall in step with a model.

/// The `k`-th of a sequence that is spread evenly over `[0, 1)`, by the SplitMix64 generator.
#[inline]
pub fn scatter(k: usize) -> f64 {
    let mut bits = (k as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    (bits >> 11) as f64 / (1u64 << 53) as f64
}
