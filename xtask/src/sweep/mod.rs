//! Runs every method on every test problem at every tolerance, in search of a wrong success.

mod bounds;
mod report;
mod run;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;

use ode_problems::TestProblem;
use odekit::NamedMethod;

use crate::Outcome;
use run::{Run, Series};

const THREADS: usize = 2;

/// The steps that a run may take, times their cost: in full, and with `--quick`.
const WORK: usize = 200_000;
const QUICK_WORK: usize = 20_000;
/// With `--quick`, larger problems are left to the default method.
const QUICK_SIZE: usize = 100;

#[derive(clap::Args)]
pub struct Options {
    /// Run a subset that takes seconds: three tolerances, and less work for each run
    #[arg(long)]
    quick: bool,
    /// Run only these methods, such as `radau,gauss4`
    #[arg(long, value_delimiter = ',')]
    methods: Vec<NamedMethod>,
    /// Run only these problems, such as `rober,hires`
    #[arg(long, value_delimiter = ',', value_parser = problem_named)]
    problems: Vec<TestProblem>,
    /// Limit a run to this many steps, divided by the size of its problem plus ten
    #[arg(long)]
    work: Option<usize>,
    /// Print every run
    #[arg(long)]
    verbose: bool,
}

impl Options {
    fn work(&self) -> usize {
        self.work.unwrap_or(if self.quick { QUICK_WORK } else { WORK })
    }

    /// Whether no run is left out, so that the counts go into the documentation.
    fn is_whole(&self) -> bool {
        !self.quick && self.methods.is_empty() && self.problems.is_empty()
    }
}

fn problem_named(name: &str) -> Result<TestProblem, String> {
    let all = ode_problems::all();
    all.iter().find(|problem| problem.name().eq_ignore_ascii_case(name)).cloned().ok_or_else(|| {
        let names: Vec<&str> = all.iter().map(TestProblem::name).collect();
        format!("the problems are {}", names.join(", "))
    })
}

fn chosen_or<T: Clone>(chosen: &[T], all: fn() -> Vec<T>) -> Vec<T> {
    if chosen.is_empty() { all() } else { chosen.to_vec() }
}

pub fn run(options: &Options) -> Outcome {
    let methods = chosen_or(&options.methods, NamedMethod::all);
    let mut problems = chosen_or(&options.problems, ode_problems::all);
    problems.sort_by_key(|problem| problem.initial_state().len());
    let plan = plan(options, &methods, &problems);
    let runs = run_all(&plan, options.verbose);

    let tables = report::tables(&runs, &methods, &problems);
    println!("{tables}");
    if options.is_whole() {
        report::rewrite_page(&format!("With `--work {}`:\n\n{tables}", options.work()))?;
    }
    match runs.iter().filter(|run| run.is_fault()).count() {
        0 => Ok(()),
        faults => Err(format!("{faults} runs are at fault; they are listed above").into()),
    }
}

fn plan<'a>(
    options: &Options,
    methods: &'a [NamedMethod],
    problems: &'a [TestProblem],
) -> Vec<Series<'a>> {
    let digits: &[i32] =
        if options.quick { &[4, 7, 10] } else { &[2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] };
    let work = options.work();
    let mut plan = Vec::new();
    for problem in problems {
        let is_too_large = options.quick && problem.initial_state().len() > QUICK_SIZE;
        for method in methods.iter().filter(|&m| !is_too_large || *m == NamedMethod::default()) {
            let series = |has_jacobian| Series { method, problem, has_jacobian, digits, work };
            plan.extend([true, false].map(series));
        }
    }
    plan
}

/// Shares the series among the threads, and reports progress and faults as they come.
fn run_all<'a>(plan: &'a [Series<'a>], is_verbose: bool) -> Vec<Run<'a>> {
    let (next, (sender, receiver)) = (&AtomicUsize::new(0), mpsc::channel());
    thread::scope(|scope| {
        for sender in vec![sender; THREADS] {
            scope.spawn(move || {
                while let Some(series) = plan.get(next.fetch_add(1, Ordering::Relaxed)) {
                    sender.send((series, series.run())).expect("the receiver outlives the threads");
                }
            });
        }
        let (mut all, mut begun) = (Vec::new(), Vec::new());
        for (done, (series, runs)) in receiver.into_iter().enumerate() {
            let name = series.problem.name();
            if !begun.contains(&name) {
                begun.push(name);
                eprintln!("[{:3}%] {name}", 100 * done / plan.len());
            }
            runs.iter()
                .filter(|run| is_verbose || run.is_fault())
                .for_each(|run| println!("{run}"));
            all.extend(runs);
        }
        all
    })
}
