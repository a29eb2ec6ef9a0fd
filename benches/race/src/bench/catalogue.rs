//! The problems of the race, and the choice among them.

use ode_problems::{
    TestProblem, allen_cahn, arenstorf, bruss1d, bruss2d, hires, orego, plei, pollu, rober, simple,
    vdpol,
};

use super::burgers::burgers;
use super::implicit;
use super::non_stiff::{lorenz, toda};
use super::task::{Group, Task};
use crate::Result;
use crate::call::{Call, Jacobian};
use crate::problem::{Equations, Layout, Pattern, Problem};

/// The problems that are named, alone or by their group, or all those of the tables.
pub fn select(names: &[String]) -> Result<Vec<Task>> {
    let mut tasks = all()?;
    tasks.extend(implicit::all()?);
    let answers = |task: &Task, name: &String| {
        [&task.problem.name, task.group.name()].iter().any(|own| own.eq_ignore_ascii_case(name))
    };
    if let Some(name) = names.iter().find(|name| !tasks.iter().any(|task| answers(task, name))) {
        let known: Vec<_> = tasks.iter().map(|task| task.problem.name.to_lowercase()).collect();
        let known = known.join(", ");
        return Err(format!(
            "no problem `{name}`; choose from small, large, non-stiff, implicit, {known}"
        )
        .into());
    }
    tasks.retain(|task| match names {
        [] => task.group != Group::Extra,
        _ => names.iter().any(|name| answers(task, name)),
    });
    tasks.iter().try_for_each(check_jacobian)?;
    Ok(tasks)
}

fn all() -> Result<Vec<Task>> {
    let small = |problem| from_test_set(problem, Group::Small, Layout::Dense);
    let square = bruss2d(32);
    let stencil = Layout::Sparse(pattern(&square));
    // The sweep's bounds rest on the peers' errors on this ill-conditioned problem.
    let mut simple = from_test_set(simple(), Group::Extra, Layout::Dense)?;
    simple.problem.is_autonomous = false;
    Ok(vec![
        small(rober())?,
        small(hires())?,
        small(vdpol())?,
        small(orego())?,
        small(pollu())?,
        from_test_set(bruss1d(500), Group::Large, Layout::Banded { lower: 2, upper: 2 })?,
        from_test_set(square, Group::Large, stencil)?,
        from_test_set(allen_cahn(), Group::Large, Layout::Dense)?,
        burgers(),
        from_test_set(plei(), Group::NonStiff, Layout::Dense)?,
        from_test_set(arenstorf(), Group::NonStiff, Layout::Dense)?,
        lorenz(),
        toda(),
        simple,
    ])
}

fn from_test_set(source: TestProblem, group: Group, layout: Layout) -> Result<Task> {
    let reference = source.reference(source.span().1);
    Ok(Task {
        group,
        floor: source.floor(),
        reference: reference.ok_or_else(|| format!("{} has no reference", source.name()))?,
        problem: Problem {
            name: source.name().to_owned(),
            initial_state: source.initial_state().to_vec(),
            span: source.span(),
            breakpoints: source.breakpoints().to_vec(),
            is_autonomous: true,
            layout,
            equations: Equations::TestSet(source),
        },
    })
}

/// Finds each column's rows as those of `f` that a NaN in that component reaches.
fn pattern(problem: &TestProblem) -> Pattern {
    let n = problem.initial_state().len();
    Pattern::from_columns((0..n).map(|j| {
        let (mut y, mut dy) = (problem.initial_state().to_vec(), vec![0.0; n]);
        y[j] = f64::NAN;
        problem.rhs(problem.span().0, &y, &mut dy);
        (0..n).filter(move |&i| dy[i].is_nan())
    }))
}

/// Compares each entry with a central difference. A Jacobian in a wrong layout would only slow the
/// solvers down, some more than others, and so void the race without a sign.
fn check_jacobian(task: &Task) -> Result<()> {
    if let Some(implicit) = task.problem.implicit() {
        return implicit::check(task, implicit);
    }
    let call = Call::new(&task.problem, task.request(1.0, f64::INFINITY));
    if call.request.jacobian == Jacobian::Differences {
        return Ok(());
    }
    let (n, t, y) = (call.n, task.problem.span.1, &task.reference);
    let mut values = vec![0.0; n * n];
    let entry = |values: &[f64], i: usize, j: usize| match task.problem.layout {
        Layout::Banded { lower, upper } if i > j + lower || j > i + upper => 0.0,
        Layout::Banded { lower, upper } => values[upper + i + j * (lower + upper)],
        _ => values[i + j * n],
    };
    if let Layout::Banded { lower, upper } = task.problem.layout {
        values.truncate((lower + upper + 1) * n);
    }
    call.jacobian_in_columns(t, y, &mut values);
    let step = 1e-6;
    for j in 0..n {
        let [above, below] = [step, -step].map(|step| {
            let (mut y, mut dy) = (y.clone(), vec![0.0; n]);
            y[j] += step;
            call.rhs(t, &y, &mut dy);
            dy
        });
        let difference = |i: usize| (above[i] - below[i]) / (2.0 * step);
        let largest = (0..n).map(|i| difference(i).abs()).fold(0.0, f64::max);
        if !(0..n).all(|i| (entry(&values, i, j) - difference(i)).abs() <= 1e-4 * largest) {
            return Err(format!("column {j} of {}'s Jacobian is wrong", task.problem.name).into());
        }
    }
    Ok(())
}
