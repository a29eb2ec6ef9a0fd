//! Absurd settings, spans and values end in a finite solution or an error, and soon.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

use odekit::{Error, Event, Ivp, NamedMethod, Save, SecondOrderIvp, Solution, Solver};

use crate::Random;

const MAX_STEPS: usize = 60;
/// More evaluations than that many steps can need, even if each shrinks through all of `f64`.
const MAX_EVALUATIONS: usize = 2_000_000;

const ABSURD: [f64; 14] = [
    0.0,
    -0.0,
    -1.0,
    5e-324,
    f64::MIN_POSITIVE,
    1e-300,
    1e-17,
    1e17,
    1e300,
    f64::MAX,
    f64::MIN,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
];

/// Mostly the ordinary value, so that many runs get past the checks of their input.
fn value(random: &mut Random, ordinary: f64) -> f64 {
    if random.chance(0.12) { random.pick(&ABSURD) } else { ordinary }
}

fn settings(random: &mut Random, method: NamedMethod, (t0, t1): (f64, f64)) -> Solver<NamedMethod> {
    let mut solver = Solver::new(method)
        .max_steps(MAX_STEPS)
        .rtol(value(random, 1e-3))
        .atol(value(random, 1e-6));
    let options =
        [Solver::fixed_step, Solver::first_step, Solver::max_step, Solver::global_tolerance];
    for option in options {
        if random.chance(0.2) {
            solver = option(solver, value(random, 0.1));
        }
    }
    let times = vec![value(random, t0), value(random, 0.5 * t0 + 0.5 * t1)];
    let saves = [Save::Steps, Save::Final, Save::Dense, Save::At(times)];
    solver.save(saves[random.pick(&[0, 1, 2, 3])].clone())
}

fn run(seed: u64, method: NamedMethod) -> Result<Solution, Error> {
    let random = &mut Random(seed);
    let (n, span) = (random.pick(&[0, 1, 2, 3, 5, 9]), (value(random, 0.0), value(random, 1.0)));
    let is_second_order = method.is_second_order_only() || random.chance(0.25);
    let solver = settings(random, method, span);
    let y0: Vec<f64> = (0..n).map(|i| if i < 2 { value(random, 1.0) } else { 0.5 }).collect();
    let (rate, entry, level) = (value(random, 3.0), value(random, -3.0), value(random, 0.7));
    // From some call on, `f` is spoilt once, now and then, or always.
    let (onset, period) = (random.magnitude(0.0, 3.5) as usize, random.pick(&[1, 7, usize::MAX]));
    let (spoilt, calls) = (random.pick(&ABSURD), Cell::new(0usize));
    let rhs = |_t: f64, y: &[f64], dy: &mut [f64]| {
        calls.set(calls.get() + 1);
        assert!(calls.get() < MAX_EVALUATIONS, "the run does not end");
        (0..n).for_each(|i| dy[i] = y[i.saturating_sub(1)].powi(2) - rate * y[i]);
        if n > 0 && calls.get().checked_sub(onset).is_some_and(|since| since % period == 0) {
            dy[n - 1] = spoilt;
        }
    };
    macro_rules! solve {
        ($ivp:expr) => {{
            let mut ivp = match random.pick(&[0, 0, 1, 2, 3]) {
                0 => $ivp,
                1 => $ivp.banded(1, 0),
                2 => $ivp.sparse((0..n).flat_map(|i| [(i, i), (i, i.saturating_sub(1))])),
                _ => $ivp.detect_sparsity(),
            };
            if random.chance(0.25) {
                ivp = ivp.mass_diagonal((0..n).map(|_| value(random, 2.0)).collect());
            }
            if random.chance(0.25) {
                ivp = ivp.breakpoints(vec![value(random, 0.3), value(random, 0.3)]);
            }
            if random.chance(0.25) {
                let reset = value(random, 1.0);
                let event = Event::new(move |_t, y| y.first().map_or(1.0, |y| y - level));
                ivp = ivp.event(event.action(move |_t, y| y.fill(reset)));
            }
            solver.solve(ivp)
        }};
    }
    if is_second_order {
        solve!(SecondOrderIvp::new(|t, y, _v, a| rhs(t, y, a), span, y0, vec![0.0; n]))
    } else if random.chance(0.3) {
        solve!(Ivp::new(rhs, span, y0).jacobian(|_t, _y, jac| jac.values_mut().fill(entry)))
    } else {
        solve!(Ivp::new(rhs, span, y0))
    }
}

#[test]
fn nothing_panics_hangs_or_succeeds_with_a_state_that_is_not_finite() {
    const SEEDS: u64 = 20_000;
    let (methods, mut successes, mut faults) = (NamedMethod::all(), 0, Vec::new());
    for (seed, method) in (0..SEEDS).zip(methods.iter().cycle()) {
        match panic::catch_unwind(AssertUnwindSafe(|| run(seed, method.clone()))) {
            Ok(Ok(solution)) => {
                successes += 1;
                let mut values = solution.iter().flat_map(|(_, y)| y).chain(solution.final_state());
                if !values.all(|y| y.is_finite()) {
                    faults.push(format!("{method}, seed {seed}: not finite"));
                }
            }
            Ok(Err(error)) => assert!(!error.to_string().is_empty()),
            Err(_) => faults.push(format!("{method}, seed {seed}: panic")),
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
    assert!(successes > SEEDS / 10, "only {successes} runs went through");
}
