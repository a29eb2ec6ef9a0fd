//! Compares a Jacobian and its declared structure with finite differences.
//!
//! No one step suits every entry, so each is differenced with several, on both sides. Their
//! disagreement measures how far the differences can be trusted, and an entry is reported only if
//! it is off by much more.

use std::fmt;
use std::ops::Range;

use ode_core::internal::{Budget, Claim, Probe, Purpose, System, claims};

use crate::{Error, ParametricIvp, Problem};

/// The steps, relative to the size of the variable.
const STEPS: [f64; 4] = [1e-2, 1e-4, 1e-6, 1e-8];
/// An entry within this share of any difference is right, as far as an iteration cares.
const AGREEMENT: f64 = 1e-4;
/// A wrong entry is off by at least this many times the uncertainty of the difference.
const MARGIN: f64 = 10.0;

/// The entry of a Jacobian that differs most from finite differences; see [`check_jacobian`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JacobianMismatch {
    /// The equation.
    pub row: usize,
    /// The component of the state; for second order, the velocities follow the positions.
    pub column: usize,
    /// The value that was given, or `None` if the entry is outside the declared structure.
    pub given: Option<f64>,
    /// The value by finite differences.
    pub expected: f64,
    /// The time at which they differ.
    pub time: f64,
    /// The state at which they differ.
    pub state: Vec<f64>,
}

impl fmt::Display for JacobianMismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { row, column, expected, time, .. } = self;
        write!(f, "at t = {time:?}, entry ({row}, {column}) of the Jacobian is ")?;
        match self.given {
            Some(given) => write!(f, "given as {given:.6e}")?,
            None => write!(f, "outside the declared structure")?,
        }
        write!(f, ", but finite differences make it {expected:.6e}")
    }
}

impl std::error::Error for JacobianMismatch {}

/// Returns the worst wrong entry of a problem's Jacobian, or `None` if it finds none.
///
/// Entries outside a `banded` or `sparse` structure must be zero; if the problem has no Jacobian of
/// its own, only that is checked. The worst entry is the one with the largest relative error, and
/// errors below 1e-4 are let pass.
///
/// The comparison is made at the initial state and then at the three made-up states of
/// [`detect_sparsity`](crate::Ivp::detect_sparsity), up to the first that shows a fault. To check
/// elsewhere, start the problem there. It takes up to 32 evaluations for each variable, so check a
/// discretised PDE on a coarse grid.
///
/// ```
/// use odekit::{Ivp, check_jacobian};
///
/// let rhs = |_t: f64, y: &[f64], dy: &mut [f64]| dy.copy_from_slice(&[y[1], -y[0].powi(3)]);
/// let problem = Ivp::new(rhs, (0.0, 1.0), [0.0, 1.0]).jacobian(|_t, y, jac| {
///     jac.set(0, 1, 1.0);
///     jac.set(1, 0, -2.0 * y[0] * y[0]); // The factor should be 3.
/// });
/// let mismatch = check_jacobian(problem)?.unwrap();
/// assert_eq!((mismatch.row, mismatch.column), (1, 0));
/// # Ok::<(), odekit::Error>(())
/// ```
///
/// # Errors
/// If the problem is invalid, its right-hand side fails at the initial state, or its Jacobian
/// writes outside the declared structure.
pub fn check_jacobian<'a>(problem: impl Problem<'a>) -> Result<Option<JacobianMismatch>, Error> {
    check_columns(problem, 0..usize::MAX)
}

/// The entry of a derivative that differs most from finite differences; see [`check_derivatives`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DerivativeMismatch {
    /// The builder whose function or pattern is wrong, such as `"parameter_jacobian"`. A wrong band
    /// counts as `"sparse"`.
    pub builder: &'static str,
    /// The entry. In a derivative by the parameters, its column is the parameter.
    pub entry: JacobianMismatch,
    /// The parameters at which it differs.
    pub parameters: Vec<f64>,
}

impl fmt::Display for DerivativeMismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` is wrong: {}", self.builder, self.entry)
    }
}

impl std::error::Error for DerivativeMismatch {}

/// Checks all the derivatives and patterns of a parametric problem as [`check_jacobian`] does, and
/// returns the worst entry of the first that is wrong. The parameters are varied with the state.
///
/// ```
/// use odekit::{ParametricIvp, check_derivatives};
///
/// let decay = ParametricIvp::new(|_t, y, p, dy| dy[0] = -p[0] * y[0], (0.0, 1.0), [1.0], [2.0])
///     .jacobian(|_t, _y, p, jac| jac.set(0, 0, -p[0]))
///     .parameter_jacobian(|_t, y, _p, jac| jac.set(0, 0, y[0])); // The sign is wrong.
/// assert_eq!(check_derivatives(decay)?.unwrap().builder, "parameter_jacobian");
/// # Ok::<(), odekit::Error>(())
/// ```
///
/// # Errors
/// As [`check_jacobian`].
pub fn check_derivatives(problem: ParametricIvp<'_>) -> Result<Option<DerivativeMismatch>, Error> {
    for Claim { builder, problem, columns, states } in claims(problem)? {
        if let Some(mut entry) = check_columns(problem, columns.clone())? {
            entry.column -= columns.start;
            let parameters = entry.state.split_off(states);
            return Ok(Some(DerivativeMismatch { builder, entry, parameters }));
        }
    }
    Ok(None)
}

fn check_columns<'a>(
    problem: impl Problem<'a>,
    checked: Range<usize>,
) -> Result<Option<JacobianMismatch>, Error> {
    let (mut system, probes) = System::with_probes(problem)?;
    let (n, len) = (system.equations(), system.dimension());
    let (rows, columns) = system.structure().shape(n);
    let blocks = len / n.max(1);
    let mut values = Budget::new(usize::MAX).zeros(rows, blocks * columns, Purpose::Matrix)?;
    let mut slope = vec![0.0; len];
    for (k, probe) in probes.iter().enumerate() {
        match system.rhs(probe.t, &probe.y, &mut slope) {
            Err(_) if k > 0 => continue,
            outcome => outcome?,
        }
        let is_supplied = system.supplied_jacobian(probe.t, &probe.y, &mut values)?;
        let given = is_supplied.then_some(&values[..]);
        if let Some(mismatch) = compare(&mut system, probe, &slope[len - n..], given, &checked) {
            return Ok(Some(mismatch));
        }
    }
    Ok(None)
}

/// The worst wrong entry at one point, where the equations have the values `f`.
fn compare(
    system: &mut System<'_>,
    probe: &Probe,
    f: &[f64],
    values: Option<&[f64]>,
    checked: &Range<usize>,
) -> Option<JacobianMismatch> {
    let (n, len, structure) = (system.equations(), system.dimension(), system.structure().clone());
    let column_of = |k: usize, given: &mut [Option<f64>]| {
        given.fill(None);
        structure.for_each_in_column(n, k % n, |i, position| {
            let value = values.map_or(0.0, |all| all[k / n * (all.len() / (len / n)) + position]);
            *given[i].get_or_insert(0.0) += value;
        });
    };
    // The terms of an equation, and not just their sum, decide its rounding error.
    let (mut given, mut terms) = (vec![None; n], f.iter().map(|f| f.abs()).collect::<Vec<_>>());
    for k in 0..len {
        column_of(k, &mut given);
        for (terms, value) in terms.iter_mut().zip(&given) {
            *terms += value.filter(|v| v.is_finite()).map_or(0.0, |v| (v * probe.y[k]).abs());
        }
    }
    let mut state = probe.y.clone();
    let mut slopes = STEPS.map(|_| [vec![0.0; len], vec![0.0; len]]);
    let mut worst: Option<((f64, f64), JacobianMismatch)> = None;
    for column in checked.start..checked.end.min(len) {
        let steps = STEPS.map(|step| step * probe.sizes[column]);
        for (step, sides) in steps.iter().zip(&mut slopes) {
            for (sign, slope) in [1.0, -1.0].into_iter().zip(sides) {
                state[column] = probe.y[column] + sign * step;
                if system.rhs(probe.t, &state, slope).is_err() {
                    slope.fill(f64::NAN);
                }
            }
        }
        state[column] = probe.y[column];
        column_of(column, &mut given);
        for row in (0..n).filter(|&row| values.is_some() || given[row].is_none()) {
            let differences = std::array::from_fn(|k| {
                let [above, below] = [0, 1].map(|side| slopes[k][side][len - n + row] - f[row]);
                let blur = (above + below).abs() + f64::EPSILON * terms[row];
                Difference { value: 0.5 * (above - below) / steps[k], blur: blur / steps[k] }
            });
            let claim = given[row].unwrap_or(0.0);
            let Some(expected) = refutation(claim, differences) else { continue };
            let error = (claim - expected).abs();
            let relative = (error / claim.abs().max(expected.abs())).min(2.0);
            if worst.as_ref().is_none_or(|(rank, _)| (relative, error) > *rank) {
                let (given, time, state) = (given[row], probe.t, probe.y.clone());
                let mismatch = JacobianMismatch { row, column, given, expected, time, state };
                worst = Some(((relative, error), mismatch));
            }
        }
    }
    worst.map(|(_, mismatch)| mismatch)
}

/// A central difference, and how far rounding, curvature or a kink could have moved it.
#[derive(Clone, Copy)]
struct Difference {
    value: f64,
    blur: f64,
}

/// The best estimate of a derivative, if it shows `claim` to be wrong.
fn refutation(claim: f64, differences: [Difference; STEPS.len()]) -> Option<f64> {
    if differences.iter().any(|d| (claim - d.value).abs() <= AGREEMENT * d.value.abs()) {
        return None;
    }
    // A step that `f` does not notice, though it notices a longer one, is lost in rounding.
    let noticed = differences.iter().rposition(|d| d.value != 0.0).unwrap_or(STEPS.len() - 1);
    let (estimate, uncertainty) = differences[..=noticed]
        .windows(2)
        .map(|pair| (pair[1].value, (pair[0].value - pair[1].value).abs() + pair[1].blur))
        .filter(|(_, uncertainty)| uncertainty.is_finite())
        .min_by(|a, b| a.1.total_cmp(&b.1))?;
    (claim.is_nan() || (claim - estimate).abs() > MARGIN * uncertainty).then_some(estimate)
}
