//! Work-precision runs of odekit against other stiff solvers. Run it by `cargo xtask bench`.
//!
//! Solvers are compared by their time at equal error, never at equal tolerance. Each gets the same
//! compiled right-hand side and analytic Jacobian, the matrix storage that suits it, and one
//! thread. Its construction is timed too, and only the final state is kept. Timings vary by 10% and
//! more from one race to the next, so only ratios within one race count.

mod curve;
mod measure;
mod plot;
mod report;
mod solvers;
mod task;

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

use crate::solvers::Field;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The errors at which the solvers are compared, loosest first.
const TARGETS: [f64; 3] = [1e-4, 1e-7, 1e-10];

/// Races odekit against other stiff solvers. `cargo xtask bench --help` describes the options.
#[derive(Parser)]
struct Options {
    #[arg(long, value_delimiter = ',')]
    problems: Vec<String>,
    #[arg(long, value_delimiter = ',', default_value = "radau")]
    methods: Vec<String>,
    #[arg(long)]
    out: PathBuf,
    /// The directory of the Fortran peers' libraries
    #[cfg(feature = "all-peers")]
    #[arg(long)]
    fortran: PathBuf,
}

fn main() -> ExitCode {
    match race(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn race(options: &Options) -> Result<()> {
    let tasks = task::select(&options.problems)?;
    let field = Field::new(options)?;
    let out = &options.out;
    fs::create_dir_all(out).map_err(|error| format!("cannot create {}: {error}", out.display()))?;

    let mut heats = Vec::new();
    for task in &tasks {
        let heat = measure::heat(task, &field.entrants(task)?);
        plot::draw(&heat, &out.join(format!("{}.svg", heat.problem.to_lowercase())))?;
        heats.push(heat);
    }
    let summary = report::summary(&heats);
    println!("{summary}");
    fs::write(out.join("summary.md"), summary)?;
    fs::write(out.join("solvers.md"), report::every_solver(&heats))?;
    fs::write(out.join("runs.csv"), report::every_run(&heats))?;
    eprintln!("The plots and every solver's times are in {}", out.display());
    Ok(())
}
