//! One use of every public item of the six crates, written out from the release's rustdoc.
//!
//! Each function is called with the most general arguments that its signature allowed, so a
//! narrower bound fails here too. Nothing is run, and no code is generated: only the types are
//! checked. Hidden items carry no promise, and are left out.

#![allow(dead_code, unused_imports, reason = "it is enough that these items compile")]

/// Checks that a type implements some traits, for all values of the parameters in brackets.
macro_rules! implements {
    ([$($parameters:tt)*] $type:ty: $($traits:tt)+) => {
        const _: () = {
            fn check<$($parameters)*>(value: $type) {
                fn require<$($parameters)*, Checked: $($traits)+>(_: &Checked, _: &$type) {}
                require(&value, &value);
            }
        };
    };
    ($type:ty: $($traits:tt)+) => {
        const _: () = {
            const fn require<T: $($traits)+>() {}
            require::<$type>();
        };
    };
}

mod core;
mod facade;
mod implicit;
mod linalg;
mod nystrom;
mod problems;
