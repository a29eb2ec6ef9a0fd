//! Every public item of `ode-nystrom` 0.1.0.

use ode_core::{Method, NystromTableau};
use ode_nystrom::{NystromIteration, Sdirkng};
use std::fmt::Debug;
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};

mod nystrom_iteration {
    use super::*;
    const SWITCHING: NystromIteration = NystromIteration::Switching;
    const FIXED_POINT: NystromIteration = NystromIteration::FixedPoint;
    const NEWTON: NystromIteration = NystromIteration::Newton;
    implements!(NystromIteration: Clone + Copy + Debug + Default + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod sdirkng {
    use super::*;
    const fn l_stable() -> Sdirkng { Sdirkng::l_stable() }
    const fn published() -> Sdirkng { Sdirkng::published() }
    const fn iteration(this: Sdirkng, iteration: NystromIteration) -> Sdirkng { Sdirkng::iteration(this, iteration) }
    fn tableau(this: &Sdirkng) -> NystromTableau { Sdirkng::tableau(this) }
    implements!(Sdirkng: Clone + Copy + Debug + Default + Eq + Method + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}
