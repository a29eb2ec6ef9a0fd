//! Runs the solvers at the tolerances that users type, and prints what went badly for odekit.

use std::ops::RangeInclusive;

use super::ledger::{Entry, Ledger, TOLERANCES, Verdict};
use super::model::Model;
use super::reference::{OUTPUTS, Reference};
use crate::Result;
use crate::call::Jacobian::{self, Differences, Given};
use crate::call::Request;
use crate::entrant::{Code, Entrant};
use crate::options::Solver::{self, *};
use crate::solvers::Field;
use crate::table::time;

/// A solver, its source of Jacobians, its number of outputs, and the size of model from which that
/// is too slow to be worth running.
type Use = (Solver, Jacobian, usize, usize);

const AS_PUBLISHED: [Use; 13] = [
    (OdekitSparse, Given, OUTPUTS, usize::MAX),
    (OdekitSparse, Given, 1, usize::MAX),
    (OdekitSparse, Differences, OUTPUTS, usize::MAX),
    (Odekit, Differences, OUTPUTS, usize::MAX),
    (Odekit, Given, OUTPUTS, 250),
    (Odekit, Differences, 1, 250),
    (OdekitDetect, Differences, OUTPUTS, 250),
    (OdekitNonNegative, Given, OUTPUTS, usize::MAX),
    (OdekitNonNegative, Differences, 1, 250),
    (CvodeKlu, Given, OUTPUTS, usize::MAX),
    (CvodeLapack, Differences, OUTPUTS, usize::MAX),
    (Lsoda, Differences, OUTPUTS, usize::MAX),
    (Lsoda, Given, OUTPUTS, 250),
];

const PERTURBED: [Use; 4] = [
    (OdekitSparse, Given, OUTPUTS, usize::MAX),
    (Odekit, Differences, OUTPUTS, 130),
    (CvodeKlu, Given, OUTPUTS, usize::MAX),
    (Lsoda, Differences, OUTPUTS, 130),
];

/// From this size LSODA is faster with LAPACK.
const LSODA_WITH_LAPACK: usize = 60;

pub fn as_published(cases: &[(&Model, Reference)], field: &Field) -> Result<Ledger> {
    let mut ledger = Ledger::default();
    ledger.cases = cases.len();
    for (model, reference) in cases {
        let mut uses = AS_PUBLISHED.to_vec();
        uses.retain(|&(solver, ..)| solver != OdekitNonNegative || reference.is_non_negative());
        Trial::new(model, &uses, 1.0, field)?.run(0, reference, &mut ledger);
    }
    Ok(ledger)
}

pub fn perturbed(models: &[Model], seeds: &RangeInclusive<u32>, field: &Field) -> Result<Ledger> {
    let mut ledger = Ledger::default();
    for model in models {
        let trial = Trial::new(model, &PERTURBED, 0.1, field)?;
        for seed in seeds.clone() {
            model.perturb(seed);
            ledger.cases += 1;
            match Reference::attempt(model, field, trial.limit)? {
                Some(reference) => trial.run(seed, &reference, &mut ledger),
                None => ledger.cases_without_reference += 1,
            }
        }
    }
    Ok(ledger)
}

/// The solvers that run on one model.
struct Trial<'a> {
    model: &'a Model,
    entrants: Vec<(Use, Entrant)>,
    /// The seconds after which a run has failed.
    limit: f64,
}

impl<'a> Trial<'a> {
    /// A run may take `seconds`, and a hundredth of a second more for each component.
    fn new(model: &'a Model, uses: &[Use], seconds: f64, field: &Field) -> Result<Self> {
        let n = model.problem.n();
        let mut entrants = Vec::new();
        for &(solver, jacobian, outputs, below) in uses.iter().filter(|&&(.., below)| n < below) {
            let solver =
                if solver == Lsoda && n >= LSODA_WITH_LAPACK { LsodaLapack } else { solver };
            entrants
                .push(((solver, jacobian, outputs, below), field.enter(solver, &model.problem)?));
        }
        Ok(Self { model, entrants, limit: seconds + 1e-2 * n as f64 })
    }

    fn run(&self, seed: u32, reference: &Reference, ledger: &mut Ledger) {
        for (k, (rtol, atol)) in TOLERANCES.into_iter().enumerate() {
            let enter = |&((solver, jacobian, outputs, _), ref entrant): &(Use, Entrant)| {
                let request = Request { rtol, atol, outputs, jacobian, limit: self.limit };
                let timed = entrant.solve(&self.model.problem, request);
                let error =
                    timed.result.map(|outcome| reference.error(&outcome.states, rtol, atol));
                Entry { solver, code: entrant.code, jacobian, error, seconds: timed.seconds }
            };
            let entries: Vec<Entry> = self.entrants.iter().map(enter).collect();
            ledger.record(k, &entries);
            for (entry, ((.., outputs, _), _)) in entries.iter().zip(&self.entrants) {
                if let Some(complaint) = complaint(entry, &entries) {
                    let (name, solver) = (&self.model.problem.name, entry.solver);
                    let jacobian = if entry.jacobian == Given { "" } else { " --no-jacobian" };
                    println!(
                        "{complaint}: one {name} --solvers {solver} --rtol {rtol:e} --atol {atol:e} \
                         --outputs {outputs} --seed {seed}{jacobian}\n    {}",
                        beside_peers(entry, &entries)
                    );
                }
            }
        }
    }
}

/// What is amiss with a run of ours, if anything is.
fn complaint(entry: &Entry, all: &[Entry]) -> Option<&'static str> {
    let slowest_peer = peers(all).map(|peer| peer.seconds).fold(1e-3, f64::max);
    match entry.verdict(all) {
        _ if entry.code != Code::Odekit => None,
        Verdict::LostAlone => Some("LOST ALONE"),
        Verdict::Lost => Some("LOST"),
        Verdict::Kept if entry.error.is_err() => Some("failed"),
        Verdict::Kept if !entry.is_right() => Some("inaccurate"),
        Verdict::Kept => (entry.seconds > 10.0 * slowest_peer).then_some("slow"),
    }
}

fn beside_peers(entry: &Entry, all: &[Entry]) -> String {
    let describe = |entry: &Entry| {
        let result = match &entry.error {
            Ok(error) => format!("{error:.1e} tolerances off"),
            Err(failure) => format!("FAILED {failure}"),
        };
        format!("{} {result} ({})", entry.solver, time(Some(entry.seconds)))
    };
    [entry].into_iter().chain(peers(all)).map(describe).collect::<Vec<_>>().join(" | ")
}

fn peers(all: &[Entry]) -> impl Iterator<Item = &Entry> {
    all.iter().filter(|entry| entry.code != Code::Odekit)
}
