//! A Jacobian by forward differences, one evaluation of `f` for each group of columns.

use ode_core::Error;
use ode_core::internal::{Budget, Colouring, Setback, Step, Structure, System, norm};

use super::Point;

/// `√ε`, which balances truncation against rounding.
const RELATIVE_INCREMENT: f64 = 1.490_116_119_384_765_6e-8;
/// Within the tolerance, a perturbation grows to this share of its component. Rounding errors in a
/// Jacobian, unlike truncation errors, break the linear invariants of `f`, and a correction carries
/// them into the solution in the ratio of its size to the perturbation's.
const LARGEST_INCREMENT: f64 = 1e-4;
/// So it is also at least this share of a likely correction: the tolerance, or a smaller component.
const CORRECTION_SHARE: f64 = 1e-2;
/// For the same reason, differences serve only until a tolerance has grown this many times.
const OUTGROWN: f64 = 1e2;
/// And they are not taken at a guess where stiffness has made `h f` this many times the state, and
/// `f` this many times what it is at the start of the step. Its rounding errors grow with it.
const SWAMPED: (f64, f64) = (300.0, 10.0);
/// Such perturbations leave a truncation error, which a very stiff spring that turns cannot bear.
/// So while iterations keep diverging, differences are extrapolated to second order. A divergence
/// outweighs this many accepted steps.
const DIVERGENCE: usize = 8;
/// The balance from which they are, and half the most that is remembered.
const EVIDENCE: usize = 128;

pub(super) struct Differences {
    /// How much more the iteration has diverged than succeeded of late.
    trouble: usize,
    colouring: Colouring,
    evaluations: usize,
    /// The perturbed state, `f` there, and `f` and the weights at the point itself.
    scratch: Vec<f64>,
}

/// The sizes of the perturbations at one point.
struct Increments<'a> {
    point: &'a Point<'a>,
    /// The least share of a component's tolerance.
    share: f64,
    /// The least size.
    floor: f64,
}

impl<'a> Increments<'a> {
    fn new(system: &System<'_>, point: &'a Point<'a>) -> Self {
        // The change of `f` must stand a thousand times above its rounding error.
        let share = (1e3 * f64::EPSILON * norm::weighted(point.y, point.weights)).clamp(1e-6, 1.0);
        // An algebraic equation can add a tiny component to the largest, and no term `M` on the
        // diagonal makes up for a column that is lost in that sum.
        let largest =
            if system.mass().is_some() { norm::largest(point.y.iter().copied()) } else { 0.0 };
        Self { point, share, floor: (100.0 * f64::EPSILON * largest).max(f64::MIN_POSITIVE) }
    }

    /// The perturbation of component `j`, away from zero, where `f` is the likelier to be defined.
    /// It follows the component far below its tolerance, since `f` may be very nonlinear in it.
    fn of(&self, j: usize) -> f64 {
        let (y, tolerance) = (self.point.y[j], 1.0 / self.point.weights[j]);
        // A component that is exactly zero has yet to show its size.
        let correction = if y == 0.0 { tolerance } else { tolerance.min(y.abs()) };
        (RELATIVE_INCREMENT * y.abs())
            .max(tolerance.min(LARGEST_INCREMENT * y.abs()))
            .max(CORRECTION_SHARE * correction)
            .max(self.share * tolerance)
            .max(self.floor)
            .copysign(y)
    }
}

impl Differences {
    pub fn new(
        structure: &Structure,
        n: usize,
        len: usize,
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        let colouring = Colouring::new(structure, n);
        Ok(Self {
            trouble: 0,
            evaluations: colouring.colours() * (len / n.max(1)),
            colouring,
            scratch: budget.vector(4 * len)?,
        })
    }

    /// The evaluations of `f` that a Jacobian takes.
    pub fn evaluations(&self) -> usize {
        self.evaluations * self.shares().len()
    }

    /// Takes note of an attempt that has diverged with a new Jacobian, or else has been accepted.
    #[inline]
    pub fn note_attempt(&mut self, has_diverged: bool) {
        self.trouble = match has_diverged {
            true => (self.trouble + DIVERGENCE).min(2 * EVIDENCE),
            false => self.trouble.saturating_sub(1),
        };
    }

    /// The shares of the perturbations that are taken, each with the weight of its quotient.
    fn shares(&self) -> &'static [(f64, f64)] {
        if self.trouble < EVIDENCE { &[(1.0, 1.0)] } else { &[(1.0, -1.0), (0.5, 2.0)] }
    }

    /// Whether the last perturbations are too small for corrections measured by these weights.
    pub fn is_outgrown(&self, weights: &[f64]) -> bool {
        let former = &self.scratch[3 * weights.len()..];
        former
            .iter()
            .zip(weights)
            .fold(false, |any, (former, now)| any | (*former > OUTGROWN * now))
    }

    /// Whether stiffness has inflated `f` at `point`, far beyond what it is at the start of `step`.
    pub fn is_swamped(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        point: &Point<'_>,
    ) -> Result<bool, Error> {
        let slope = match point.slope {
            Some(slope) => slope,
            None => {
                let slope = &mut self.scratch[..point.y.len()];
                system.rhs(point.t, point.y, slope)?;
                slope
            }
        };
        let [here, at_start, state] =
            [slope, step.slope, step.y].map(|v| norm::weighted(v, step.weights));
        Ok(here * step.h.abs() > SWAMPED.0 * state && here > SWAMPED.1 * at_start)
    }

    pub fn evaluate(
        &mut self,
        system: &mut System<'_>,
        structure: &Structure,
        point: &Point<'_>,
        values: &mut [f64],
    ) -> Result<(), Setback> {
        let (n, len, shares) = (system.equations(), system.dimension(), self.shares());
        let (state, rest) = self.scratch.split_at_mut(len);
        let (perturbed, rest) = rest.split_at_mut(len);
        let (own_slope, weights) = rest.split_at_mut(len);
        weights.copy_from_slice(&point.weights[..len]);
        let slope = match point.slope {
            Some(slope) => slope,
            None => {
                system.rhs(point.t, point.y, own_slope)?;
                own_slope
            }
        };
        Setback::require_finite(slope, len)?;
        let increments = Increments::new(system, point);
        state.copy_from_slice(point.y);
        // The equations proper are the last `n`; for second order the others are `y' = v`.
        let (rows, blocks) = (len - n, len / n.max(1));
        for (block, values) in
            values.chunks_exact_mut((values.len() / blocks.max(1)).max(1)).enumerate()
        {
            let passes = |colour| shares.iter().map(move |&share| (colour, share));
            for (colour, (share, weight)) in (0..self.colouring.colours()).flat_map(passes) {
                let columns = self.colouring.columns(colour).map(|j| (j, block * n + j));
                for side in [share, -share] {
                    columns
                        .clone()
                        .for_each(|(_, k)| state[k] = point.y[k] + side * increments.of(k));
                    system.rhs(point.t, state, perturbed)?;
                    match Setback::require_finite(perturbed, len) {
                        Err(_) if side > 0.0 => {}
                        outcome => {
                            outcome?;
                            break;
                        }
                    }
                }
                for (j, k) in columns {
                    let reciprocal = weight / (state[k] - point.y[k]);
                    state[k] = point.y[k];
                    let mut previous = usize::MAX;
                    structure.for_each_in_column(n, j, |i, position| {
                        // An entry that was declared twice is the sum of its two values.
                        values[position] = if i == previous {
                            0.0
                        } else {
                            let so_far = if share == 1.0 { 0.0 } else { values[position] };
                            so_far + (perturbed[rows + i] - slope[rows + i]) * reciprocal
                        };
                        previous = i;
                    });
                }
            }
        }
        Ok(())
    }
}
