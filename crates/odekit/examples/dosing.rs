//! A week of tablets: a double dose, then one every twelve hours. When does the drug run low?

mod plot;

use std::error::Error;

use odekit::{Event, Ivp, Radau, Save, Solver};

/// Rates, per hour.
const ABSORPTION: f64 = 1.2;
const ELIMINATION: f64 = 0.15;
/// Amounts, in mg.
const DOSE: f64 = 100.0;
const THRESHOLD: f64 = 30.0;
/// In hours.
const WEEK: f64 = 168.0;

/// The amount in the blood `t` hours after a single dose (Bateman's function).
fn single_dose(t: f64) -> f64 {
    let shape = (-ELIMINATION * t).exp() - (-ABSORPTION * t).exp();
    DOSE * ABSORPTION / (ABSORPTION - ELIMINATION) * shape
}

fn main() -> Result<(), Box<dyn Error>> {
    // The state is the amount in the gut and that in the blood.
    let body = |_t: f64, y: &[f64], dy: &mut [f64]| {
        dy[0] = -ABSORPTION * y[0];
        dy[1] = ABSORPTION * y[0] - ELIMINATION * y[1];
    };
    let doses: Vec<f64> = (0..14).map(|k| 12.0 * f64::from(k)).chain([0.0]).collect();
    let therapy = Ivp::new(body, (0.0, WEEK), [0.0, 0.0])
        .event(Event::new(|_t, y| y[1] - THRESHOLD).falling())
        .event(Event::at(doses.clone()).action(|_t, y| y[0] += DOSE));
    let times = (0..=1680).map(|k| f64::from(k) / 10.0).collect();
    let solution = Solver::new(Radau::default()).rtol(1e-8).save(Save::At(times)).solve(therapy)?;

    let lows: Vec<f64> =
        solution.events().iter().filter(|e| e.index == 0).map(|e| e.time).collect();
    println!("below the threshold from {lows:.1?} hours on");

    // The model is linear, so the doses add up.
    let exact = |t: f64| doses.iter().map(|taken| single_dose((t - taken).max(0.0))).sum::<f64>();
    assert!(!lows.is_empty() && lows.iter().all(|&t| (exact(t) - THRESHOLD).abs() < 1e-5));
    assert!(solution.iter().all(|(t, y)| (y[1] - exact(t)).abs() < 1e-5));

    let line = |i: usize| solution.iter().map(|(t, y)| (t, y[i])).collect();
    let threshold = vec![(0.0, THRESHOLD), (WEEK, THRESHOLD)];
    let lines = [("gut", line(0)), ("blood", line(1)), ("threshold", threshold)];
    plot::draw("dosing.svg", "A week of tablets", ["time (h)", "amount (mg)"], &lines)
}

#[test]
fn finds_the_known_answer() {
    main().unwrap();
}
