//! Programs as users wrote them, which rely on inference and on behaviour that no signature states.
//! Every expected value is exact or published.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;

use ode_linalg::{BandedLu, DenseLu, SparseLu};
use odekit::{
    Ensemble, ErrorKind, Event, Ivp, NamedMethod, Radau, RungeKutta, Save, SecondOrderIvp, Solver,
    Status, check_jacobian, dual, problems,
};

fn solver() -> Solver<Radau> {
    Solver::new(Radau::default()).rtol(1e-9).atol(1e-12)
}

fn decay(rate: f64) -> Ivp<'static> {
    Ivp::new(move |_t, y, dy| dy[0] = -rate * y[0], (0.0, 1.0), [1.0])
}

#[track_caller]
fn assert_close(value: f64, exact: f64) {
    assert!((value - exact).abs() < 1e-6, "{value} is not {exact}");
}

#[test]
fn robertson_reaches_its_published_state() {
    let problem = problems::rober();
    for ivp in [problem.ivp(), problem.ivp_without_jacobian()] {
        let solution = solver().atol(1e-15).solve(ivp).unwrap();
        assert!(problem.error(1e11, solution.final_state()).unwrap() < 1e-6);
    }
}

#[test]
fn every_method_keeps_its_name() {
    let names = "radau radau5 radau9 radau13 gauss2 gauss4 gauss6 gauss8 birk4 birk6 sdirk3 sdirk4 \
                 esdirk4 sirk2 sirk3 sirk4 sirk5 nirk2 nirk4 nirk6 nirk4-emee nirk4-memee \
                 nirk4-esee nirk4-mesee nirk4-reee sdirkng sdirkng-l";
    for name in names.split(' ') {
        let method: NamedMethod = name.to_uppercase().parse().unwrap();
        assert_eq!(method.to_string(), name);
        let spring = SecondOrderIvp::new(|_t, y, _v, a| a[0] = -y[0], (0.0, 1.0), [1.0], [0.0]);
        let solution = Solver::new(method).rtol(1e-7).atol(1e-7).solve(spring).unwrap();
        assert!((solution.final_positions()[0] - 1_f64.cos()).abs() < 1e-4, "{name}");
    }
}

#[test]
fn callbacks_may_borrow_and_need_not_be_send() {
    let (calls, mut steps) = (Rc::new(Cell::new(0)), 0);
    let rhs = |_t: f64, y: &[f64], dy: &mut [f64]| {
        calls.set(calls.get() + 1);
        // The slope arrives zeroed.
        dy[0] -= y[0];
    };
    let ivp = Ivp::new(rhs, (0.0, 1.0), vec![1.0]).observer(|_t, _y| {
        steps += 1;
        ControlFlow::Continue(())
    });
    let solution = solver().save(Save::Dense).solve(ivp).unwrap();
    assert_close(solution.at(0.5).unwrap()[0], (-0.5_f64).exp());
    assert!(steps > 0 && calls.get() >= steps);
}

#[test]
fn jacobians_keep_their_storage() {
    // y0' = -y0 and y1' = 2 y0 - 3 y1, so that y1 = exp(-t) - exp(-3t).
    let chain = || {
        let rhs = |_t: f64, y: &[f64], dy: &mut [f64]| {
            dy.copy_from_slice(&[-y[0], 2.0 * y[0] - 3.0 * y[1]]);
        };
        Ivp::new(rhs, (0.0, 1.0), [1.0, 0.0])
    };
    let stored = |ivp: Ivp<'static>, values: &'static [f64]| {
        ivp.jacobian(move |_t, _y, jac| jac.values_mut().copy_from_slice(values))
    };
    let by_duals =
        || dual::jacobian(|_t, y, dy| dy.copy_from_slice(&[-y[0], y[0] * 2.0 - y[1] * 3.0]));
    let variants: [&dyn Fn() -> Ivp<'static>; 4] = [
        &|| stored(chain(), &[-1.0, 2.0, 0.0, -3.0]),
        &|| stored(chain().banded(1, 0), &[-1.0, 2.0, -3.0, 0.0]),
        &|| stored(chain().sparse([(1, 1), (0, 0), (1, 0)]), &[-3.0, -1.0, 2.0]),
        &|| chain().jacobian(by_duals()),
    ];
    for ivp in variants {
        assert!(check_jacobian(ivp()).unwrap().is_none());
        let solution = solver().solve(ivp()).unwrap();
        assert_close(solution.final_state()[1], (-1_f64).exp() - (-3_f64).exp());
    }
}

#[test]
fn an_algebraic_variable_is_repaired_and_followed() {
    let rhs = |_t: f64, y: &[f64], dy: &mut [f64]| dy.copy_from_slice(&[-y[1], y[1] - 2.0 * y[0]]);
    let dae = Ivp::new(rhs, (0.0, 1.0), [1.0, 0.0]).mass_diagonal(vec![1.0, 0.0]);
    let solution = solver().solve(dae.repair_initial_values()).unwrap();
    assert_close(solution.final_state()[1], 2.0 * (-2_f64).exp());
}

#[test]
fn events_act_and_end_a_run() {
    let ramp = Ivp::new(|_t, _y, dy| dy[0] = 1.0, (0.0, 9.0), [0.0])
        .event(Event::new(|_t, y| y[0] - 1.0).rising().action(|_t, y| y[0] = 0.0))
        .event(Event::new(|t, _y| t - 2.5).terminal());
    let solution = solver().solve(ramp).unwrap();
    assert_eq!(solution.events().len(), 3);
    assert_ne!(solution.status(), Status::Finished);
    assert_close(solution.final_state()[0], 0.5);
}

#[test]
fn an_integrator_advances_and_restarts() {
    let mut integrator = solver().start(decay(1.0)).unwrap();
    integrator.advance_to(0.5).unwrap();
    integrator.restart(0.5, &[2.0]).unwrap();
    assert_eq!(integrator.advance_to(1.0).unwrap(), Status::Finished);
    assert_close(integrator.state()[0], 2.0 * (-0.5_f64).exp());
}

#[test]
fn errors_keep_their_kinds() {
    assert_eq!(solver().rtol(-1.0).solve(decay(1.0)).unwrap_err().kind(), ErrorKind::InvalidInput);
    let failing = Ivp::fallible(|_t, _y, _dy| Err("no data"), (0.0, 1.0), [0.0]);
    assert_eq!(solver().solve(failing).unwrap_err().kind(), ErrorKind::Model);
}

#[test]
fn csv_keeps_its_columns() {
    let rest = SecondOrderIvp::new(|_t, _y, _v, _a| {}, (0.0, 1.0), [2.0], [0.0]);
    let mut csv = Vec::new();
    solver().save(Save::At(vec![1.0])).solve(rest).unwrap().write_csv(&mut csv).unwrap();
    assert_eq!(String::from_utf8(csv).unwrap(), "t,y0,v0\n1.0,2.0,0.0\n");
}

#[test]
fn an_ensemble_answers_in_order() {
    let rates = [1.0, 2.0, 3.0];
    for (result, rate) in Ensemble::new(solver()).solve(rates, decay).into_iter().zip(rates) {
        assert_close(result.unwrap().final_state()[0], (-rate).exp());
    }
}

#[test]
fn a_tableau_is_analysed_and_run() {
    let tableau = Radau::order5().tableau();
    assert_eq!(tableau.order(), 5);
    let solution = Solver::new(RungeKutta::new(tableau)).fixed_step(0.1).solve(decay(1.0)).unwrap();
    assert_close(solution.final_state()[0], (-1_f64).exp());
}

#[test]
fn the_factorisations_solve_alone() {
    // The matrix has the rows (2, 0) and (1, 4).
    let mut sides = [[2.0, 9.0]; 3];
    let [dense, banded, sparse] = &mut sides;
    DenseLu::factor(2, &[2.0, 1.0, 0.0, 4.0]).unwrap().solve_in_place(dense).unwrap();
    BandedLu::factor(2, 1, 0, &[2.0, 1.0, 4.0, 0.0]).unwrap().solve_in_place(banded).unwrap();
    let entries = [(0, 0), (1, 0), (1, 1)];
    SparseLu::factor(2, &entries, &[2.0, 1.0, 4.0]).unwrap().solve_in_place(sparse).unwrap();
    assert_eq!(sides, [[1.0, 2.0]; 3]);
}
