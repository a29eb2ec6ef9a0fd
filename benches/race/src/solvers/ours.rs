//! odekit, called as a user would call it, with no setting for any particular problem.

use odekit::{Ivp, Method, NamedMethod, Radau, Save, Solver};

use crate::call::{Call, Counts, Failure, MAX_STEPS, Outcome};
use crate::entrant::{Code, Entrant, Solve};
use crate::problem::Layout;

/// What odekit is told of a sparse Jacobian's pattern. A band is always declared.
#[derive(Clone, Copy)]
pub enum Sparsity {
    Undeclared,
    Declared,
    /// It is asked to find the pattern, and gets no Jacobian.
    Detected,
}

pub fn by_default(sparsity: Sparsity) -> Entrant {
    let suffix = match sparsity {
        Sparsity::Undeclared => "",
        Sparsity::Declared => " + pattern",
        Sparsity::Detected => " + detection",
    };
    Entrant::new(Code::Odekit, suffix, solver(Radau::default(), sparsity))
}

/// The method of this name, which is told the problem's structure.
pub fn with_method(name: &str) -> crate::Result<Entrant> {
    let method: NamedMethod = name.parse()?;
    Ok(match method.to_string().as_str() {
        "radau" => Entrant::new(Code::Odekit, "", solver(Radau::default(), Sparsity::Declared)),
        name => Entrant::new(Code::Odekit, &format!(" {name}"), solver(method, Sparsity::Declared)),
    })
}

/// Stating the problem and checking it are timed too, though the peers have theirs prepared.
fn solver(method: impl Method + Clone + 'static, sparsity: Sparsity) -> Solve {
    Box::new(move |call| {
        let save = match call.request.outputs {
            1 => Save::Final,
            _ => Save::At(call.legs.iter().flat_map(|leg| &leg.outputs).copied().collect()),
        };
        let solver = Solver::new(method.clone()).rtol(call.request.rtol).atol(call.request.atol);
        let solution = (solver.max_steps(MAX_STEPS as usize).save(save))
            .solve(state(call, sparsity))
            .map_err(|error| Failure::Reported(format!("{:?}: {error}", error.kind())))?;
        let mut states = call.states();
        solution.iter().for_each(|(_, y)| states.extend_from_slice(y));
        let stats = solution.stats();
        let counts = Counts {
            steps: stats.accepted_steps,
            rejected_steps: stats.rejected_steps,
            jacobians: stats.jacobian_evals,
            factorizations: stats.factorizations,
        };
        Ok(Outcome { states, counts })
    })
}

fn state<'a>(call: &'a Call, sparsity: Sparsity) -> Ivp<'a> {
    let problem = call.problem;
    let ivp = Ivp::new(|t, y, dy| call.rhs(t, y, dy), problem.span, &problem.initial_state[..])
        .breakpoints(problem.breakpoints.clone());
    let (ivp, is_sparse) = match (&problem.layout, sparsity) {
        (_, Sparsity::Detected) => return ivp.detect_sparsity(),
        (&Layout::Banded { lower, upper }, _) => (ivp.banded(lower, upper), false),
        (Layout::Sparse(pattern), Sparsity::Declared) => (ivp.sparse(pattern.entries()), true),
        _ => (ivp, false),
    };
    match (call.has_jacobian(), is_sparse) {
        (false, _) => ivp,
        (true, true) => ivp.jacobian(|t, y, jac| call.jacobian(t, y, jac.values_mut())),
        (true, false) => ivp.jacobian(|t, y, jac| call.jacobian_in_columns(t, y, jac.values_mut())),
    }
}
