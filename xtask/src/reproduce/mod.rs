//! Computes the tables and figures of the three source papers, prints the tables beside the
//! published ones, and rewrites them in `docs/papers.md`.

mod birk;
mod kepler;
mod nirk;
mod plot;
mod report;
mod sdirkng;
mod sizes;
mod stability;

use std::time::Duration;

use clap::{Args, ValueEnum};
use ode_problems::TestProblem;
use odekit::Solution;

use crate::Outcome;
use report::Report;

/// How long a run is repeated, to find its least time.
const TIMING_BUDGET: Duration = Duration::from_millis(60);

#[derive(Args)]
pub struct Options {
    /// The parts to compute; all of them if none is named
    parts: Vec<Part>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Part {
    /// The errors, iterations and times of the BIRK paper
    Birk,
    /// The ways to solve the stages, on systems of growing size
    Sizes,
    /// Kepler's orbit and its invariants
    Kepler,
    /// The errors and times of the NIRK estimates
    Nirk,
    /// The SDIRKNG paper's runs
    Sdirkng,
    /// The stability regions
    Stability,
}

pub fn run(options: &Options) -> Outcome {
    let mut report = Report::open()?;
    let parts = if options.parts.is_empty() { Part::value_variants() } else { &options.parts };
    report.passage("machine", &machine())?;
    for part in parts {
        match part {
            Part::Birk => birk::reproduce(&mut report),
            Part::Sizes => sizes::reproduce(&mut report),
            Part::Kepler => kepler::reproduce(&mut report),
            Part::Nirk => nirk::reproduce(&mut report),
            Part::Sdirkng => sdirkng::reproduce(&mut report),
            Part::Stability => stability::reproduce(&report),
        }?;
    }
    Ok(())
}

fn machine() -> String {
    let processor = crate::page::processor();
    let build = if cfg!(debug_assertions) { "a development" } else { "a release" };
    format!("Times are from {build} build, on one thread of this processor: {processor}.")
}

/// The least seconds that a call of `run` takes.
fn seconds<T>(run: impl FnMut() -> T) -> f64 {
    odekit_benches::fastest(TIMING_BUDGET, run)
}

/// The largest absolute error in the first `components` of the state, over the saved times at which
/// the solution is known.
fn largest_error(problem: &TestProblem, solution: &Solution, components: usize) -> f64 {
    let at_row = |(row, &t): (usize, &f64)| {
        let pairs = problem.reference(t)?.into_iter().zip(solution.state(row)).take(components);
        pairs.map(|(exact, y)| (y - exact).abs()).reduce(f64::max)
    };
    solution.times().iter().enumerate().filter_map(at_row).reduce(f64::max).unwrap_or(f64::NAN)
}
