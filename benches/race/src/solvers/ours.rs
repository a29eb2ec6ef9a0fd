//! odekit, called as a user would call it, with no setting for any particular problem.

use odekit::{Method, NamedMethod, Radau, Save, Solver};

use super::Entrant;
use crate::Result;
use crate::task::Task;

pub fn entrant(name: &str) -> Result<Entrant> {
    let method: NamedMethod = name.parse()?;
    let name = method.to_string();
    let solve: Box<super::Solve> = if name == "radau" {
        Box::new(|task, rtol, y| solve(Radau::default(), task, rtol, y))
    } else {
        Box::new(move |task, rtol, y| solve(Clone::clone(&method), task, rtol, y))
    };
    Ok(Entrant { name, ours: true, solve })
}

/// Stating the problem and checking it are timed too, though the peers have theirs prepared.
fn solve(method: impl Method, task: &Task, rtol: f64, y: &mut [f64]) -> Option<()> {
    let solver = Solver::new(method).rtol(rtol).atol(task.problem.atol(rtol)).save(Save::Final);
    y.copy_from_slice(solver.solve(task.problem.ivp()).ok()?.final_state());
    Some(())
}
