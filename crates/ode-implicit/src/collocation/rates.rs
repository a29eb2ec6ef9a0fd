//! What implicit equations need of a collocation step: the derivative `u'` at its nodes.
//!
//! With it, the system presents them in the form that the stage equations have.

use ode_core::internal::{Step, System};
use ode_linalg::internal::{F4, Isa};

use super::formula::Formula;
use super::workspace::Stages;
use crate::blocks::{load, store};

/// Tells the system the rates that go with these increments, if its equations are implicit.
#[inline(always)]
pub(super) fn show<const S: usize>(
    isa: impl Isa,
    system: &mut System<'_>,
    formula: &Formula,
    step: &Step<'_>,
    increments: &[[F4; S]],
) {
    if let Some(implicit) = &mut system.implicit {
        let rates = implicit.rates.of_step(step.t, step.h, formula.coefficients.c);
        differentiate(isa, formula, step.h, increments, rates);
    }
}

#[cold]
#[inline(never)]
fn differentiate<const S: usize>(
    isa: impl Isa,
    formula: &Formula,
    h: f64,
    increments: &[[F4; S]],
    rates: &mut [f64],
) {
    isa.run(
        #[inline(always)]
        || {
            let reciprocal = isa.splat(1.0 / h);
            for (rate, weights) in
                rates.chunks_exact_mut(rates.len() / S).zip(&formula.spread.node_slopes)
            {
                for (block, increments) in increments.iter().enumerate() {
                    store(rate, block, isa.mul(reciprocal, isa.combine(weights, increments)));
                }
            }
        },
    )
}

/// Without a last step to go by, predicts the stages along the present rate. Equations that are
/// not linear in `y'` may have another solution near a rate of zero, or none.
#[inline(always)]
pub(super) fn predict<const S: usize>(
    isa: impl Isa,
    system: &System<'_>,
    formula: &Formula,
    h: f64,
    stages: &mut Stages<'_, S>,
) {
    let Some(implicit) = system.implicit.as_ref().filter(|implicit| !implicit.is_linear()) else {
        return;
    };
    for block in 0..stages.blocks {
        let (change, mut increments) =
            (isa.mul(isa.splat(h), load(&implicit.rates.present, block)), [F4::default(); S]);
        for j in 0..S {
            increments[j] = isa.mul(formula.spread.c[j], change);
        }
        stages.set(isa, block, increments);
    }
}
