//! What solving `y'' = f` directly gains over doubling it, and how a banded chain's cost grows.

use std::error::Error;
use std::time::Duration;

use ode_problems::{TestProblem, coupled_masses, damped_chain};
use odekit::{NamedMethod, Save, Solution, Solver};
use odekit_benches::{fastest, format_time, table_head, table_row};

/// The doubled form's time over the direct one's that is aimed at.
const TARGET: f64 = 2.5;
const BUDGET: Duration = Duration::from_millis(400);

type Outcome<T> = Result<T, Box<dyn Error>>;

#[derive(Clone, Copy)]
enum Form {
    Direct,
    Doubled,
}

fn solve(problem: &TestProblem, method: &NamedMethod, form: Form, rtol: f64) -> Outcome<Solution> {
    let solver = Solver::new(method).rtol(rtol).atol(problem.atol(rtol)).save(Save::Steps);
    Ok(match form {
        Form::Direct => solver.solve(problem.second_order_ivp().ok_or("not of second order")?)?,
        Form::Doubled => solver.solve(problem.ivp())?,
    })
}

/// The seconds and the error of the fastest run that reaches `goal` all over its mesh, as the
/// tolerance is tightened by quarters of a decade. With a variable order that is not always the first.
fn time_to_reach(problem: &TestProblem, name: &str, form: Form, goal: f64) -> Outcome<(f64, f64)> {
    const CANDIDATES: usize = 6;
    let (method, mut runs) = (name.parse()?, Vec::new());
    for quarter in 0..32 {
        let rtol = 100.0 * goal * 10f64.powf(-0.25 * f64::from(quarter));
        let solution = solve(problem, &method, form, rtol)?;
        let error = solution.iter().filter_map(|(t, y)| problem.error(t, y)).fold(0.0, f64::max);
        if error <= goal {
            runs.push((fastest(BUDGET, || solve(problem, &method, form, rtol)), error));
        }
        if runs.len() == CANDIDATES {
            break;
        }
    }
    let best = runs.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
    best.ok_or_else(|| format!("{name} does not reach {goal:e}").into())
}

fn direct_against_doubled() -> Outcome<()> {
    println!("200 densely coupled masses; the target is a ratio of {TARGET}.\n");
    let titles = ["direct", "error", "time", "doubled", "error", "time", "ratio"];
    println!("{}", table_head(&titles));
    let problem = coupled_masses(200);
    // On the doubled system, `sdirkng-l` is `esdirk4`.
    for (direct, doubled) in [("radau", "radau"), ("sdirkng-l", "esdirk4")] {
        for goal in [1e-4, 1e-7] {
            let (time, error) = time_to_reach(&problem, direct, Form::Direct, goal)?;
            let (other_time, other_error) = time_to_reach(&problem, doubled, Form::Doubled, goal)?;
            let cells = [
                direct.into(),
                format!("{error:.1e}"),
                format_time(time),
                doubled.into(),
                format!("{other_error:.1e}"),
                format_time(other_time),
                format!("{:.1}", other_time / time),
            ];
            println!("{}", table_row(&cells));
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
