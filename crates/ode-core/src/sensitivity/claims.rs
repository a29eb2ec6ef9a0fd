//! The derivatives that a user has given, in the form in which a Jacobian is checked.

use std::cell::RefCell;
use std::rc::Rc;

use super::derivatives::{Derivatives, Wanted};
use crate::memory::Budget;
use crate::problem::{Definition, JacobianMut, Structure, System};
use crate::{Error, Ivp, ParametricIvp};

/// What a user has said about one derivative of `f`.
pub struct Claim<'a> {
    /// The builder that it was given to.
    pub builder: &'static str,
    /// The problem whose state is `y` followed by `p`, and whose Jacobian has the claim.
    pub problem: Ivp<'a>,
    /// The columns that the claim is about.
    pub columns: std::ops::Range<usize>,
    /// The length of `y`.
    pub states: usize,
}

#[derive(Clone, Copy)]
enum Form {
    Matrix,
    /// Only where the matrix can be nonzero.
    Pattern,
    Product,
}

/// Checks a problem, and returns all that it claims.
pub fn claims(problem: ParametricIvp<'_>) -> Result<Vec<Claim<'_>>, Error> {
    let (Definition(statement, callbacks), user) = problem.into_parts();
    let (mut system, course) = System::new(statement, callbacks.model)?;
    let budget = &mut Budget::new(usize::MAX);
    system.detect_structure(&course, *budget)?;
    let (n, start) = (system.dimension(), [&course.y0[..], &user.p].concat());
    let is_declared = !matches!(system.structure(), Structure::Dense);
    let has = [user.jacobian.is_some(), user.parameter_jacobian.is_some()];
    let has_product = user.vector_parameter_jacobian.is_some();
    let list = [
        (has[0], "jacobian", true, Form::Matrix),
        (is_declared && !has[0], "sparse", true, Form::Pattern),
        (user.vector_jacobian.is_some(), "vector_jacobian", true, Form::Product),
        (has[1], "parameter_jacobian", false, Form::Matrix),
        (
            user.parameter_pattern.is_some() && !has[1],
            "sparse_parameter_jacobian",
            false,
            Form::Pattern,
        ),
        (has_product, "vector_parameter_jacobian", false, Form::Product),
    ];
    let rhs = Rc::clone(&user.rhs);
    let derivatives = Rc::new(RefCell::new(Derivatives::new(user, &system, budget)?));
    let claim = |(_, builder, by_state, form): (bool, &'static str, bool, Form)| {
        let (rhs, shared) = (Rc::clone(&rhs), Rc::clone(&derivatives));
        let columns = if by_state { 0..n } else { n..start.len() };
        let rhs = move |t: f64, x: &[f64], f: &mut [f64]| {
            rhs.borrow_mut()(t, &x[..n], &x[n..], &mut f[..n])
        };
        let (problem, first) = (Ivp::fallible(rhs, course.span, start.clone()), columns.start);
        let problem = if let Form::Pattern = form {
            let (derivatives, mut entries) = (shared.borrow(), Vec::new());
            let matrix = if by_state { &derivatives.by_state } else { &derivatives.by_parameters };
            for j in 0..columns.len() {
                matrix
                    .layout
                    .structure
                    .for_each_in_column(n, j, |i, _| entries.push((i, first + j)));
            }
            problem.sparse(entries)
        } else {
            problem.fallible_jacobian(move |t, x, jacobian| {
                write(&mut shared.borrow_mut(), (by_state, form), (t, x.split_at(n)), jacobian)
            })
        };
        Claim { builder, problem, columns, states: n }
    };
    Ok(list.into_iter().filter(|entry| entry.0).map(claim).collect())
}

/// Writes the claimed columns of the Jacobian by `y` and `p`.
fn write(
    derivatives: &mut Derivatives<'_>,
    (by_state, form): (bool, Form),
    (t, (y, p)): (f64, (&[f64], &[f64])),
    jacobian: &mut JacobianMut<'_>,
) -> Result<(), Error> {
    let (first, count) = if by_state { (0, y.len()) } else { (y.len(), p.len()) };
    let user = &mut derivatives.user;
    let product =
        if by_state { &mut user.vector_jacobian } else { &mut user.vector_parameter_jacobian };
    if let (Form::Product, Some(product)) = (form, product) {
        for i in 0..y.len() {
            let (mut unit, mut row) = (vec![0.0; y.len()], vec![0.0; count]);
            unit[i] = 1.0;
            product(t, y, p, &unit, &mut row);
            row.into_iter().enumerate().for_each(|(j, value)| jacobian.set(i, first + j, value));
        }
        return Ok(());
    }
    user.p = p.into();
    derivatives.load(0, t, y, Wanted { by_state, by_parameters: !by_state })?;
    let matrix = if by_state { &derivatives.by_state } else { &derivatives.by_parameters };
    matrix.lane(0).for_each(|(i, j, value)| jacobian.add(i, first + j, value));
    Ok(())
}
