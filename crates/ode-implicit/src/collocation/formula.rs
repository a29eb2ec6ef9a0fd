//! One collocation method's coefficients, with all that the stepper derives from them.

use std::sync::LazyLock;

use ode_core::analysis::Complex64;
use ode_core::internal::coefficients::{self, Collocation, Mode, Spectrum};
use ode_core::internal::{Condition, Profile, Scheme};
use ode_linalg::internal::{Eigenbasis, F4};

use super::predictor::Taylor;

/// The most stages of any formula.
pub(super) const MAX_STAGES: usize = 7;

/// Lower than is usual: at these orders a few percent of the step double the error, and rejections cost more.
const SAFETY: f64 = 0.84;

type Weights = [f64; MAX_STAGES];

pub(super) struct Formula {
    pub coefficients: &'static Collocation,
    pub stages: usize,
    /// The stage whose node is 1, if the method is stiffly accurate.
    pub end_stage: Option<usize>,
    /// The stage at which the Jacobian is taken: a little past the middle, since the late stages
    /// are predicted worst.
    pub jacobian_stage: usize,
    pub spread: Spread,
    pub taylor: Taylor,
    pub scheme: Scheme,
    pub profile: Profile,
    /// `None` for a singly implicit method.
    pub modal: Option<Modal>,
}

/// The coefficients of those names, each [spread](F4::spread) over the lanes.
pub(super) struct Spread {
    pub a: [[F4; MAX_STAGES]; MAX_STAGES],
    pub c: [F4; MAX_STAGES],
    pub end_value: [F4; MAX_STAGES],
    pub start_slope: [F4; MAX_STAGES],
    pub end_slope: [F4; MAX_STAGES],
}

/// What a formula with distinct eigenvalues has.
pub(super) struct Modal {
    pub basis: Eigenbasis,
    /// The two filters of `estimate`, as weights on the stages and on the eigenbasis.
    pub on_stages: [Weights; 2],
    pub on_modes: [[F4; 8]; 2],
}

macro_rules! formulas {
    ($($name:ident),+) => {$(
        pub(super) static $name: LazyLock<Formula> = LazyLock::new(|| Formula::new(&coefficients::$name));
    )+};
}
formulas!(RADAU5, RADAU9, RADAU13, GAUSS2, GAUSS4, GAUSS6, GAUSS8, SIRK2, SIRK3, SIRK4, SIRK5);

/// The weights of the divided difference over all of `nodes`.
fn divided_difference(nodes: &[f64]) -> Weights {
    std::array::from_fn(|k| {
        let others = nodes.iter().enumerate().filter(|&(m, _)| m != k);
        nodes
            .get(k)
            .map_or(0.0, |node| 1.0 / others.map(|(_, other)| node - other).product::<f64>())
    })
}

fn complex([re, im]: [f64; 2]) -> Complex64 {
    Complex64::new(re, im)
}

impl Formula {
    fn new(coefficients: &'static Collocation) -> Self {
        let (c, stages) = (coefficients.c, coefficients.c.len());
        let mut conditions: Vec<Condition> = c.iter().map(|&node| Condition::Value(node)).collect();
        if stages == 1 {
            // A straight line would not do for events; the stepper bends it at the midpoint.
            conditions.push(Condition::Value(1.0));
        }
        let scheme = Scheme::new(&conditions).expect("the nodes are distinct and positive");
        let (modal, gamma, error_order) = match coefficients.spectrum {
            Spectrum::Distinct(modes) => (
                Some(Modal::new(modes, c)),
                1.0 / modes[0].eigenvalue[0],
                super::estimate::relaxed_order(stages),
            ),
            Spectrum::Single { lambda, .. } => (None, lambda, stages as f64 + 1.0),
        };
        let end_stage = c.iter().position(|&node| node == 1.0);
        let advice = match (end_stage.is_some(), &modal) {
            (true, Some(_)) => "loosen the tolerances, and check the Jacobian and the breakpoints",
            (false, Some(_)) => "loosen the tolerances, or use `radau` if the problem is stiff",
            (_, None) => "loosen the tolerances, or use `radau`",
        };
        let middle = 0.6 * c[stages - 1].max(1.0);
        Self {
            coefficients,
            stages,
            end_stage,
            jacobian_stage: (0..stages)
                .min_by(|&a, &b| (c[a] - middle).abs().total_cmp(&(c[b] - middle).abs()))
                .unwrap_or(0),
            spread: Spread {
                a: std::array::from_fn(|j| {
                    F4::spread(coefficients.a.chunks(stages).nth(j).unwrap_or(&[]))
                }),
                c: F4::spread(c),
                end_value: F4::spread(coefficients.end_value),
                start_slope: F4::spread(coefficients.start_slope),
                end_slope: F4::spread(coefficients.end_slope),
            },
            taylor: Taylor::new(c),
            profile: Profile {
                advice,
                safety: SAFETY,
                overshoots: c[stages - 1] > 1.0,
                sees_jumps: end_stage.is_some(),
                keeps_stiff_errors: end_stage.is_none(),
                bequest: if c[stages - 1] == 1.0 { super::estimate::bequest(stages) } else { 0.0 },
                ..Profile::new(error_order, gamma, &scheme)
            },
            scheme,
            modal,
        }
    }
}

impl Modal {
    fn new(modes: &'static [Mode], c: &[f64]) -> Self {
        let left_sum = |mode: &Mode| mode.left.iter().copied().map(complex).sum::<Complex64>();
        // The first mode alone, times γ.
        let first = &modes[0];
        let plain: Weights = std::array::from_fn(|j| {
            first
                .left
                .get(j)
                .map_or(0.0, |&left| (complex(left) / left_sum(first)).re / first.eigenvalue[0])
        });
        // Aᵏ 1 = cᵏ / k! for k < s, which the divided difference annuls but for the last.
        let differences = divided_difference(c);
        let inverse_row_sum = |j: usize| {
            modes
                .iter()
                .map(|m| (complex(m.right[j]) * complex(m.eigenvalue) * left_sum(m)).re)
                .sum::<f64>()
        };
        let at_infinity: f64 = (0..c.len()).map(|j| differences[j] * inverse_row_sum(j)).sum();
        let on_stages = [plain, differences.map(|weight| weight / at_infinity)];
        let basis = Eigenbasis::new(modes);
        Self { on_modes: on_stages.map(|weights| basis.probe_weights(&weights)), basis, on_stages }
    }
}
