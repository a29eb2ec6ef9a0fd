//! What solving `y'' = f` directly gains over doubling it, and how a banded chain's cost grows.

use std::error::Error;
use std::time::{Duration, Instant};

use ode_problems::{TestProblem, coupled_masses, damped_chain};
use odekit::{NamedMethod, Save, Solution, Solver};
use odekit_benches::{fastest, format_time, table_head, table_row, timed};

/// The doubled form's time over the direct one's that is aimed at.
const TARGET: f64 = 2.5;
const BUDGET: Duration = Duration::from_millis(400);
/// The runs of each side that are timed, and the time that a comparison takes.
const CANDIDATES: usize = 6;
const RACE: Duration = Duration::from_secs(8);

type Outcome<T> = Result<T, Box<dyn Error>>;

#[derive(Clone, Copy, Debug)]
enum Jacobian {
    Given,
    Differences,
}

#[derive(Clone, Copy)]
enum Form {
    Direct(Jacobian),
    Doubled(Jacobian),
}

fn solve(problem: &TestProblem, method: &NamedMethod, form: Form, rtol: f64) -> Outcome<Solution> {
    let solver = Solver::new(method).rtol(rtol).atol(problem.atol(rtol)).save(Save::Steps);
    let direct = match form {
        Form::Direct(Jacobian::Given) => problem.second_order_ivp(),
        Form::Direct(Jacobian::Differences) => problem.second_order_ivp_without_jacobian(),
        Form::Doubled(Jacobian::Given) => return Ok(solver.solve(problem.ivp())?),
        Form::Doubled(Jacobian::Differences) => {
            return Ok(solver.solve(problem.ivp_without_jacobian())?);
        }
    };
    Ok(solver.solve(direct.ok_or("not of second order")?)?)
}

/// A run that reaches the goal, with its least time so far.
struct Candidate {
    rtol: f64,
    error: f64,
    seconds: f64,
}

/// The first runs that reach `goal` all over their mesh, as the tolerance is tightened by quarters of
/// a decade. With a variable order, the very first is not always the fastest.
fn candidates(
    problem: &TestProblem,
    method: &NamedMethod,
    form: Form,
    goal: f64,
) -> Outcome<Vec<Candidate>> {
    let mut runs = Vec::new();
    for quarter in 0..32 {
        let rtol = 100.0 * goal * 10f64.powf(-0.25 * f64::from(quarter));
        let (solution, seconds) = timed(|| solve(problem, method, form, rtol));
        let error = solution?.iter().filter_map(|(t, y)| problem.error(t, y)).fold(0.0, f64::max);
        runs.extend((error <= goal).then_some(Candidate { rtol, error, seconds }));
        if runs.len() == CANDIDATES {
            return Ok(runs);
        }
    }
    Err(format!("{method} does not reach {goal:e}").into())
}

/// The fastest run of each side that reaches `goal`. The runs take turns, so that a slow spell of
/// the machine falls on both sides alike.
fn race(problem: &TestProblem, sides: [(&str, Form); 2], goal: f64) -> Outcome<Vec<Candidate>> {
    let mut entrants = Vec::new();
    for (name, form) in sides {
        let method: NamedMethod = name.parse()?;
        entrants.push((candidates(problem, &method, form, goal)?, method, form));
    }
    let start = Instant::now();
    while start.elapsed() < RACE {
        for (runs, method, form) in &mut entrants {
            let best = runs.iter().map(|run| run.seconds).fold(f64::MAX, f64::min);
            for run in runs.iter_mut().filter(|run| run.seconds < 2.0 * best) {
                run.seconds = run.seconds.min(timed(|| solve(problem, method, *form, run.rtol)).1);
            }
        }
    }
    let fastest =
        |runs: Vec<Candidate>| runs.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds));
    Ok(entrants.into_iter().filter_map(|(runs, ..)| fastest(runs)).collect())
}

fn direct_against_doubled() -> Outcome<()> {
    println!("200 densely coupled masses; the target is a ratio of {TARGET}.\n");
    let titles =
        ["Jacobian", "goal", "direct", "error", "time", "doubled", "error", "time", "ratio"];
    println!("{}", table_head(&titles));
    let problem = coupled_masses(200);
    for jacobian in [Jacobian::Given, Jacobian::Differences] {
        // On the doubled system, `sdirkng-l` is `esdirk4`.
        for (direct, doubled) in [("radau", "radau"), ("sdirkng-l", "esdirk4")] {
            for goal in [1e-4, 1e-7] {
                let sides = [(direct, Form::Direct(jacobian)), (doubled, Form::Doubled(jacobian))];
                let best = race(&problem, sides, goal)?;
                let mut cells = vec![format!("{jacobian:?}").to_lowercase(), format!("{goal:e}")];
                for ((name, _), run) in sides.iter().zip(&best) {
                    cells.extend([
                        name.to_string(),
                        format!("{:.1e}", run.error),
                        format_time(run.seconds),
                    ]);
                }
                cells.push(format!("{:.1}", best[1].seconds / best[0].seconds));
                println!("{}", table_row(&cells));
            }
        }
    }
    Ok(())
}

fn growth_of_a_chain() -> Outcome<()> {
    println!("\nA banded chain at rtol 1e-5.\n");
    println!(
        "{}",
        table_head(&["method", "masses", "steps", "error", "time", "per step and mass"])
    );
    for name in ["radau", "sdirkng-l"] {
        for masses in [1_000, 10_000, 100_000] {
            let problem = damped_chain(masses);
            let solver = Solver::new(name.parse::<NamedMethod>()?);
            let solver = solver.rtol(1e-5).atol(problem.atol(1e-5)).save(Save::Final);
            let run = || problem.second_order_ivp().map(|ivp| solver.solve(ivp));
            let solution = run().ok_or("not of second order")??;
            let steps = solution.stats().accepted_steps + solution.stats().rejected_steps;
            let error = problem.error(solution.final_time(), solution.final_state());
            let time = fastest(BUDGET, run);
            let cells = [
                name.into(),
                masses.to_string(),
                steps.to_string(),
                format!("{:.1e}", error.unwrap_or(f64::NAN)),
                format_time(time),
                format_time(time / (steps * masses) as f64),
            ];
            println!("{}", table_row(&cells));
        }
    }
    Ok(())
}

fn main() -> Outcome<()> {
    direct_against_doubled()?;
    growth_of_a_chain()
}
