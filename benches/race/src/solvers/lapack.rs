//! The routines of OpenBLAS that are called from Rust.

use std::ffi::{CStr, c_char};

#[link(name = "openblas")]
unsafe extern "C" {
    safe fn openblas_set_num_threads(threads: i32);
    safe fn openblas_get_corename() -> *const c_char;
    pub fn dgetrf_(m: &i32, n: &i32, a: *mut f64, lda: &i32, pivots: *mut i32, info: &mut i32);
    pub fn dgetrs_(
        transpose: &u8,
        n: &i32,
        columns: &i32,
        a: *const f64,
        lda: &i32,
        pivots: *const i32,
        b: *mut f64,
        ldb: &i32,
        info: &mut i32,
        transpose_length: usize,
    );
}

/// Sets one thread, and names the kernels in use: on a processor that it does not know, or when
/// told to, OpenBLAS takes old and slow ones, and a race against those is void.
pub fn prepare() {
    openblas_set_num_threads(1);
    // SAFETY: the name is a static, terminated string.
    let kernels = unsafe { CStr::from_ptr(openblas_get_corename()) }.to_string_lossy();
    eprintln!("LAPACK is OpenBLAS with its {kernels} kernels");
    if std::env::var_os("OPENBLAS_CORETYPE").is_some() {
        eprintln!("warning: OPENBLAS_CORETYPE is set, and may hold back the peers that use LAPACK");
    } else if kernels.eq_ignore_ascii_case("Prescott") {
        eprintln!(
            "warning: those are a slow fallback; set OPENBLAS_CORETYPE to suit this processor"
        );
    }
}
