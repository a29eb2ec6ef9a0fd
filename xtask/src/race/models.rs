//! Fetches the packages that hold the published models, and has the generator compile them.

use std::error::Error;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::process::Command;

use crate::Outcome;
use crate::workspace;

/// Brings the set of models in `directory` up to date. What both sets need is kept beside it.
pub fn build(set: &str, directory: &Path) -> Outcome {
    let race = workspace::root().join("benches/race");
    let (generator, stamp) = (race.join("models"), directory.join("generator.hash"));
    let version = fingerprint(&generator)?;
    if fs::read_to_string(&stamp).is_ok_and(|built| built == version) {
        return Ok(());
    }
    let [environment, wheels] = ["python", "wheels"].map(|name| directory.with_file_name(name));
    let python = || Command::new(environment.join("bin/python"));
    let pip = |action: &str, list: &str| {
        let mut pip = python();
        pip.args(["-m", "pip", action, "--quiet", "--disable-pip-version-check"]);
        pip.args(["--only-binary", ":all:", "--requirement"]).arg(generator.join(list));
        pip
    };
    eprintln!("fetching the published models");
    if !environment.join("bin/pip").exists() {
        run(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
    }
    run(&mut pip("install", "requirements.txt"))?;
    run(pip("download", "archives.txt").args(["--no-deps", "--dest"]).arg(&wheels))?;
    eprint!("compiling the {set} set ");
    run(python().current_dir(race).args(["-B", "-m", "models", set]).args([&wheels, directory]))?;
    Ok(fs::write(stamp, version)?)
}

/// A hash of the files in a directory.
fn fingerprint(directory: &Path) -> Result<String, Box<dyn Error>> {
    let paths = fs::read_dir(directory)?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<std::io::Result<Vec<_>>>()?;
    paths.sort();
    let mut hasher = DefaultHasher::new();
    for path in paths.iter().filter(|path| path.is_file()) {
        fs::read(path)?.hash(&mut hasher);
    }
    Ok(hasher.finish().to_string())
}

fn run(command: &mut Command) -> Outcome {
    if command.status()?.success() { Ok(()) } else { Err(format!("{command:?} failed").into()) }
}
