//! Sweeps the tolerance and times the runs.

use std::hint::black_box;
use std::time::Instant;

use crate::TARGETS;
use crate::curve::{Curve, Heat, Run};
use crate::solvers::Entrant;
use crate::task::{self, Task};

/// A run of this many seconds is timed again only if a figure of the tables is read from it, and is
/// the last of its sweep if it is within the tightest target.
const COSTLY: f64 = 0.25;
/// A sweep ends at a run of this many seconds, whatever its error.
const HOPELESS: f64 = 8.0;
/// A short run is repeated for this many seconds at its turn, since the solver before it has left
/// the caches cold.
const TURN: f64 = 1e-3;

/// How much effort a problem gets.
struct Plan {
    tolerances_per_decade: u32,
    /// A sweep ends after this many runs within the tightest target. More than one are needed
    /// because a code of variable order can be faster at a tighter tolerance.
    runs_past_target: usize,
    /// Longer than a slow spell of a shared machine, so that every run has a turn outside one.
    seconds_of_rounds: f64,
}

const SMALL: Plan = Plan { tolerances_per_decade: 4, runs_past_target: 5, seconds_of_rounds: 20.0 };
const LARGE: Plan = Plan { tolerances_per_decade: 2, runs_past_target: 2, seconds_of_rounds: 20.0 };

/// Races the entrants on one problem.
pub fn heat(task: &Task, entrants: &[Entrant]) -> Heat {
    let plan = if task.is_small() { SMALL } else { LARGE };
    let name = task.problem.name();
    eprintln!("{name} (n = {})", task.n);
    let mut curves: Vec<Curve> = entrants.iter().map(|e| sweep(task, e, &plan)).collect();

    eprint!("  timing ");
    let start = Instant::now();
    let longest = curves.iter().map(|curve| curve.runs.len()).max().unwrap_or(0);
    let mut state = vec![0.0; task.n];
    while longest > 0 && seconds_since(start) < plan.seconds_of_rounds {
        // The solvers take turns, so that a slow spell of the machine falls on all alike.
        for k in 0..longest {
            for (entrant, curve) in entrants.iter().zip(&mut curves) {
                if !curve.runs.get(k).is_some_and(|run| deserves_timing(run, curve)) {
                    continue;
                }
                let run = &mut curve.runs[k];
                let turn = Instant::now();
                while let Some(seconds) = time(task, entrant, run.rtol, &mut state) {
                    run.seconds = run.seconds.min(seconds);
                    if seconds_since(turn) > TURN {
                        break;
                    }
                }
            }
        }
        eprint!(".");
    }
    eprintln!();
    Heat { problem: name.to_owned(), dimension: task.n, small: task::SMALL.contains(&name), curves }
}

fn deserves_timing(run: &Run, curve: &Curve) -> bool {
    let mut brackets = TARGETS.iter().filter_map(|&error| curve.bracket(error));
    run.seconds < COSTLY || brackets.any(|pair| pair.contains(run))
}

/// Finds the error at each tolerance from 1e-2 to 1e-14. A run that fails is left out.
fn sweep(task: &Task, entrant: &Entrant, plan: &Plan) -> Curve {
    eprint!("  {:<20}", entrant.name);
    let (mut runs, mut past_target, mut state) = (Vec::new(), 0, vec![0.0; task.n]);
    let per_decade = plan.tolerances_per_decade;
    for k in 2 * per_decade..=14 * per_decade {
        let rtol = 10_f64.powf(-f64::from(k) / f64::from(per_decade));
        let start = Instant::now();
        let result = time(task, entrant, rtol, &mut state).and_then(|seconds| {
            let error = task.problem.error(task.problem.span().1, &state)?;
            // An error of zero would have no logarithm.
            error.is_finite().then_some(Run { rtol, error: error.max(f64::EPSILON), seconds })
        });
        eprint!("{}", if result.is_some() { '.' } else { 'x' });
        runs.extend(result);
        past_target +=
            usize::from(result.is_some_and(|run| TARGETS.iter().all(|&t| run.error <= t)));
        let limit = if past_target > 0 { COSTLY } else { HOPELESS };
        if past_target == plan.runs_past_target || seconds_since(start) > limit {
            break;
        }
    }
    eprintln!();
    Curve { solver: entrant.name.clone(), ours: entrant.ours, runs }
}

/// The seconds of one whole solve, which leaves its result in `state`, or `None` if it failed.
fn time(task: &Task, entrant: &Entrant, rtol: f64, state: &mut [f64]) -> Option<f64> {
    state.copy_from_slice(task.problem.initial_state());
    let start = Instant::now();
    let finished = (entrant.solve)(task, black_box(rtol), black_box(state));
    finished.map(|()| seconds_since(start))
}

fn seconds_since(start: Instant) -> f64 {
    start.elapsed().as_secs_f64()
}
