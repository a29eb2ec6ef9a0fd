//! `cargo xtask bench`: builds the race in `benches/race`, and what its peers need, and runs it.

mod fortran;
mod tools;

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Outcome;

#[derive(clap::Args)]
pub struct Options {
    /// Add RADAU, RADAU5, RODAS, LSODA, LSODE and CVODE, fetched and built under target/race
    #[arg(long)]
    all_peers: bool,
    /// Some of rober, hires, vdpol, orego, pollu, bruss1d, bruss2d, allen-cahn; `small` is the
    /// first five. simple and arenstorf run only if named [default: the others]
    #[arg(long, value_name = "A,B")]
    problems: Option<String>,
    /// Which of our methods race [default: radau]
    #[arg(long, value_name = "A,B")]
    methods: Option<String>,
    /// Where the plots, the tables and every run's figures go [default: target/race/results]
    #[arg(long, value_name = "DIRECTORY")]
    out: Option<PathBuf>,
}

pub fn run(options: &Options) -> Outcome {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().ok_or("xtask has no workspace")?;
    let target = root.join("target/race");

    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.args(["run", "--release", "--manifest-path"]).arg(root.join("benches/race/Cargo.toml"));
    cargo.arg("--target-dir").arg(&target);
    // Rust code is built as users build it, whatever flags this developer has configured.
    cargo.env("CARGO_ENCODED_RUSTFLAGS", "");
    if options.all_peers {
        tools::check()?;
        let libraries = fortran::build(&target, &root.join("benches/race/lapack.f90"))?;
        cargo.args(["--features", "all-peers", "--", "--fortran"]).arg(libraries);
        cargo.env("CFLAGS", "-O3 -march=native").env("OPENBLAS_NUM_THREADS", "1");
        // The Fortran codes report failed runs on unit 6, which must not land among the tables.
        cargo.env("GFORTRAN_STDERR_UNIT", "6").env("GFORTRAN_STDOUT_UNIT", "7");
    } else {
        cargo.arg("--");
    }
    cargo.arg("--out").arg(options.out.clone().unwrap_or_else(|| target.join("results")));
    for (flag, list) in [("--problems", &options.problems), ("--methods", &options.methods)] {
        if let Some(list) = list {
            cargo.args([flag, list]);
        }
    }
    if cargo.status()?.success() { Ok(()) } else { Err("the race did not finish".into()) }
}
