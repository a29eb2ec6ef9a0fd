//! How time and memory grow with the size of a system, and what a second thread gains.
//!
//! `cargo bench --bench scale -- FILTER` prints the Markdown tables whose names contain the filter.
//! Each row is measured in a process of its own, so that the peak memory is that of its case.

use std::error::Error;
use std::process::Command;
use std::time::Duration;

use ode_problems::{TestProblem, bruss1d, bruss2d, damped_chain};
use odekit::{NamedMethod, Save, Solution, Solver};
use odekit_benches::{fastest, format_time, peak_memory, table_head, table_row};

/// The argument that makes this program measure one row, followed by its table and its number.
const ROW: &str = "--row";
/// A run that is shorter than this is repeated.
const BUDGET: Duration = Duration::from_secs(3);

type Outcome<T> = Result<T, Box<dyn Error>>;

#[derive(Clone, Copy)]
struct Case {
    problem: fn(usize) -> TestProblem,
    size: usize,
    method: &'static str,
    rtol: f64,
    has_jacobian: bool,
    threads: usize,
}

struct Table {
    name: &'static str,
    title: &'static str,
    cases: Vec<Case>,
}

fn tables() -> [Table; 4] {
    let case = |problem, size, rtol| Case {
        problem,
        size,
        method: "radau",
        rtol,
        has_jacobian: true,
        threads: 1,
    };
    let chains = |method| [10_000, 100_000].map(|n| Case { method, ..case(damped_chain, n, 1e-6) });
    let threads = |rtol| [1, 2].map(|threads| Case { threads, ..case(bruss2d, 32, rtol) });
    [
        Table {
            name: "banded",
            title: "BRUSS1D, with two diagonals on each side",
            cases: vec![case(bruss1d, 50_000, 1e-6), case(bruss1d, 500_000, 1e-6)],
        },
        Table {
            name: "chain",
            title: "A damped chain of masses in second-order form, tridiagonal",
            cases: ["radau", "sdirkng-l"].map(chains).concat(),
        },
        Table {
            name: "sparse",
            title: "BRUSS2D on 128 × 128 points, with no Jacobian given",
            cases: vec![Case { has_jacobian: false, ..case(bruss2d, 128, 1e-6) }],
        },
        Table {
            name: "threads",
            title: "BRUSS2D on 32 × 32 points, on one thread and on two",
            cases: [1e-4, 1e-7, 1e-10].map(threads).concat(),
        },
    ]
}

const COLUMNS: [&str; 10] = [
    "method",
    "n",
    "rtol",
    "threads",
    "steps",
    "factorisations",
    "digits",
    "time",
    "per step",
    "peak memory",
];

impl Case {
    fn solve(&self, problem: &TestProblem) -> Outcome<Solution> {
        let solver = Solver::new(self.method.parse::<NamedMethod>()?)
            .rtol(self.rtol)
            .atol(problem.atol(self.rtol))
            .threads(self.threads)
            .save(Save::At(problem.reference_times().to_vec()));
        Ok(match problem.second_order_ivp() {
            Some(ivp) => solver.solve(ivp),
            None if self.has_jacobian => solver.solve(problem.ivp()),
            None => solver.solve(problem.ivp_without_jacobian()),
        }?)
    }

    fn measure(&self) -> Outcome<[String; COLUMNS.len()]> {
        let (problem, mut first) = ((self.problem)(self.size), None);
        let time = fastest(BUDGET, || {
            let outcome = self.solve(&problem);
            first.get_or_insert((outcome, peak_memory()));
        });
        let (outcome, memory) = first.ok_or("nothing was run")?;
        let solution = outcome?;
        let stats = solution.stats();
        let steps = stats.accepted_steps + stats.rejected_steps;
        // The worst of the times at which the solution is known.
        let error = (solution.times().iter().enumerate())
            .map(|(k, &t)| (t, solution.state(k)))
            .chain([(solution.final_time(), solution.final_state())])
            .filter_map(|(t, state)| problem.error(t, state))
            .reduce(f64::max);
        let equations = problem.initial_state().len() >> u8::from(problem.is_second_order());
        Ok([
            format!("`{}`", self.method),
            equations.to_string(),
            format!("{:e}", self.rtol),
            self.threads.to_string(),
            steps.to_string(),
            stats.factorizations.to_string(),
            error.map_or("–".into(), |error| format!("{:.1}", -error.log10())),
            format_time(time),
            format_time(time / steps as f64),
            memory.map_or("–".into(), |bytes| format!("{:.0} MB", bytes as f64 / 1e6)),
        ])
    }
}

fn print_tables(filter: &str) -> Outcome<()> {
    for (t, table) in tables().iter().enumerate().filter(|(_, table)| table.name.contains(filter)) {
        println!("### {}\n\n{}", table.title, table_head(&COLUMNS));
        for row in 0..table.cases.len() {
            let mut child = Command::new(std::env::current_exe()?);
            if !child.args([ROW, &t.to_string(), &row.to_string()]).status()?.success() {
                return Err(format!("row {row} of `{}` failed", table.name).into());
            }
        }
        println!();
    }
    Ok(())
}

fn main() -> Outcome<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [flag, table, row] if flag == ROW => {
            let case = tables()[table.parse::<usize>()?].cases[row.parse::<usize>()?];
            println!("{}", table_row(&case.measure()?));
            Ok(())
        }
        _ if odekit_benches::is_benchmarking() => print_tables(
            arguments.iter().find(|word| !word.starts_with('-')).map_or("", String::as_str),
        ),
        _ => Ok(()),
    }
}
