//! Analyses and runs your own coefficients, here those of Lobatto IIIC.

use std::error::Error;

use odekit::{Ivp, RungeKutta, Solver, Tableau};

fn main() -> Result<(), Box<dyn Error>> {
    let a = [
        [1.0 / 6.0, -1.0 / 3.0, 1.0 / 6.0],
        [1.0 / 6.0, 5.0 / 12.0, -1.0 / 12.0],
        [1.0 / 6.0, 2.0 / 3.0, 1.0 / 6.0],
    ];
    let lobatto = Tableau::new(a, a[2], [0.0, 0.5, 1.0])?;
    let holds = lobatto.simplifying_assumptions();
    let r = lobatto.stability_function();

    println!("kind: {:?}", lobatto.kind());
    println!("order {}, stage order {}", lobatto.order(), lobatto.stage_order());
    println!("simplifying assumptions: B({}), C({}), D({})", holds.b, holds.c, holds.d);
    println!("R(z) has the coefficients {:.4?} over {:.4?}", r.numerator(), r.denominator());
    println!("A-stable: {}, L-stable: {}", r.is_a_stable(), r.is_l_stable());
    println!("symmetric: {}, symplectic: {}", lobatto.is_symmetric(), lobatto.is_symplectic());

    // As in Hairer & Wanner II, IV.5.
    assert_eq!((lobatto.order(), lobatto.stage_order()), (4, 2));
    assert_eq!((holds.b, holds.c, holds.d), (4, 2, 2));
    assert!(r.is_l_stable() && lobatto.is_stiffly_accurate() && !lobatto.is_symmetric());

    // A stiff problem whose solution is cos t.
    let rhs = |t: f64, y: &[f64], dy: &mut [f64]| dy[0] = -1e6 * (y[0] - t.cos()) - t.sin();
    let solution =
        Solver::new(RungeKutta::new(lobatto)).solve(Ivp::new(rhs, (0.0, 10.0), [1.0]))?;
    let error = (solution.final_state()[0] - 10f64.cos()).abs();
    println!("{} steps, error {error:.1e}", solution.stats().accepted_steps);
    assert!(error < 1e-5);
    Ok(())
}

#[test]
fn finds_the_known_answer() {
    main().unwrap();
}
