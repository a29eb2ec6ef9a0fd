//! Builds KLU for this processor, from the source of SuiteSparse that `suitesparse_sys` carries.
//!
//! That crate can build it too, but then compiles CHOLMOD as well, and has SUNDIALS include the
//! system's headers, whose structures may differ.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::tools::NATIVE;
use crate::workspace::{self, output};

/// Each library, with its directory of headers, its directory of sources, and how the names of the
/// files start that SUNDIALS needs: those for real values and 64-bit indices, and one more that its
/// configuration tries to link.
const LIBRARIES: [(&str, &str, &str, &[&str]); 5] = [
    ("suitesparseconfig", "SuiteSparse_config", "SuiteSparse_config", &["SuiteSparse_config"]),
    ("amd", "AMD/Include", "AMD/Source", &["amd_l"]),
    ("btf", "BTF/Include", "BTF/Source", &["btf_l"]),
    ("colamd", "COLAMD/Include", "COLAMD/Source", &["colamd_l"]),
    ("klu", "KLU/Include", "KLU/Source", &["klu_l", "klu_defaults"]),
];

/// Builds the libraries unless they are there, and returns the directory of `include` and `lib`.
pub fn build(home: &Path, race: &Path) -> Result<PathBuf, Box<dyn Error>> {
    let klu = home.join("klu");
    let [include, lib, objects] = ["include", "lib", "objects"].map(|part| klu.join(part));
    if lib.join("libklu.a").exists() {
        return Ok(klu);
    }
    eprintln!("building KLU");
    let vendor = vendored_source(race)?;
    [&include, &lib, &objects].into_iter().try_for_each(fs::create_dir_all)?;
    for (library, headers, sources, prefixes) in LIBRARIES {
        for header in files(&vendor.join(headers), &[""], ".h")? {
            fs::copy(vendor.join(headers).join(&header), include.join(header))?;
        }
        let names = files(&vendor.join(sources), prefixes, ".c")?;
        let mut cc = Command::new("cc");
        cc.current_dir(&objects).args(NATIVE.split(' ')).args(["-c", "-fPIC", "-I"]).arg(&include);
        output(cc.args(names.iter().map(|name| vendor.join(sources).join(name))))?;
        let mut ar = Command::new("ar");
        ar.current_dir(&objects).arg("rcs").arg(lib.join(format!("lib{library}.a")));
        output(ar.args(names.iter().map(|name| Path::new(name).with_extension("o"))))?;
    }
    Ok(klu)
}

fn vendored_source(race: &Path) -> Result<PathBuf, Box<dyn Error>> {
    let packages = workspace::packages(race, &["--all-features"])?;
    let package = packages.into_iter().find(|package| package.name == "suitesparse_sys");
    Ok(package.ok_or("the race does not depend on suitesparse_sys")?.directory.join("vendor"))
}

fn files(directory: &Path, prefixes: &[&str], suffix: &str) -> Result<Vec<String>, Box<dyn Error>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(directory)? {
        names.push(entry?.file_name().to_string_lossy().into_owned());
    }
    names.retain(|name| name.ends_with(suffix) && prefixes.iter().any(|p| name.starts_with(p)));
    Ok(names)
}
