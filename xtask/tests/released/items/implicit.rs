//! Every public item of `ode-implicit` 0.1.0.

use ode_core::{Method, Tableau};
use ode_implicit::{Birk, Gauss, Nirk, NirkEstimate, NirkIteration, Radau, RungeKutta, Sdirk, Sirk, StageSolver};
use ode_linalg::BandOrdering;
use std::fmt::Debug;
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};

mod birk {
    use super::*;
    const fn order4() -> Birk { Birk::order4() }
    const fn order6() -> Birk { Birk::order6() }
    const fn ordering(this: Birk, ordering: BandOrdering) -> Birk { Birk::ordering(this, ordering) }
    fn tableau(this: &Birk) -> Tableau { Birk::tableau(this) }
    implements!(Birk: Clone + Copy + Debug + Default + Eq + Method + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod gauss {
    use super::*;
    const fn order2() -> Gauss { Gauss::order2() }
    const fn order4() -> Gauss { Gauss::order4() }
    const fn order6() -> Gauss { Gauss::order6() }
    const fn order8() -> Gauss { Gauss::order8() }
    const fn stage_solver(this: Gauss, solver: StageSolver) -> Gauss { Gauss::stage_solver(this, solver) }
    fn tableau(this: &Gauss) -> Tableau { Gauss::tableau(this) }
    implements!(Gauss: Clone + Copy + Debug + Default + Eq + Method + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod radau {
    use super::*;
    const fn order5() -> Radau { Radau::order5() }
    const fn order9() -> Radau { Radau::order9() }
    const fn order13() -> Radau { Radau::order13() }
    fn tableau(this: &Radau) -> Tableau { Radau::tableau(this) }
    implements!(Radau: Clone + Copy + Debug + Default + Eq + Method + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod sirk {
    use super::*;
    const fn order2() -> Sirk { Sirk::order2() }
    const fn order3() -> Sirk { Sirk::order3() }
    const fn order4() -> Sirk { Sirk::order4() }
    const fn order5() -> Sirk { Sirk::order5() }
    fn tableau(this: &Sirk) -> Tableau { Sirk::tableau(this) }
    implements!(Sirk: Clone + Copy + Debug + Default + Eq + Method + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod stage_solver {
    use super::*;
    const DIAGONALISED: StageSolver = StageSolver::Diagonalised;
    const FULL: StageSolver = StageSolver::Full;
    implements!(StageSolver: Clone + Copy + Debug + Default + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod runge_kutta {
    use super::*;
    fn new(tableau: Tableau) -> RungeKutta { RungeKutta::new(tableau) }
    fn tableau(this: &RungeKutta) -> Tableau { RungeKutta::tableau(this) }
    implements!(RungeKutta: Clone + Debug + From<Tableau> + Method + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod sdirk {
    use super::*;
    const fn order3() -> Sdirk { Sdirk::order3() }
    const fn order4() -> Sdirk { Sdirk::order4() }
    const fn order4_explicit_first_stage() -> Sdirk { Sdirk::order4_explicit_first_stage() }
    fn tableau(this: &Sdirk) -> Tableau { Sdirk::tableau(this) }
    implements!(Sdirk: Clone + Copy + Debug + Default + Eq + Method + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod nirk {
    use super::*;
    const fn order2() -> Nirk { Nirk::order2() }
    const fn order4() -> Nirk { Nirk::order4() }
    const fn order6() -> Nirk { Nirk::order6() }
    const fn theta(this: Nirk, theta: f64) -> Nirk { Nirk::theta(this, theta) }
    const fn estimate(this: Nirk, estimate: NirkEstimate) -> Nirk { Nirk::estimate(this, estimate) }
    const fn iteration(this: Nirk, iteration: NirkIteration) -> Nirk { Nirk::iteration(this, iteration) }
    const fn fixed_iterations(this: Nirk, count: usize) -> Nirk { Nirk::fixed_iterations(this, count) }
    fn tableau(this: &Nirk) -> Tableau { Nirk::tableau(this) }
    implements!(Nirk: Clone + Copy + Debug + Default + Method + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod nirk_estimate {
    use super::*;
    const EMEE: NirkEstimate = NirkEstimate::Emee;
    const MEMEE: NirkEstimate = NirkEstimate::Memee;
    const ESEE: NirkEstimate = NirkEstimate::Esee;
    const MESEE: NirkEstimate = NirkEstimate::Mesee;
    const REEE: NirkEstimate = NirkEstimate::Reee;
    const EXTRAPOLATED_REEE: NirkEstimate = NirkEstimate::ExtrapolatedReee;
    implements!(NirkEstimate: Clone + Copy + Debug + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod nirk_iteration {
    use super::*;
    const EXACT: NirkIteration = NirkIteration::Exact;
    const SINGLE_LU: NirkIteration = NirkIteration::SingleLu;
    implements!(NirkIteration: Clone + Copy + Debug + Default + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod re_exports {
    fn band_ordering(x: ode_linalg::BandOrdering) -> ode_implicit::BandOrdering { x }
}
