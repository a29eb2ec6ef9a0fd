//! The best peer's time over ours at equal error, for three ways in which a model is used.

use std::array;
use std::ops::Range;

use super::model::Model;
use super::reference::{OUTPUTS, Reference};
use crate::Result;
use crate::call::{Failure, Jacobian, Request};
use crate::curve::{Curve, Run, fastest, geometric_mean, tolerances};
use crate::entrant::{Code, Entrant};
use crate::options::Solver;
use crate::solvers::Field;
use crate::table::{Table, or_dash, ratio, time};

const TARGETS: [f64; 2] = [1e-4, 1e-7];
/// An error below this shows that a solver is at work on the right solution.
const PLAUSIBLE: f64 = 1e-2;
/// A longer solve averages the machine's noise by itself, and is timed once.
const LONGEST_RETIMED: f64 = 0.03;
/// In a mean, a target that a peer meets and odekit misses counts as this ratio.
const MISSED: f64 = 0.1;
const CLASSES: [(&str, Range<usize>); 4] = [
    ("n < 20", 0..20),
    ("20 ≤ n < 100", 20..100),
    ("n ≥ 100", 100..usize::MAX),
    ("all", 0..usize::MAX),
];

/// A way to use a model. Without a Jacobian, no solver is given the pattern either.
#[derive(Clone, Copy)]
struct Use {
    title: &'static str,
    outputs: usize,
    jacobian: Jacobian,
}

const USES: [Use; 3] = [
    Use { title: "final state", outputs: 1, jacobian: Jacobian::Given },
    Use { title: "100 outputs", outputs: OUTPUTS, jacobian: Jacobian::Given },
    Use {
        title: "100 outputs, nothing declared",
        outputs: OUTPUTS,
        jacobian: Jacobian::Differences,
    },
];

/// The columns after those of the uses, all for 100 outputs with a Jacobian.
const DETAILS: [&str; 4] = ["with pattern", "without", "against CVODE", "our f / peer's"];

/// A ratio at each target. There is none if no peer meets it, and it is zero if odekit does not.
type Ratios = [Option<f64>; 2];
type Columns = [Ratios; USES.len() + DETAILS.len()];

pub struct Report {
    pub in_full: Table,
    pub in_brief: Table,
    pub summary: String,
}

pub fn race(cases: &[(&Model, Reference)], field: &Field, verbose: bool) -> Result<Report> {
    let (mut in_full, mut in_brief) = (Table::new(["model", "n"]), Table::new(["model", "n"]));
    let titles = USES.map(|usage| usage.title);
    in_full.and(titles).and(DETAILS).and(["best peer", "our time"]);
    in_brief.and(titles).and(["best peer"]);

    let mut rows: Vec<(usize, Columns)> = Vec::new();
    for (model, reference) in cases {
        let (name, n) = (&model.problem.name, model.problem.n());
        eprintln!("{name} (n = {n})");
        let [a, b, c] = USES.map(|usage| Heat { model, reference, usage }.run(field, verbose));
        let heats = [a?, b?, c?];
        let (columns, sampled) = (columns(&heats), &heats[1]);
        let peers = pair(TARGETS.map(|e| or_dash(best(sampled, is_peer, e).map(|c| &c.solver))));
        let times = TARGETS.map(|e| time(best(sampled, is_ours, e).and_then(|c| c.time_to(e))));
        in_full.row([name, &n.to_string()]).and(cells(&columns)).and([&peers, &pair(times)]);
        in_brief.row([name, &n.to_string()]).and(cells(&columns[..USES.len()])).and([peers]);
        rows.push((n, columns));
    }
    for (title, sizes) in CLASSES {
        let class: Vec<_> = rows.iter().filter(|row| sizes.contains(&row.0)).copied().collect();
        if !class.is_empty() {
            let (label, means) = ([format!("**{title}**"), String::new()], means(&class));
            in_full.row(&label).and(cells(&means));
            in_brief.row(&label).and(cells(&means[..USES.len()]));
        }
    }
    let overall = means(&rows);
    let each: Vec<_> =
        titles.iter().zip(cells(&overall)).map(|(a, b)| format!("{a} {b}")).collect();
    let summary = format!(
        "speed: {} models, the best peer's time over ours at 1e-4 / 1e-7: {}",
        rows.len(),
        each.join("; ")
    );
    Ok(Report { in_full, in_brief, summary })
}

/// The race on one model, for one use.
struct Heat<'a> {
    model: &'a Model,
    reference: &'a Reference,
    usage: Use,
}

impl Heat<'_> {
    fn run(&self, field: &Field, verbose: bool) -> Result<Vec<(Solver, Curve)>> {
        let problem = &self.model.problem;
        let (mut curves, mut entrants) = (Vec::new(), Vec::new());
        // A peer is dropped once it takes twice what the best so far needs for the tightest target.
        // Ours run first, so they never are.
        let mut enough = f64::INFINITY;
        for solver in self.solvers() {
            let entrant = field.enter(solver, problem)?;
            let curve = self.sweep(&entrant, enough);
            if let Some(seconds) = curve.time_to(TARGETS[1]).filter(|_| !curve.is_ours()) {
                enough = enough.min(2.0 * seconds);
            }
            curves.push((solver, curve));
            entrants.push(entrant);
        }
        // The solvers take turns, so that a slow spell of the machine falls on all alike.
        for _ in 0..if problem.n() < 50 { 3 } else { 2 } {
            for (entrant, (_, curve)) in entrants.iter().zip(&mut curves) {
                for k in 0..curve.runs.len() {
                    let run = curve.runs[k];
                    if run.seconds < LONGEST_RETIMED && curve.rests_on(&run, &TARGETS) {
                        let request = self.request(run.rtol, f64::INFINITY);
                        curve.runs[k].retime(&entrant.take_turn(problem, request));
                    }
                }
            }
        }
        if verbose {
            curves.iter().for_each(|(solver, curve)| self.describe(*solver, curve));
        }
        Ok(curves)
    }

    /// Those that can win at this size, the likeliest first.
    fn solvers(&self) -> impl Iterator<Item = Solver> {
        let (n, is_given) = (self.model.problem.n(), self.usage.jacobian == Jacobian::Given);
        // Each solver has its range of sizes with a Jacobian, and without.
        let sizes = [
            (Solver::OdekitSparse, 0..usize::MAX, 0..0),
            (Solver::Odekit, 0..250, 0..usize::MAX),
            (Solver::CvodeKlu, 0..usize::MAX, 0..0),
            (Solver::LsodaLapack, 30..250, 30..usize::MAX),
            (Solver::CvodeLapack, 30..130, 30..usize::MAX),
            (Solver::Lsoda, 0..250, 0..usize::MAX),
            (Solver::Cvode, 0..100, 0..100),
            (Solver::Rodas, 0..130, 0..50),
            (Solver::Radau, 0..130, 0..50),
        ];
        sizes.into_iter().filter_map(move |(solver, with, without)| {
            if is_given { with } else { without }.contains(&n).then_some(solver)
        })
    }

    fn request(&self, rtol: f64, limit: f64) -> Request {
        let Use { outputs, jacobian, .. } = self.usage;
        Request { rtol, atol: self.reference.floor * rtol, outputs, jacobian, limit }
    }

    /// Tightens `rtol` until a decade of runs meets the tightest target, or one takes `enough`.
    fn sweep(&self, entrant: &Entrant, enough: f64) -> Curve {
        let (problem, reference) = (&self.model.problem, self.reference);
        let per_decade = if problem.n() < 100 { 2 } else { 1 };
        let limit = (3.0 * enough).min(0.03 + 6e-3 * problem.n() as f64);
        let mut runs: Vec<Run> = Vec::new();
        for rtol in tolerances(per_decade, 12) {
            let timed = entrant.take_turn(problem, self.request(rtol, limit));
            let run = Run::of(rtol, &timed, |states| reference.error(states, 1.0, reference.floor));
            runs.extend(run);
            let met = runs.iter().filter(|run| run.error < TARGETS[1]).count();
            let is_beaten = match run {
                Some(run) => run.seconds > enough && run.error < PLAUSIBLE,
                None => {
                    entrant.code != Code::Odekit
                        && matches!(timed.result, Err(Failure::OutOfTime))
                        && runs.iter().any(|run| run.error < PLAUSIBLE)
                }
            };
            if met == per_decade as usize || is_beaten {
                break;
            }
        }
        Curve::new(entrant, runs)
    }

    fn describe(&self, solver: Solver, curve: &Curve) {
        for target in TARGETS {
            let Some([_, run]) = curve.bracket(target) else { continue };
            let Run { rtol, error, evaluations, counts, .. } = run;
            let (title, atol) = (self.usage.title, rtol * self.reference.floor);
            eprintln!(
                "  {title}: {solver} reaches {target:e} in {}; --rtol {rtol:.3e} --atol {atol:.3e} \
                 gives {error:.1e} with f {evaluations}, {counts}",
                time(curve.time_to(target))
            );
        }
    }
}

/// A choice among the solvers of a heat.
type Filter = fn(Solver, &Curve) -> bool;

fn is_ours(_: Solver, curve: &Curve) -> bool {
    curve.is_ours()
}

fn is_peer(_: Solver, curve: &Curve) -> bool {
    !curve.is_ours()
}

fn best(heat: &[(Solver, Curve)], filter: Filter, error: f64) -> Option<&Curve> {
    let chosen = heat.iter().filter(|(solver, curve)| filter(*solver, curve));
    Some(fastest(chosen.map(|(_, curve)| curve), error)?.0)
}

/// With a Jacobian, each side counts with the better of its sparse and its dense runs.
fn columns([last, sampled, undeclared]: &[Vec<(Solver, Curve)>; 3]) -> Columns {
    let lead = |heat: &[(Solver, Curve)], peers: Filter, ours: Filter| {
        let has_run = heat.iter().any(|(solver, curve)| ours(*solver, curve));
        TARGETS.map(|error| {
            let [peer, ours] = [peers, ours].map(|side| best(heat, side, error)?.time_to(error));
            Some(peer.filter(|_| has_run)? / ours.unwrap_or(f64::INFINITY))
        })
    };
    let evaluations = |side: Filter, error: f64| {
        best(sampled, side, error)?.cost_of(error, |run| run.evaluations as f64)
    };
    [
        lead(last, is_peer, is_ours),
        lead(sampled, is_peer, is_ours),
        lead(undeclared, is_peer, is_ours),
        lead(sampled, is_peer, |solver, _| solver == Solver::OdekitSparse),
        lead(sampled, is_peer, |solver, _| solver == Solver::Odekit),
        lead(sampled, |_, curve| curve.code == Code::Cvode, is_ours),
        TARGETS.map(|error| Some(evaluations(is_ours, error)? / evaluations(is_peer, error)?)),
    ]
}

fn means(rows: &[(usize, Columns)]) -> Columns {
    let mean = |column: usize, target: usize| {
        let ratios = rows.iter().filter_map(|(_, columns)| columns[column][target]);
        let counted: Vec<f64> =
            ratios.map(|ratio| if ratio > 0.0 { ratio } else { MISSED }).collect();
        geometric_mean(&counted)
    };
    array::from_fn(|column| array::from_fn(|target| mean(column, target)))
}

fn cells(columns: &[Ratios]) -> impl Iterator<Item = String> {
    columns.iter().map(|ratios| pair(ratios.map(ratio)))
}

fn pair([loose, tight]: [String; 2]) -> String {
    format!("{loose} / {tight}")
}
