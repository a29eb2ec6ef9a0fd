//! The choice between fixed-point and Newton iteration.
//!
//! Fixed-point iteration contracts by the spectral radius of `M⁻¹N`, where `M - N` is the Newton
//! matrix. While it runs, that rate is simply observed. While Newton's runs, a power iteration on
//! `I - (M - N)⁻¹ M` follows it: that matrix has the same small eigenvalues, and 1 for large ones.

use ode_core::Error;
use ode_core::internal::{Budget, Setback, System, norm, scatter};
use ode_newton::internal::{Iteration, SequentialSolver, add_mass_times};

use crate::NystromIteration;

/// Fixed-point steps are kept short enough to converge at this rate.
const MAX_RATE: f64 = 0.25;
/// The rate that Newton's iteration is given up for; far below the other, so as not to dither.
const RETURN_RATE: f64 = 0.03;
/// The evidence that it takes to change, counted in steps that were held back. A few such steps
/// cost less than a Jacobian may.
const EVIDENCE: usize = 20;
/// What a failed iteration counts, and what a probe does that finds no stiffness.
const FAILURE: usize = 5;
const QUIET_PROBE: usize = 5;
/// The steps from one probe to the next, each of which costs a solve; and the same after one that has
/// found a rate above the given one, which is far from returning.
const PROBE_INTERVAL: usize = 4;
const STIFF_INTERVAL: (usize, f64) = (16, 0.9);

pub(crate) struct Switch {
    policy: NystromIteration,
    /// The evidence so far against the iteration in use.
    evidence: usize,
    /// The vector of the power iteration, and the steps until its next round.
    probe: Vec<f64>,
    wait: usize,
}

impl Switch {
    pub fn new(policy: NystromIteration, n: usize, budget: &mut Budget) -> Result<Self, Error> {
        let probe = budget.vector(if policy == NystromIteration::Switching { n } else { 0 })?;
        Ok(Self { policy, evidence: 0, probe, wait: PROBE_INTERVAL })
    }

    /// Goes to the iteration with which a run begins.
    pub fn reset(&mut self, solver: &mut SequentialSolver) {
        self.evidence = 0;
        solver.restart(match self.policy {
            NystromIteration::Newton => Iteration::Newton,
            _ => Iteration::FixedPoint,
        });
    }

    /// Before an attempt: changes the iteration if there is evidence enough.
    #[inline]
    pub fn decide(&mut self, solver: &mut SequentialSolver, system: &mut System<'_>) {
        if self.evidence < EVIDENCE || self.policy != NystromIteration::Switching {
            return;
        }
        let iteration = match solver.iteration() {
            Iteration::FixedPoint => Iteration::Newton,
            Iteration::Newton => Iteration::FixedPoint,
        };
        tracing::debug!(?iteration, "iteration changed");
        solver.restart(iteration);
        system.stats.iteration_switches += 1;
        (self.evidence, self.wait) = (0, PROBE_INTERVAL);
        self.probe.iter_mut().enumerate().for_each(|(i, x)| *x = scatter(i));
    }

    /// After a Newton attempt: now and then, looks whether the problem is still stiff.
    #[inline]
    pub fn probe(
        &mut self,
        solver: &mut SequentialSolver,
        system: &System<'_>,
        scratch: &mut [f64],
    ) {
        self.wait = self.wait.saturating_sub(1);
        if self.probe.is_empty() || self.wait > 0 {
            return;
        }
        add_mass_times(system, 1.0, &self.probe, std::iter::repeat(0.0), scratch);
        solver.divide(scratch);
        self.probe.iter_mut().zip(&*scratch).for_each(|(x, kept)| *x -= kept);
        let rate = norm::largest(self.probe.iter().copied());
        self.wait = if rate > STIFF_INTERVAL.1 { STIFF_INTERVAL.0 } else { PROBE_INTERVAL };
        let scale = 1.0 / rate.max(f64::EPSILON);
        self.probe.iter_mut().for_each(|x| *x *= scale);
        self.evidence = if rate < RETURN_RATE { self.evidence + QUIET_PROBE } else { 0 };
    }

    /// After an accepted fixed-point step: the ratio of step sizes to use in place of the one that
    /// the error allows. The rate grows with the step size, or with its square.
    #[inline]
    pub fn limit(&mut self, ratio: f64, rate: f64) -> f64 {
        if rate * ratio * ratio <= MAX_RATE {
            self.evidence = self.evidence.saturating_sub(1);
            return ratio;
        }
        self.evidence += 1;
        (MAX_RATE / rate).sqrt().max(0.5).min(ratio)
    }

    /// After an abandoned fixed-point attempt: whether to try the same step by Newton's iteration.
    pub fn gives_up(&mut self, setback: Option<&Setback>, is_adaptive: bool) -> bool {
        self.evidence += match setback {
            Some(_) if !is_adaptive => EVIDENCE,
            Some(_) => FAILURE,
            None => 0,
        };
        setback.is_some() && self.evidence >= EVIDENCE && self.policy == NystromIteration::Switching
    }
}
