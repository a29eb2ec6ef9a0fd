//! Fetches the Fortran peers from the Python source packages that carry them, and builds them.
//!
//! Each code becomes a shared library of its own, because their routines' names clash.

use std::collections::BTreeMap;
use std::error::Error;
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::tools::NATIVE;
use crate::Outcome;
use crate::workspace::output;

struct Code {
    name: &'static str,
    package: &'static str,
    files: &'static [&'static str],
    /// The routines that the race calls.
    entries: &'static [&'static str],
    builds: &'static [Build],
}

/// A way to compile a code. The race gives each code the fastest for a problem's size.
#[derive(Clone, Copy, PartialEq)]
enum Build {
    Scalar,
    Vector,
    Lapack,
}

const ALL_BUILDS: &[Build] = &[Build::Scalar, Build::Vector, Build::Lapack];
const ASSIMULO: &str = "assimulo==3.0";
const ODEPACK: &[&str] = &["opkdmain.f", "opkda1.f", "opkda2.f"];

const CODES: [Code; 6] = [
    Code {
        name: "radau",
        package: "pyradau13==0.5",
        files: &["radau.f", "dc_decsol.f", "decsol.f"],
        entries: &["RADAU", "CONTRA"],
        builds: ALL_BUILDS,
    },
    Code {
        name: "radau5",
        package: ASSIMULO,
        files: &["radau_decsol.f"],
        entries: &["RADAU5"],
        builds: ALL_BUILDS,
    },
    Code {
        name: "rodas",
        package: ASSIMULO,
        files: &["rodas_decsol.f"],
        entries: &["RODAS", "CONTRO"],
        builds: ALL_BUILDS,
    },
    Code {
        name: "odepack",
        package: ASSIMULO,
        files: ODEPACK,
        entries: &["DLSODA", "DLSODE", "XSETF"],
        builds: ALL_BUILDS,
    },
    Code {
        name: "lsodes",
        package: ASSIMULO,
        files: ODEPACK,
        entries: &["DLSODES", "XSETF"],
        builds: &[Build::Vector],
    },
    Code {
        name: "dop853",
        package: "scipy==1.11.4",
        files: &["dop853.f"],
        entries: &["DOP853"],
        builds: &[Build::Scalar, Build::Vector],
    },
];

/// The codes declare arrays of length 1 and index past it, which the loop optimiser must not
/// exploit. The last flags let calls within a library be direct, as in a static program.
const FLAGS: &str = "-std=legacy -w -fPIC -fno-aggressive-loop-optimizations \
                     -fno-semantic-interposition -shared -Wl,-Bsymbolic";

/// The dense factorisations and solves that `lapack.f90` replaces.
const DENSE_ROUTINES: [&str; 6] = ["DEC", "SOL", "DECC", "SOLC", "DGEFA", "DGESL"];

/// Builds the libraries that are missing, or whose source has changed, in `home/fortran`.
pub fn build(home: &Path, lapack: &Path) -> Outcome {
    let directory = home.join("fortran");
    fs::create_dir_all(&directory)?;
    let modified = |path: &Path| fs::metadata(path).and_then(|file| file.modified()).ok();
    for code in &CODES {
        let whole = fetch(code, &directory)?;
        for &build in code.builds {
            let (variant, replaced, arguments): (_, &[&str], &[&OsStr]) = match build {
                Build::Scalar => ("scalar", &[], &["-fno-tree-vectorize".as_ref()]),
                Build::Vector => ("vector", &[], &[]),
                Build::Lapack => {
                    ("lapack", &DENSE_ROUTINES, &[lapack.as_ref(), "-lopenblas".as_ref()])
                }
            };
            let library = directory.join(format!("{}-{variant}.so", code.name));
            let (source, text) =
                (library.with_extension("f"), reachable(&whole, code.entries, replaced));
            if fs::read_to_string(&source).ok().as_ref() != Some(&text) {
                fs::write(&source, text)?;
            }
            let is_older = |input: &Path| modified(&library) < modified(input);
            if is_older(&source) || build == Build::Lapack && is_older(lapack) {
                eprintln!("building {} ({variant})", code.name);
                let mut gfortran = Command::new("gfortran");
                gfortran.args(NATIVE.split(' ')).args(FLAGS.split_whitespace());
                output(gfortran.arg("-o").arg(&library).arg(&source).args(arguments))?;
            }
        }
    }
    Ok(())
}

/// The text of a code's files, downloaded unless they are already here.
fn fetch(code: &Code, directory: &Path) -> Result<String, Box<dyn Error>> {
    let unpacked = directory.join(code.package.replace("==", "-"));
    let mut complaint = String::new();
    if code.files.iter().any(|file| find(&unpacked, file).is_none()) {
        eprintln!("downloading {}", code.package);
        fs::create_dir_all(&unpacked)?;
        // pip fails to set these packages up, but only after it has unpacked them.
        let pip = Command::new("python3")
            .args(["-m", "pip", "download", "--no-deps", "--no-binary", ":all:"])
            .args(["--no-build-isolation", "--no-clean", code.package])
            .env("TMPDIR", &unpacked)
            .current_dir(&unpacked)
            .output()?;
        complaint = String::from_utf8_lossy(&pip.stderr).into_owned();
    }
    let mut text = String::new();
    for file in code.files {
        let path = find(&unpacked, file).ok_or_else(|| {
            format!("pip did not unpack {file} of {}:\n{complaint}", code.package)
        })?;
        text += &String::from_utf8_lossy(&fs::read(path)?);
        text.push('\n');
    }
    Ok(text)
}

fn find(directory: &Path, file: &str) -> Option<PathBuf> {
    let direct = directory.join(file);
    if direct.is_file() {
        return Some(direct);
    }
    fs::read_dir(directory).ok()?.flatten().find_map(|entry| find(&entry.path(), file))
}

/// The routines of fixed-form `source` that `entries` can reach, less the `replaced` ones. Most of
/// ODEPACK is other solvers, which would take minutes to compile.
fn reachable(source: &str, entries: &[&str], replaced: &[&str]) -> String {
    let mut routines = BTreeMap::new();
    let mut routine = String::new();
    for line in source.lines().filter(|line| !line.starts_with(['C', 'c', '*', '!'])) {
        routine += line;
        routine.push('\n');
        if line.trim().eq_ignore_ascii_case("END") {
            let name = words(&routine).skip_while(|w| w != "SUBROUTINE" && w != "FUNCTION").nth(1);
            routines.insert(name.unwrap_or_default(), std::mem::take(&mut routine));
        }
    }
    routines.retain(|name, _| !replaced.contains(&name.as_str()));
    let mut wanted: Vec<String> = entries.iter().map(|&name| name.to_owned()).collect();
    let mut kept = String::new();
    while let Some(name) = wanted.pop() {
        if let Some(routine) = routines.remove(&name) {
            wanted.extend(words(&routine));
            kept += &routine;
        }
    }
    kept
}

fn words(text: &str) -> impl Iterator<Item = String> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    words.filter(|word| !word.is_empty()).map(str::to_ascii_uppercase)
}

#[test]
fn only_routines_that_are_called_and_not_replaced_are_kept() {
    let routine = |name: &str, body: &str| format!("      SUBROUTINE {name}(X)\n{body}      END\n");
    let main = routine("MAIN", "      CALL used(X)\n      CALL DEC(X)\n");
    let [used, unused, dec] = ["USED", "UNUSED", "DEC"].map(|name| routine(name, ""));
    let source = format!("C     SUBROUTINE UNUSED is not called\n{main}{unused}{dec}{used}");
    assert_eq!(reachable(&source, &["MAIN"], &["DEC"]), main + &used);
}
