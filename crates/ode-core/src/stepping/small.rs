//! Loops of compile-time length for small systems.

/// Runs `$body` with `$n` as a constant if it is one of the listed sizes, so that the compiler
/// unrolls its loops and keeps its values in registers.
#[doc(hidden)]
#[macro_export]
macro_rules! with_small_size {
    ($n:ident in [$($size:literal),+] => $body:expr) => {
        match $n {
            $($size => {
                let $n = $size;
                $body
            })+
            _ => $body,
        }
    };
}
