//! A parameter sweep on all cores: the period of Van der Pol's oscillator as it grows stiff.
//! It needs the feature `ensemble`.

mod plot;

use std::error::Error;
use std::f64::consts::LN_2;

use odekit::{Ensemble, Event, Ivp, Radau, Save, Solver};

/// About three periods, with an event at each upward crossing of zero.
fn oscillator(mu: f64) -> Ivp<'static> {
    let van_der_pol = move |_t: f64, y: &[f64], dy: &mut [f64]| {
        dy[0] = y[1];
        dy[1] = mu * (1.0 - y[0] * y[0]) * y[1] - y[0];
    };
    Ivp::new(van_der_pol, (0.0, 5.0 * mu), [2.0, 0.0]).event(Event::new(|_t, y| y[0]).rising())
}

fn main() -> Result<(), Box<dyn Error>> {
    let mus: Vec<f64> = (100..=300).map(|k| 10f64.powf(f64::from(k) / 100.0)).collect();
    let ensemble = Ensemble::new(Solver::new(Radau::default()).rtol(1e-8).save(Save::Final));
    let results = ensemble.solve(mus.iter().copied(), oscillator);

    let (mut computed, mut expansion) = (Vec::new(), Vec::new());
    for (&mu, result) in mus.iter().zip(results) {
        let solution = result?;
        let [.., previous, last] = solution.events() else { return Err("no full period".into()) };
        let period = last.time - previous.time;

        // Two terms of Dorodnitsyn's expansion. The next is of the order of ln μ / μ.
        let asymptotic = (3.0 - 2.0 * LN_2) * mu + 7.01432 / mu.cbrt();
        assert!((period - asymptotic).abs() < 2.0 * mu.ln() / mu);
        computed.push((mu.log10(), period / mu));
        expansion.push((mu.log10(), asymptotic / mu));
    }
    println!("{} periods agree with the expansion", mus.len());

    let lines = [("computed", computed), ("expansion", expansion)];
    plot::draw(
        "sweep.svg",
        "The period of Van der Pol's oscillator",
        ["log₁₀ μ", "period / μ"],
        &lines,
    )
}

#[test]
fn finds_the_known_answer() {
    main().unwrap();
}
