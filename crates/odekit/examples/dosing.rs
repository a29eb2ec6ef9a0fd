//! Repeated dosing: a tablet is taken whenever the drug in the blood falls to a threshold.

mod plot;

use std::error::Error;

use odekit::{Event, Ivp, Radau, Save, Solver};

/// Rates, per hour.
const ABSORPTION: f64 = 1.2;
const ELIMINATION: f64 = 0.15;
/// Amounts, in mg.
const DOSE: f64 = 100.0;
const THRESHOLD: f64 = 30.0;

/// The amount in the blood `t` hours after a single dose (Bateman's function).
fn single_dose(t: f64) -> f64 {
    let shape = (-ELIMINATION * t).exp() - (-ABSORPTION * t).exp();
    DOSE * ABSORPTION / (ABSORPTION - ELIMINATION) * shape.max(0.0)
}

fn main() -> Result<(), Box<dyn Error>> {
    // The state is the amount in the gut and that in the blood.
    let body = |_t: f64, y: &[f64], dy: &mut [f64]| {
        dy[0] = -ABSORPTION * y[0];
        dy[1] = ABSORPTION * y[0] - ELIMINATION * y[1];
    };
    let next_dose = Event::new(|_t, y| y[1] - THRESHOLD).falling().action(|_t, y| y[0] += DOSE);
    let therapy = Ivp::new(body, (0.0, 48.0), [DOSE, 0.0]).event(next_dose);
    let times = (0..=960).map(|k| f64::from(k) / 20.0).collect();
    let solution = Solver::new(Radau::default()).rtol(1e-8).save(Save::At(times)).solve(therapy)?;

    let mut doses = vec![0.0];
    doses.extend(solution.events().iter().map(|event| event.time));
    println!("doses at {doses:.2?} hours");

    // The model is linear, so the doses add up.
    let exact = |t: f64| doses.iter().map(|taken| single_dose(t - taken)).sum::<f64>();
    assert_eq!(doses.len(), 5);
    assert!(doses[1..].iter().all(|&t| (exact(t) - THRESHOLD).abs() < 1e-5));
    assert!(solution.iter().all(|(t, y)| (y[1] - exact(t)).abs() < 1e-5));

    let line = |i: usize| solution.iter().map(|(t, y)| (t, y[i])).collect();
    let threshold = vec![(0.0, THRESHOLD), (48.0, THRESHOLD)];
    let lines = [("gut", line(0)), ("blood", line(1)), ("threshold", threshold)];
    plot::draw("dosing.svg", "Dosing at a threshold", ["time (h)", "amount (mg)"], &lines)
}

#[test]
fn finds_the_known_answer() {
    main().unwrap();
}
