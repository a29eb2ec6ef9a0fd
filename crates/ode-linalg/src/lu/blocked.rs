//! What it takes to use faer's blocked kernels.

use std::cell::Cell;
use std::hint::black_box;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use num_complex::Complex64;

use crate::element::Element;

/// A bound on the buffer of faer's matrix product. That is up to twice the last-level cache,
/// depending on the features that any crate of the program turns on, and caches reach 500 MB.
const PRODUCT_BYTES: usize = 1 << 30;

/// A number for which faer has blocked kernels.
pub trait FaerScalar: Element + faer::traits::ComplexField {
    /// The size from which they are the faster.
    const BLOCKED_FROM: usize;
}

impl FaerScalar for f64 {
    const BLOCKED_FROM: usize = 40;
}

impl FaerScalar for Complex64 {
    const BLOCKED_FROM: usize = 24;
}

/// Whether this thread may call faer's matrix product.
///
/// Its first call in a thread allocates a buffer, and aborts if that is refused. So the first call
/// is made here, just after the system has shown that it has the room.
pub(super) fn has_product() -> bool {
    thread_local!(static HAS_BUFFER: Cell<bool> = const { Cell::new(false) });
    let has_room = || {
        let mut room = Vec::<u8>::new();
        room.try_reserve_exact(PRODUCT_BYTES).map(|()| black_box(room)).is_ok()
    };
    if !HAS_BUFFER.get() && has_room() {
        // A smaller product would not use the buffer.
        let (factor, mut product) = (Mat::<f64>::zeros(32, 32), Mat::zeros(32, 32));
        matmul(&mut product, Accum::Replace, &factor, &factor, 1.0, Par::Seq);
        HAS_BUFFER.set(true);
    }
    HAS_BUFFER.get()
}
