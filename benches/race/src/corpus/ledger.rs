//! The verdict on each run at the tolerances that users type, and the counts of those verdicts.

use std::collections::BTreeMap;

use crate::call::{Failure, Jacobian};
use crate::entrant::Code;
use crate::options::Solver;
use crate::table::{Table, or_dash, ratio};

/// Pairs of `rtol` and `atol`, in a model's own units.
pub const TOLERANCES: [(f64, f64); 4] = [(1e-3, 1e-6), (1e-6, 1e-9), (1e-8, 1e-12), (1e-8, 1e-16)];
/// A result within this many tolerances is right.
const RIGHT: f64 = 100.0;
/// A result that is this many tolerances off is as bad as a failure.
const WRONG: f64 = 1000.0;
/// odekit may lose one run in this many, though never alone.
const RUNS_PER_LOSS: usize = 1000;

/// One solver's run on a case.
pub struct Entry {
    pub solver: Solver,
    pub code: Code,
    pub jacobian: Jacobian,
    /// In units of the tolerance.
    pub error: Result<f64, Failure>,
    pub seconds: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Verdict {
    /// It is not wrong, or no run shows that the case can be solved.
    Kept,
    /// It failed or is wrong, where some other run is right.
    Lost,
    /// It is lost, and every run of the other codes is right.
    LostAlone,
}

impl Entry {
    pub fn is_right(&self) -> bool {
        self.error.as_ref().is_ok_and(|&error| error <= RIGHT)
    }

    /// Judges this run beside all those on the same case at the same tolerances.
    pub fn verdict(&self, all: &[Self]) -> Verdict {
        if self.error.as_ref().is_ok_and(|&error| error <= WRONG) || !all.iter().any(Self::is_right)
        {
            Verdict::Kept
        } else if all.iter().all(|other| other.code == self.code || other.is_right()) {
            Verdict::LostAlone
        } else {
            Verdict::Lost
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Tally {
    runs: usize,
    failed: usize,
    lost: usize,
    alone: usize,
}

impl Tally {
    fn count(&mut self, entry: &Entry, verdict: Verdict) {
        self.runs += 1;
        self.failed += usize::from(entry.error.is_err());
        self.lost += usize::from(verdict >= Verdict::Lost);
        self.alone += usize::from(verdict == Verdict::LostAlone);
    }

    fn cells(self) -> [usize; 4] {
        [self.runs, self.failed, self.lost, self.alone]
    }
}

const TALLY_TITLES: [&str; 4] = ["runs", "failed", "lost", "lost alone"];

/// The runs of one solver, with one source of Jacobians, at one pair of tolerances.
#[derive(Default)]
struct Account {
    tally: Tally,
    errors: Vec<f64>,
    seconds: f64,
}

#[derive(Default)]
pub struct Ledger {
    by_code: BTreeMap<Code, Tally>,
    /// The last part of the key is an index into [`TOLERANCES`].
    accounts: BTreeMap<(Solver, Jacobian, usize), Account>,
    /// A case is a model with one set of parameters.
    pub cases: usize,
    pub cases_without_reference: usize,
}

impl Ledger {
    /// Takes in all the runs on one case at the pair of tolerances with this index.
    pub fn record(&mut self, tolerances: usize, entries: &[Entry]) {
        for entry in entries {
            let verdict = entry.verdict(entries);
            self.by_code.entry(entry.code).or_default().count(entry, verdict);
            let account =
                self.accounts.entry((entry.solver, entry.jacobian, tolerances)).or_default();
            account.tally.count(entry, verdict);
            account.errors.extend(entry.error.as_ref());
            account.seconds += entry.seconds;
        }
    }

    pub fn in_full(&self) -> Table {
        let mut table = Table::new(["solver", "Jacobian", "rtol / atol"]);
        table.and(TALLY_TITLES).and(["median error", "worst", "above 100", "seconds"]);
        for (&(solver, jacobian, tolerances), account) in &self.accounts {
            let ((rtol, atol), mut errors) = (TOLERANCES[tolerances], account.errors.clone());
            errors.sort_by(f64::total_cmp);
            let given = if jacobian == Jacobian::Given { "given" } else { "none" };
            table.row([&solver.to_string(), given, &format!("{rtol:e} / {atol:e}")]);
            table.and(account.tally.cells()).and([
                ratio(errors.get(errors.len() / 2).copied()),
                or_dash(errors.last().map(|worst| format!("{worst:.1e}"))),
                errors.iter().filter(|&&error| error > RIGHT).count().to_string(),
                format!("{:.2}", account.seconds),
            ]);
        }
        table
    }

    pub fn in_brief(&self) -> String {
        let mut table = Table::new(["solver"]);
        table.and(TALLY_TITLES);
        for (code, tally) in &self.by_code {
            table.row([code.name()]).and(tally.cells());
        }
        match self.cases_without_reference {
            0 => format!("{table}\nThere are {} cases.\n", self.cases),
            count => format!("{table}\nOf {} cases, {count} have no reference.\n", self.cases),
        }
    }

    pub fn summary(&self) -> String {
        let line = |(code, tally): (&Code, &Tally)| {
            format!("{} {} ({} alone) of {}", code.name(), tally.lost, tally.alone, tally.runs)
        };
        format!("lost runs: {}", self.by_code.iter().map(line).collect::<Vec<_>>().join(", "))
    }

    /// An error if odekit lost too much.
    pub fn verdict(&self) -> crate::Result<()> {
        match self.by_code.get(&Code::Odekit) {
            None => Err("no case has a reference".into()),
            Some(ours) if ours.alone > 0 => Err("odekit lost a run alone".into()),
            Some(ours) if ours.lost > ours.runs.div_ceil(RUNS_PER_LOSS) => {
                Err(format!("odekit lost more than one run in {RUNS_PER_LOSS}").into())
            }
            Some(_) => Ok(()),
        }
    }
}

#[test]
fn a_run_is_lost_only_where_another_is_right() {
    let verdict = |errors: [Result<f64, Failure>; 3]| {
        let entry = |(code, error)| Entry {
            solver: Solver::Odekit,
            code,
            jacobian: Jacobian::Given,
            error,
            seconds: 0.0,
        };
        let codes = [Code::Odekit, Code::Cvode, Code::Lsoda];
        let entries: Vec<Entry> = codes.into_iter().zip(errors).map(entry).collect();
        entries[0].verdict(&entries)
    };
    assert_eq!(verdict([Ok(999.0), Ok(1.0), Ok(1.0)]), Verdict::Kept);
    assert_eq!(verdict([Err(Failure::OutOfTime), Ok(101.0), Ok(1e9)]), Verdict::Kept);
    assert_eq!(verdict([Ok(1001.0), Ok(1.0), Ok(101.0)]), Verdict::Lost);
    assert_eq!(verdict([Err(Failure::Panicked), Ok(1.0), Ok(100.0)]), Verdict::LostAlone);
}
