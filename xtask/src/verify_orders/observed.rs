//! The order that the real solver shows when its fixed step is halved.

use std::ops::RangeInclusive;

use odekit::{Error, NamedMethod, Solver};

/// The errors between which a slope is read: below, rounding bends it; above, higher terms do.
const WINDOW: RangeInclusive<f64> = 1e-12..=1e-5;
/// The numbers of steps to try, each with twice as many. They grow by about √2.
const LADDER: [usize; 19] =
    [6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048, 3072];
/// The halvings that must fit into the window. With fewer, rounding comes before the slope settles.
const LEAST_SLOPES: usize = 3;
/// Where S2 is cut off, after two turns of its orbit.
const END: f64 = 3.75;

/// What halving the step shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Observed {
    /// The error falls by 2 to this power.
    Order(f64),
    /// The error falls through the window too quickly to show its final slope.
    LostInRounding,
}

/// The largest error over the mesh on S2, which is nonlinear and depends on `t`, `y` and `y'`.
fn error(method: &NamedMethod, steps: usize) -> Result<f64, Error> {
    let problem = ode_problems::s2().with_end(END);
    let solver = Solver::new(method).fixed_step((END - problem.span().0) / steps as f64);
    let solution = match problem.second_order_ivp().filter(|_| method.is_second_order_only()) {
        Some(direct) => solver.solve(direct)?,
        None => solver.solve(problem.ivp())?,
    };
    Ok(solution.iter().filter_map(|(t, y)| problem.error(t, y)).fold(0.0, f64::max))
}

/// The slope at the smallest steps that rounding allows.
pub fn order(method: &NamedMethod) -> Result<Observed, Error> {
    let mut slopes = Vec::new();
    for steps in LADDER {
        let is_last = steps == LADDER[LADDER.len() - 1];
        let (coarse, fine) = match (error(method, steps), error(method, 2 * steps)) {
            (Ok(coarse), Ok(fine)) => (coarse, fine),
            (Err(error), _) | (_, Err(error)) if is_last => return Err(error),
            // The first steps are too long for the iterations of some methods.
            _ => continue,
        };
        if fine < *WINDOW.start() {
            break;
        }
        let slope = (coarse / fine).log2();
        if is_last {
            // A method of low order, or a broken one, may never get into the window.
            return Ok(Observed::Order(slope));
        }
        if WINDOW.contains(&coarse) {
            slopes.push(slope);
        }
    }
    let settled = slopes.last().filter(|_| slopes.len() >= LEAST_SLOPES);
    Ok(settled.map_or(Observed::LostInRounding, |&slope| Observed::Order(slope)))
}
