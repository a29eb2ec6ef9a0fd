//! Sweeps the tolerance and times the runs.

use std::time::Instant;

use super::task::{Group, Task};
use crate::curve::{Curve, Run, tolerances};
use crate::entrant::Entrant;

/// A run of this many seconds is timed again only if a figure of the tables is read from it.
const LONG: f64 = 0.03;
/// A run of this many seconds is the last of its sweep, if it is within the tightest target.
const COSTLY: f64 = 0.25;
/// A run is abandoned after this many seconds, and its sweep with it.
const HOPELESS: f64 = 8.0;

/// All the solvers' curves on one problem.
pub struct Heat {
    pub problem: String,
    pub dimension: usize,
    pub group: Group,
    pub curves: Vec<Curve>,
}

/// How much effort a problem gets.
struct Plan {
    tolerances_per_decade: u32,
    /// A sweep ends after this many runs within the tightest target. More than one are needed
    /// because a code of variable order can be faster at a tighter tolerance.
    runs_past_target: usize,
}

const SMALL: Plan = Plan { tolerances_per_decade: 4, runs_past_target: 5 };
const LARGE: Plan = Plan { tolerances_per_decade: 2, runs_past_target: 2 };

/// Races the entrants on one problem, and repeats the timings in rounds for this many seconds.
pub fn heat(task: &Task, entrants: &[Entrant], seconds: f64) -> Heat {
    let plan = if task.is_small() { SMALL } else { LARGE };
    let (name, n) = (&task.problem.name, task.problem.n());
    eprintln!("{name} (n = {n})");
    let mut curves: Vec<Curve> = entrants.iter().map(|e| sweep(task, e, &plan)).collect();

    eprint!("  timing ");
    let start = Instant::now();
    let longest = curves.iter().map(|curve| curve.runs.len()).max().unwrap_or(0);
    let mut rounds = 0;
    while longest > 0 && start.elapsed().as_secs_f64() < seconds {
        // The solvers take turns, so that a slow spell of the machine falls on all alike.
        for k in 0..longest {
            for (entrant, curve) in entrants.iter().zip(&mut curves) {
                let deserves =
                    |run: &Run| run.seconds < LONG || curve.rests_on(run, task.group.targets());
                if curve.runs.get(k).is_some_and(deserves) {
                    let run = &mut curve.runs[k];
                    run.retime(&entrant.take_turn(&task.problem, task.request(run.rtol, HOPELESS)));
                }
            }
        }
        rounds += 1;
    }
    eprintln!("in {rounds} rounds");
    Heat { problem: name.clone(), dimension: n, group: task.group, curves }
}

/// Finds the error at each tolerance from 1e-2 to 1e-14. A run that fails is left out.
fn sweep(task: &Task, entrant: &Entrant, plan: &Plan) -> Curve {
    eprint!("  {:<20}", entrant.name);
    let (mut runs, mut past_target) = (Vec::new(), 0);
    for rtol in tolerances(plan.tolerances_per_decade, 14) {
        let timed = entrant.solve(&task.problem, task.request(rtol, HOPELESS));
        let run = Run::of(rtol, &timed, |state| task.error(state));
        eprint!("{}", if run.is_some() { '.' } else { 'x' });
        runs.extend(run);
        let is_past = |run: Run| task.group.targets().iter().all(|&target| run.error <= target);
        past_target += usize::from(run.is_some_and(is_past));
        let limit = if past_target > 0 { COSTLY } else { HOPELESS };
        if past_target == plan.runs_past_target || timed.seconds > limit {
            break;
        }
    }
    eprintln!();
    Curve::new(entrant, runs)
}
