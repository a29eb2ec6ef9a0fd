//! Powers to three digits, which is all that a choice of step size needs. On a small system
//! `powf` would take a tenth of the time.

use super::norm::{larger, smaller};

/// `log₂ x` within 2e-4, for a positive normal `x`.
#[inline]
pub fn log2(x: f64) -> f64 {
    let bits = x.to_bits();
    let exponent = (bits >> 52) as i32 - 1023;
    let m = f64::from_bits(bits & (u64::MAX >> 12) | 1f64.to_bits()) - 1.0;
    f64::from(exponent) + m * ((1.43807 - 0.67476 * m) + m * m * (0.31700 - 0.08031 * m))
}

/// `2ˣ` within a relative 2e-4, with `x` cut off at ±1000.
#[inline]
pub fn exp2(x: f64) -> f64 {
    // Adding this rounds to a whole number, and leaves the biased exponent in the last bits.
    const ROUNDER: f64 = (3u64 << 51) as f64 + 1023.0;
    let x = larger(smaller(x, 1000.0), -1000.0);
    let rounded = x + ROUNDER;
    let f = x - (rounded - ROUNDER);
    f64::from_bits(rounded.to_bits() << 52)
        * ((1.0 + 0.69328 * f) + f * f * (0.24221 + 0.05501 * f))
}

#[cfg(test)]
mod tests {
    #[test]
    fn they_agree_with_the_standard_library() {
        for k in -4000..4000 {
            let x = f64::from(k) * 0.01237;
            assert!((super::exp2(x) / x.exp2() - 1.0).abs() < 2e-4, "2^{x}");
            assert!((super::log2(x.exp2()) - x).abs() < 2e-4, "log2 2^{x}");
        }
    }
}
