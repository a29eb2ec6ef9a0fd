//! Recognises a solution that slides along a discontinuity of `f`.
//!
//! If `f` points towards the discontinuity from both sides, the equations have no solution in the
//! classical sense, and the steps cross back and forth for ever (Filippov's sliding mode).

use super::checks::Chord;
use super::tolerance::Point;
use crate::problem::System;
use crate::stepping::filter::Filter;
use crate::stepping::norm;
use crate::stepping::setback::Setback;

/// The component whose slope jumps, if the solution slides here. `h` is the size of the last
/// step, and the work vectors have the size of the state.
///
/// An explicit step must cross a jump, and one from just beyond the jump must cross back.
pub(super) fn find(
    system: &mut System<'_>,
    filter: &mut dyn Filter,
    now: &Point,
    h: f64,
    [start, change, state, before, after]: [&mut [f64]; 5],
) -> Result<Option<usize>, Setback> {
    let (t, mut component) = (now.slope_time, None);
    start.copy_from_slice(&now.y);
    for _ in 0..2 {
        system.rhs(t, start, before)?;
        change.iter_mut().zip(&*before).for_each(|(change, f)| *change = 16.0 * h * f);
        if system.mass().is_some() {
            filter.solve(system, change)?;
        }
        let chord = Chord { t, h: 0.0, start, change };
        chord.evaluate(system, 1.0, state, after)?;
        let jump = |i: &usize| ((after[*i] - before[*i]) * now.weights[*i]).abs().to_bits();
        let i = *component.get_or_insert((0..now.y.len()).max_by_key(jump).unwrap_or(0));
        // This many bisections tell a jump from any slope that `f64` can resolve.
        let bisections = f64::MANTISSA_DIGITS as usize;
        let ends = [before[i], after[i]];
        let jump = chord.find_jump(system, i, ends, bisections, [state, after])?;
        // A change that has grown with the bisections is a pole, and a tiny one is rounding.
        let heights = f64::EPSILON.sqrt() * ends[0].abs()..=2.0 * (ends[1] - ends[0]).abs();
        let Some((theta, _)) = jump.filter(|jump| heights.contains(&jump.1.abs())) else {
            return Ok(None);
        };
        change.iter_mut().for_each(|change| *change *= theta);
        norm::add(start, change);
    }
    Ok(component)
}
