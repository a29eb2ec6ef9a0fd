//! `cargo xtask corpus`: odekit beside CVODE, LSODA, RADAU and RODAS on published models.
//!
//! The Python package `models`, beside this crate's sources, lists the models and compiles them.

mod ledger;
mod model;
mod one;
mod reference;
mod robust;
mod speed;

use std::path::Path;

use self::model::Model;
use self::reference::Reference;
use crate::Result;
use crate::options::{self, Corpus, Mode};
use crate::solvers::Field;
use crate::table::save;

pub fn run(options: &Corpus, field: &Field, home: &Path) -> Result<()> {
    let models = select(options, home)?;
    let out = options::results(options.out.as_deref(), home);
    let references = || -> Result<Vec<(&Model, Reference)>> {
        models.iter().map(|model| Ok((model, Reference::of(model, field)?))).collect()
    };
    let race = |verbose: bool| {
        let report = speed::race(&references()?, field, verbose)?;
        println!("{}\n{}", report.in_full, report.summary);
        save(&out, "corpus-speed.md", report.in_brief)
    };
    let close = |mode: &str, ledger: ledger::Ledger| -> Result<()> {
        println!("\n{}\n{}\n{mode}: {}", ledger.in_full(), ledger.in_brief(), ledger.summary());
        save(&out, &format!("corpus-{mode}.md"), ledger.in_brief())?;
        ledger.verdict()
    };
    match &options.mode {
        None => {
            let verdict = close("robust", robust::as_published(&references()?, field)?);
            println!();
            race(false).and(verdict)
        }
        Some(Mode::Speed { verbose, .. }) => race(*verbose),
        Some(Mode::Robust { .. }) => close("robust", robust::as_published(&references()?, field)?),
        Some(Mode::Fit { seeds, .. }) => close("fit", robust::perturbed(&models, seeds, field)?),
        Some(Mode::Wide { seeds, .. }) => close("wide", robust::perturbed(&models, seeds, field)?),
        Some(Mode::Reference { .. }) => {
            println!("{}", reference::agreement(&references()?));
            Ok(())
        }
        Some(Mode::One(one)) => models.iter().try_for_each(|model| one::run(one, model, field)),
    }
}

/// The models that the options ask for, smallest first.
fn select(options: &Corpus, home: &Path) -> Result<Vec<Model>> {
    let ((set, directory), names) = (options.set(home), options.names());
    let mut models = Model::load_all(&directory)?;
    let answers = |model: &Model, name: &String| model.problem.name.eq_ignore_ascii_case(name);
    if let Some(name) = names.iter().find(|name| !models.iter().any(|model| answers(model, name))) {
        let known: Vec<&str> = models.iter().map(|model| model.problem.name.as_str()).collect();
        return Err(format!("no model `{name}` in the {set} set: {}", known.join(", ")).into());
    }
    let sizes = options.from.unwrap_or(0)..options.below.unwrap_or(usize::MAX);
    models.retain(|model| {
        sizes.contains(&model.problem.n())
            && (names.is_empty() || names.iter().any(|name| answers(model, name)))
    });
    if models.is_empty() { Err("no model has a size in that range".into()) } else { Ok(models) }
}
