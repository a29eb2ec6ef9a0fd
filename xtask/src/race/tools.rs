//! Checks that the system has what the C and Fortran peers are built with.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use crate::{Outcome, workspace};

/// The flags that every C and Fortran peer is compiled with.
pub const NATIVE: &str = "-O3 -march=native";

/// Names everything that is missing at once, with the command that installs it.
pub fn check() -> Outcome {
    let needs = [
        ("gfortran", output("gfortran", &["--version"]).is_some()),
        ("cmake", output("cmake", &["--version"]).is_some()),
        ("make", output("make", &["--version"]).is_some()),
        ("python3-pip", output("python3", &["-m", "pip", "--version"]).is_some()),
        ("python3-venv", output("python3", &["-m", "ensurepip", "--version"]).is_some()),
        ("libclang-dev", has_libclang()),
        ("libopenblas-dev", has_library("libopenblas.so")),
    ];
    let missing: Vec<&str> = needs.iter().filter(|need| !need.1).map(|need| need.0).collect();
    if missing.is_empty() {
        return Ok(());
    }
    Err(format!(
        "the C and Fortran peers need Linux and some packages that were not found. On Debian or Ubuntu:\n\n    \
         sudo apt-get update && sudo apt-get install {}",
        missing.join(" ")
    )
    .into())
}

fn output(program: &str, arguments: &[&str]) -> Option<String> {
    workspace::output(Command::new(program).args(arguments)).ok()
}

/// The compiler answers with a full path only for a file that the linker would find.
fn has_library(file: &str) -> bool {
    output("cc", &[&format!("-print-file-name={file}")])
        .is_some_and(|path| Path::new(path.trim()).is_absolute())
}

/// Debian keeps libclang outside the linker's path, in a directory for each version of LLVM.
fn has_libclang() -> bool {
    let mut directories = fs::read_dir("/usr/lib").into_iter().flatten().flatten();
    env::var_os("LIBCLANG_PATH").is_some()
        || has_library("libclang.so")
        || directories.any(|directory| directory.path().join("lib/libclang.so").exists())
}
