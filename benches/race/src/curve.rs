//! A solver's work-precision curve, and the time it implies for a given error.

use crate::call::Counts;
use crate::entrant::{Code, Entrant, Timed};

/// One tolerance's result.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Run {
    pub rtol: f64,
    pub error: f64,
    /// The least of all its timings.
    pub seconds: f64,
    pub evaluations: usize,
    pub counts: Counts,
}

impl Run {
    /// Scores a solve by the `error` of its states, unless it failed.
    pub fn of(rtol: f64, timed: &Timed, error: impl Fn(&[f64]) -> f64) -> Option<Self> {
        let (outcome, &Timed { seconds, evaluations, .. }) = (timed.result.as_ref().ok()?, timed);
        // An error of zero would have no logarithm.
        let error = error(&outcome.states).max(f64::EPSILON);
        Some(Self { rtol, error, seconds, evaluations, counts: outcome.counts })
    }

    /// Takes in another timing of the same solve.
    pub fn retime(&mut self, timed: &Timed) {
        if timed.result.is_ok() {
            self.seconds = self.seconds.min(timed.seconds);
        }
    }
}

/// One solver's successful runs on one problem.
#[derive(Clone)]
pub struct Curve {
    pub code: Code,
    pub solver: String,
    pub runs: Vec<Run>,
}

impl Curve {
    pub fn new(entrant: &Entrant, runs: Vec<Run>) -> Self {
        Self { code: entrant.code, solver: entrant.name.clone(), runs }
    }

    pub fn is_ours(&self) -> bool {
        self.code == Code::Odekit
    }

    /// The runs that no other beats in both time and error, fastest first. One without a single
    /// right digit says nothing of the cost of accuracy, and is left out.
    pub fn envelope(&self) -> Vec<Run> {
        let mut runs = self.runs.clone();
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let mut best = 1.0;
        runs.retain(|run| {
            let improves = run.error < best;
            best = run.error.min(best);
            improves
        });
        runs
    }

    /// The envelope's runs on either side of `error`, or twice its first if none is looser.
    pub fn bracket(&self, error: f64) -> Option<[Run; 2]> {
        let envelope = self.envelope();
        let k = envelope.iter().position(|run| run.error <= error)?;
        Some([envelope[k.saturating_sub(1)], envelope[k]])
    }

    /// Whether the time to one of these errors is read from this run.
    pub fn rests_on(&self, run: &Run, errors: &[f64]) -> bool {
        errors.iter().filter_map(|&error| self.bracket(error)).any(|pair| pair.contains(run))
    }

    /// A cost of reaching `error`, interpolated log-log on the envelope. Nothing is extrapolated: a
    /// solver whose fastest run is already more accurate is charged that run.
    pub fn cost_of(&self, error: f64, cost: fn(Run) -> f64) -> Option<f64> {
        let [loose, tight] = self.bracket(error)?;
        if loose == tight {
            return Some(cost(tight));
        }
        let fraction = (error / loose.error).ln() / (tight.error / loose.error).ln();
        Some(cost(loose) * (cost(tight) / cost(loose)).powf(fraction))
    }

    pub fn time_to(&self, error: f64) -> Option<f64> {
        self.cost_of(error, |run| run.seconds)
    }
}

/// The curve that reaches `error` soonest, and its time.
pub fn fastest<'a>(
    curves: impl Iterator<Item = &'a Curve>,
    error: f64,
) -> Option<(&'a Curve, f64)> {
    let times = curves.filter_map(|curve| Some((curve, curve.time_to(error)?)));
    times.min_by(|a, b| a.1.total_cmp(&b.1))
}

/// The tolerances from 1e-2 down to `10^-last`.
pub fn tolerances(per_decade: u32, last: u32) -> impl Iterator<Item = f64> {
    let power = move |k: u32| 10_f64.powf(-f64::from(k) / f64::from(per_decade));
    (2 * per_decade..=last * per_decade).map(power)
}

/// The largest `|y - reference| / (atol + rtol |reference|)`. A result with fewer output times than
/// the reference is compared with its end.
pub fn scaled_error(states: &[f64], reference: &[f64], rtol: f64, atol: f64) -> f64 {
    let pairs = states.iter().rev().zip(reference.iter().rev());
    pairs.map(|(y, exact)| (y - exact).abs() / (atol + rtol * exact.abs())).fold(0.0, f64::max)
}

pub fn geometric_mean(values: &[f64]) -> Option<f64> {
    let sum: f64 = values.iter().map(|value| value.ln()).sum();
    (!values.is_empty()).then(|| (sum / values.len() as f64).exp())
}

#[test]
fn times_come_from_the_lower_envelope() {
    let runs = [(1e-3, 1.0), (1e-4, 9.0), (1e-5, 4.0), (1e-2, 2.0), (7.0, 0.1)]
        .map(|(error, seconds)| Run { error, seconds, ..Run::default() });
    let curve = Curve { code: Code::Cvode, solver: String::new(), runs: runs.to_vec() };
    assert_eq!(curve.envelope(), [runs[0], runs[2]]);
    assert_eq!(curve.time_to(1e-1), Some(1.0));
    assert!((curve.time_to(1e-4).unwrap() - 2.0).abs() < 1e-12);
    assert_eq!(curve.time_to(1e-6), None);
}
