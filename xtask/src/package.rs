//! `cargo xtask package`: packs the crates, and uses them as a newcomer would.
//!
//! Everything happens in a temporary directory. The new projects share one target directory and
//! start from the workspace's lock file, so that their dependencies are built once.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::{env, fs};

use crate::Outcome;
use crate::python::{self, Environment};
use crate::workspace::{self, Package, output};

const REQUIRED_FILES: [&str; 3] = ["README.md", "LICENSE-APACHE", "LICENSE-MIT"];

#[derive(clap::Args)]
pub struct Options {
    /// Instead, install the Python package with pip: from its folder, a wheel and a git URL
    #[arg(long)]
    python: bool,
}

pub fn run(options: &Options) -> Outcome {
    let root = workspace::root();
    if options.python {
        return Scratch::new(root)?.install_with_pip();
    }
    let mut crates = workspace::packages(root, &["--no-deps"])?;
    crates.retain(|package| package.is_published);
    // The crates share one version.
    let version = &crates.first().ok_or("the workspace publishes no crate")?.version;
    let scratch = Scratch::new(root)?;
    let patches = scratch.pack(&crates)?;
    let packaged = |name: &str, features: &str| {
        format!("{name} = {{ version = \"={version}\", features = [{features}] }}\n")
    };

    // The feature makes this project build the test problems too.
    let readme = first_example(&fs::read_to_string(root.join("README.md"))?)?;
    let dependency = packaged("odekit", "\"problems\"");
    check_robertson(&scratch.run("from-packages", &(dependency + &patches), &readme)?)?;

    for methods in ["ode-implicit", "ode-nystrom"] {
        let dependencies = packaged("ode-core", "") + &packaged(methods, "") + &patches;
        let example = crate_example(&root.join("crates").join(methods))?;
        scratch.run(&format!("only-{methods}"), &dependencies, &example)?;
    }

    let dependency = format!("odekit = {{ git = {:?} }}\n", scratch.commit()?);
    check_robertson(&scratch.run("from-git", &dependency, &readme)?)?;
    println!("{} packages, and four new projects that run", crates.len());
    Ok(())
}

/// A temporary directory, which is removed when this is dropped.
struct Scratch<'a> {
    workspace: &'a Path,
    path: PathBuf,
}

impl<'a> Scratch<'a> {
    fn new(workspace: &'a Path) -> Result<Self, Box<dyn Error>> {
        let path = env::temp_dir().join(format!("odekit-package-{}", process::id()));
        fs::create_dir(&path)?;
        Ok(Self { workspace, path })
    }

    fn cargo(&self, directory: &Path) -> Command {
        let mut cargo = workspace::cargo();
        cargo.current_dir(directory).env("CARGO_TARGET_DIR", self.path.join("target"));
        cargo
    }

    /// Packs and unpacks the crates. Returns the table of a manifest that puts them in the
    /// registry's place.
    fn pack(&self, crates: &[Package]) -> Result<String, Box<dyn Error>> {
        // The new projects are the verification; cargo's own would build everything once more.
        let mut package = self.cargo(self.workspace);
        package.args(["package", "--locked", "--allow-dirty", "--no-verify"]);
        output(package.args(crates.iter().map(|each| format!("--package={}", each.name))))?;

        let mut patches = String::from("[patch.crates-io]\n");
        for Package { name, version, .. } in crates {
            let archive = format!("target/package/{name}-{version}.crate");
            output(Command::new("tar").current_dir(&self.path).args(["-xzf", &archive]))?;
            let unpacked = self.path.join(format!("{name}-{version}"));
            for file in REQUIRED_FILES {
                if fs::read(unpacked.join(file)).ok() != Some(fs::read(self.workspace.join(file))?)
                {
                    return Err(format!("the package {name} lacks the workspace's {file}").into());
                }
            }
            patches += &format!("{name} = {{ path = {unpacked:?} }}\n");
        }
        Ok(patches)
    }

    /// Commits the working tree, as it is now, to a new repository. Returns its URL.
    fn commit(&self) -> Result<String, Box<dyn Error>> {
        let repository = self.path.join("odekit.git");
        output(Command::new("git").args(["init", "--quiet", "--bare"]).arg(&repository))?;
        for arguments in [&["add", "--all"][..], &["commit", "--no-gpg-sign", "--message=Snapshot"]]
        {
            let mut git = Command::new("git");
            git.current_dir(self.workspace).env("GIT_DIR", &repository).env("GIT_WORK_TREE", ".");
            git.args(["-c", "user.name=xtask", "-c", "user.email=xtask@example.invalid"]);
            output(git.args(arguments))?;
        }
        Ok(format!("file://{}", repository.display()))
    }

    /// Installs the Python package in each way into a new environment, and runs the README's
    /// example there.
    fn install_with_pip(&self) -> Outcome {
        let readme = fs::read_to_string(self.workspace.join("README.md"))?;
        let python = readme.find("```python").ok_or("the README has no Python example")?;
        let example = first_example(&readme[python..])?;
        let environment = |name: &str| Environment::new(self.path.join(name));
        let check = |user: &Environment, source: &str| {
            user.pip("install", &[source])?;
            let mut python = Command::new(user.interpreter());
            check_robertson(&output(python.current_dir(&self.path).args(["-c", &example]))?)
        };
        let (first, wheels) = (environment("from-folder")?, self.path.join("wheels"));
        check(&first, ".")?;
        first.pip("wheel", &["--no-deps", "--wheel-dir", &wheels.display().to_string(), "."])?;
        check(&environment("from-wheel")?, &python::wheel_in(&wheels)?)?;
        let url = format!("git+{}#subdirectory={}", self.commit()?, python::PACKAGE);
        check(&environment("from-git")?, &url)?;
        println!("three new environments that run the README's example");
        Ok(())
    }

    /// Makes a new project, runs it, and returns what it prints.
    fn run(&self, name: &str, dependencies: &str, main: &str) -> Result<String, Box<dyn Error>> {
        let project = self.path.join(name);
        fs::create_dir_all(project.join("src"))?;
        let manifest = format!(
            "[package]\nname = \"{name}\"\nedition = \"2024\"\n[workspace]\n\
             [profile.dev]\ndebug = false\nincremental = false\n[dependencies]\n{dependencies}"
        );
        fs::write(project.join("Cargo.toml"), manifest)?;
        fs::write(project.join("src/main.rs"), main)?;
        fs::copy(self.workspace.join("Cargo.lock"), project.join("Cargo.lock"))?;
        println!("building and running the project {name}");
        output(self.cargo(&project).arg("run"))
    }
}

impl Drop for Scratch<'_> {
    fn drop(&mut self) {
        if let Err(error) = fs::remove_dir_all(&self.path) {
            eprintln!("could not remove {}: {error}", self.path.display());
        }
    }
}

/// The first block of code in some Markdown.
fn first_example(markdown: &str) -> Result<String, Box<dyn Error>> {
    let block = markdown.split("```").nth(1).and_then(|block| block.split_once('\n'));
    Ok(block.ok_or("an example is missing from the docs")?.1.to_owned())
}

/// The example that opens the docs of a crate, as a program. It checks its own answer.
fn crate_example(directory: &Path) -> Result<String, Box<dyn Error>> {
    let example = first_example(&fs::read_to_string(directory.join("src/lib.rs"))?)?;
    let body = example.replace("//! # ", "").replace("//!", "");
    Ok(format!("fn main() -> Result<(), ode_core::Error> {{\n{body}}}\n"))
}

/// Compares the state that the README's example prints with the published one.
fn check_robertson(printed: &str) -> Outcome {
    let numbers = printed.trim().trim_matches(['[', ']']).split(", ");
    let state = numbers.map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    let problem = ode_problems::rober();
    match problem.error(problem.span().1, &state) {
        Some(error) if error < 1e-6 => Ok(()),
        _ => Err(format!("the README's example prints a wrong state: {printed}").into()),
    }
}
