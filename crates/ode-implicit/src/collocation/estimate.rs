//! The local error of a collocation step, from the defect `d = h (M u' - f)` at an end that is no node.
//!
//! Filtered by `γ (M - γhJ)⁻¹`, the defect is the classical estimate `E`, of order `s + 1` (Hairer &
//! Wanner II, IV.8). A Radau or Gauss step is far more accurate than that, but only where the
//! problem is not stiff. So rather than loosen the tolerance for all, the estimate is the larger of
//!
//! - the defect times `z^(s-1) / Q(z)`, with `z = hJ` and `Q` the denominator of the stability
//!   function. This is the local error of a linear problem to within a small factor: of the full
//!   order for small `z`, and equal to `E` for large `z`, where the order is lost.
//! - `E √(E / ΔY)`, with `ΔY` the change over the step, for what `J` does not show: forcing and
//!   nonlinearity. `E / ΔY` is the `s`-th power of the step over the solution's time scale, so this
//!   makes up half of the missing order.
//!
//! Both filters come from one solve with the stage system, for `d` in every stage.

use ode_core::internal::Step;
use ode_linalg::internal::{F4, Isa, StageSystem};

use super::attempt::Matrices;
use super::formula::{Formula, Modal};
use crate::tightening::{short_of_rounding, steps_per_time_scale};

/// The least share of `E` that counts. At a kink in `f` the step has no more order than `E`.
const LEAST_SHARE: f64 = 0.01;

/// The share of the sharp filter that counts. It is twice the error of a smooth linear problem,
/// and the errors of a stiff one die out rather than add up.
const SHARP_SHARE: f64 = 0.3;
/// The same for the midpoint rule, whose errors in an oscillation add up the most.
const MIDPOINT_SHARE: f64 = 0.5;

/// The time scales over which a singly implicit method's local errors are taken to add up. It keeps
/// the global error within a thousand tolerances over some twenty periods of an oscillation.
const ACCUMULATION: f64 = 0.3;

/// The power of `h` that the controller assumes: between that of `E` and that of a smooth problem.
pub(super) fn relaxed_order(stages: usize) -> f64 {
    if stages == 1 { 2.0 } else { 1.25 * stages as f64 + 1.0 }
}

/// See [`Profile::bequest`](ode_core::internal::Profile::bequest). In a very stiff component, the
/// error at the end of a Radau step is `s` times its filtered defect at the start, and the next
/// step's defect includes that error. Half as much again allows for the next step's own part.
pub(super) fn bequest(stages: usize) -> f64 {
    1.5 * stages as f64
}

/// The defect of a Gauss step, from those at both ends. For a smooth solution they are equal but
/// for the sign `(-1)^s`, so this is either. A jump before the first node shows only at the start,
/// and one in the middle would cancel in their mean.
#[inline(always)]
pub(super) fn symmetric_defect<const S: usize>(isa: impl Isa, at_start: F4, at_end: F4) -> F4 {
    let share = if S.is_multiple_of(2) { -0.5 } else { 0.5 };
    isa.mul_add(isa.splat(share), at_start, isa.mul(isa.splat(1.5), at_end))
}

/// Replaces the first vector of `scratch` by the plain filter applied to it, and the second by the
/// sharp one. A singly implicit method has only the first.
#[inline(always)]
pub(super) fn filter<const S: usize>(
    isa: impl Isa,
    formula: &Formula,
    matrices: &mut Matrices,
    blocks: usize,
    scratch: &mut [F4],
) {
    if let (StageSystem::Diagonalised(system), Some(modal)) =
        (&mut matrices.stage_system, &formula.modal)
    {
        let (first, rest) = scratch.split_at_mut(blocks);
        system.probe::<S>(
            isa,
            matrices.linearization.matrices(),
            &modal.on_modes,
            first,
            &mut rest[..blocks],
        );
    } else {
        filter_by_stages(formula, matrices, scratch);
    }
}

#[inline(never)]
fn filter_by_stages(formula: &Formula, matrices: &mut Matrices, scratch: &mut [F4]) {
    let pencil = matrices.linearization.pencil();
    let (n, x): (usize, &mut [f64]) = (pencil.dimension(), bytemuck::cast_slice_mut(scratch));
    let stride = n.next_multiple_of(4);
    match (&mut matrices.stage_system, &formula.modal) {
        (StageSystem::Triangular(system), _) => {
            system.solve_single(&pencil, &mut x[..n]);
            x[..n].iter_mut().for_each(|x| *x *= formula.profile.gamma);
        }
        (system, Some(Modal { on_stages, .. })) => {
            (1..formula.stages).for_each(|j| x.copy_within(..stride, j * stride));
            system.solve_in_place(&pencil, x, stride);
            for i in 0..n {
                let (mut plain, mut sharp) = (0.0, 0.0);
                for j in 0..formula.stages {
                    plain += on_stages[0][j] * x[j * stride + i];
                    sharp += on_stages[1][j] * x[j * stride + i];
                }
                (x[i], x[stride + i]) = (plain, sharp);
            }
        }
        (_, None) => {}
    }
}

/// The estimate of a Radau or Gauss step from its two filtered defects and its increments.
#[inline(always)]
pub(super) fn superconvergent<const S: usize>(
    isa: impl Isa,
    plain: F4,
    sharp: F4,
    increments: &[F4; S],
) -> F4 {
    let classical = isa.abs(plain);
    // Two stages, since one may return to the start; and never zero.
    let change = isa.add(
        isa.max(isa.abs(increments[S / 2]), isa.abs(increments[S - 1])),
        isa.splat(f64::MIN_POSITIVE),
    );
    let share =
        isa.sqrt(isa.max(
            isa.div(classical, isa.add(change, classical)),
            isa.splat(LEAST_SHARE * LEAST_SHARE),
        ));
    let sharp_share = if S == 1 { MIDPOINT_SHARE } else { SHARP_SHARE };
    isa.max(isa.mul(isa.abs(sharp), isa.splat(sharp_share)), isa.mul(classical, share))
}

/// The factor on the estimate of a singly implicit method, if that is the local error itself.
pub(super) fn accumulation(formula: &Formula, accuracy: f64) -> f64 {
    if formula.coefficients.order != formula.stages {
        return 1.0;
    }
    let most = accuracy / (16.0 * f64::EPSILON);
    short_of_rounding(ACCUMULATION * steps_per_time_scale(formula.stages, accuracy), most).max(1.0)
}

/// Whether a stiffly accurate step's equation at its end is still violated although the last
/// correction hardly changed `f` there, as happens when the Jacobian is far too large.
#[inline(always)]
pub(super) fn is_stagnant(
    isa: impl Isa,
    step: &Step<'_>,
    defect: F4,
    slope_change: F4,
    weights: F4,
) -> bool {
    let excused = isa.mul(isa.abs(slope_change), isa.splat(4.0 * step.h.abs()));
    !isa.all_at_most(isa.mul(isa.sub(isa.abs(defect), excused), weights), isa.splat(1.0))
}
