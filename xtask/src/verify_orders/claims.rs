//! What the documentation claims for each named method.

use std::fmt;

/// Linear stability, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stability {
    Conditional,
    A,
    L,
}

impl fmt::Display for Stability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Conditional => "conditional",
            Self::A => "A-stable",
            Self::L => "L-stable",
        })
    }
}

/// What the coefficients of a method decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Properties {
    pub order: usize,
    pub embedded_order: Option<usize>,
    pub stage_order: usize,
    pub stability: Stability,
}

/// The damping ratios at which a Nyström method's stability limit is given.
pub const DAMPING_RATIOS: [f64; 3] = [0.0, 0.1, 1.0];

/// The claims for the method of this name.
pub fn properties(name: &str) -> Option<Properties> {
    use Stability::{A, Conditional, L};
    let (order, embedded_order, stage_order, stability) = match name {
        "radau" | "radau5" => (5, None, 3, L),
        "radau9" => (9, None, 5, L),
        "radau13" => (13, None, 7, L),
        "gauss2" | "nirk2" => (2, None, 1, A),
        "gauss4" | "birk4" => (4, None, 2, A),
        "gauss6" | "birk6" => (6, None, 3, A),
        "gauss8" => (8, None, 4, A),
        "sdirk3" => (3, None, 1, A),
        "sdirk4" => (4, Some(3), 1, L),
        "esdirk4" | "sdirkng-l" => (4, Some(3), 2, L),
        "sirk2" => (2, None, 2, L),
        "sirk3" => (3, None, 2, A),
        "sirk4" => (4, None, 4, L),
        "sirk5" => (5, None, 5, L),
        "nirk4" | "nirk4-emee" | "nirk4-memee" | "nirk4-esee" | "nirk4-mesee" => (4, Some(2), 3, A),
        "nirk4-reee" => (4, None, 3, A),
        "nirk6" => (6, Some(4), 3, A),
        "sdirkng" => (4, Some(3), 1, Conditional),
        _ => return None,
    };
    Some(Properties { order, embedded_order, stage_order, stability })
}

/// Whether the method chooses its order as it runs, so that the claimed one is only the least.
pub fn varies_its_order(name: &str) -> bool {
    name == "radau"
}

/// The largest stable `hω` of a Nyström method at each of the [`DAMPING_RATIOS`], to one decimal.
pub fn oscillator_limits(stability: Stability) -> [f64; 3] {
    match stability {
        Stability::Conditional => [0.0, 2.0, 2.8],
        Stability::A | Stability::L => [f64::INFINITY; 3],
    }
}
