//! A solver's work-precision curve, and the time it implies for a given error.

/// One tolerance's result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    pub rtol: f64,
    pub error: f64,
    /// The least of all its timings.
    pub seconds: f64,
}

/// One solver's successful runs on one problem.
pub struct Curve {
    pub solver: String,
    pub ours: bool,
    pub runs: Vec<Run>,
}

/// All the solvers' curves on one problem.
pub struct Heat {
    pub problem: String,
    pub dimension: usize,
    pub small: bool,
    pub curves: Vec<Curve>,
}

impl Curve {
    /// The runs that no other beats in both time and error, fastest first.
    pub fn envelope(&self) -> Vec<Run> {
        let mut runs = self.runs.clone();
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let mut best = f64::INFINITY;
        runs.retain(|run| {
            let improves = run.error < best;
            best = best.min(run.error);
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

    /// The time to reach `error`, interpolated log-log on the envelope. Nothing is extrapolated: a
    /// solver whose fastest run is already more accurate is charged that run.
    pub fn time_to(&self, error: f64) -> Option<f64> {
        let [loose, tight] = self.bracket(error)?;
        if loose == tight {
            return Some(tight.seconds);
        }
        let fraction = (error / loose.error).ln() / (tight.error / loose.error).ln();
        Some(loose.seconds * (tight.seconds / loose.seconds).powf(fraction))
    }
}

impl Heat {
    /// The name and the time of the peer that reaches `error` soonest.
    pub fn fastest_peer(&self, error: f64) -> Option<(&str, f64)> {
        let peers = self.curves.iter().filter(|curve| !curve.ours);
        let times = peers.filter_map(|curve| Some((curve.solver.as_str(), curve.time_to(error)?)));
        times.min_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub fn ours(&self) -> impl Iterator<Item = &Curve> {
        self.curves.iter().filter(|curve| curve.ours)
    }
}

#[test]
fn times_come_from_the_lower_envelope() {
    let runs = [(1e-3, 1.0), (1e-4, 9.0), (1e-5, 4.0), (1e-2, 2.0)].map(|(error, seconds)| Run {
        rtol: error,
        error,
        seconds,
    });
    let curve = Curve { solver: String::new(), ours: false, runs: runs.to_vec() };
    assert_eq!(curve.envelope(), [runs[0], runs[2]]);
    assert_eq!(curve.time_to(1e-1), Some(1.0));
    assert!((curve.time_to(1e-4).unwrap() - 2.0).abs() < 1e-12);
    assert_eq!(curve.time_to(1e-6), None);
}
