//! Where the workspace is, what it holds, and how commands are run in it.

use std::env;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

pub fn root() -> &'static Path {
    let xtask = Path::new(env!("CARGO_MANIFEST_DIR"));
    xtask.parent().unwrap_or(xtask)
}

/// The cargo that runs us.
pub fn cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

/// What a command prints; if it fails, an error with what it complained of.
pub fn output(command: &mut Command) -> Result<String, Box<dyn Error>> {
    let output = command.output().map_err(|error| format!("{command:?}: {error}"))?;
    if !output.status.success() {
        return Err(format!("{command:?}:\n{}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

pub struct Package {
    pub name: String,
    pub version: String,
    pub directory: PathBuf,
    pub is_published: bool,
}

/// The packages that `cargo metadata` lists for the workspace in `directory`, given these flags.
pub fn packages(directory: &Path, flags: &[&str]) -> Result<Vec<Package>, Box<dyn Error>> {
    let mut cargo = cargo();
    cargo.current_dir(directory).args(["metadata", "--format-version=1"]).args(flags);
    let metadata: Value = serde_json::from_str(&output(&mut cargo)?)?;
    let package = |package: &Value| {
        Some(Package {
            name: package["name"].as_str()?.to_owned(),
            version: package["version"].as_str()?.to_owned(),
            directory: Path::new(package["manifest_path"].as_str()?).parent()?.to_owned(),
            is_published: package["publish"].is_null(),
        })
    };
    let packages =
        metadata["packages"].as_array().and_then(|all| all.iter().map(package).collect());
    Ok(packages.ok_or("cargo's metadata has an unknown form")?)
}
