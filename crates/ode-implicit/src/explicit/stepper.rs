//! A step of Dormand and Prince's pair, for `y' = f(t, y)`.

use std::sync::LazyLock;

use ode_core::Error;
use ode_core::internal::{
    Condition, Filter, Interpolant, Profile, Purpose, Scheme, Setback, Setup, Step, System, Trial,
    norm,
};
use ode_linalg::dispatch;
use ode_linalg::internal::{Cpu, F4, Isa};

use super::coefficients::{A, ALL_STAGES, C, ERRORS, STAGES, dense_weights};
use crate::blocks::{fit, load, plain, store};

/// The degree of the interpolant.
pub(super) const DEGREE: usize = 7;
/// The factor on the published estimate. That shows a jump of `f` early in a step as only 1/26 of
/// the error which it causes, and it leaves several times the global error that Radau's does.
const ESTIMATE_FACTOR: f64 = 5.0;
/// A stage may move this many times as far as Euler's step or the size of the state. Beyond that
/// the step is unstable, and `f` is not shown the result.
const MOST_REACH: f64 = 10.0;
/// A component is stuck if its error is above this share of its tolerance and of its change
/// together. It then holds the step down without moving, as at an infinite slope of `f`.
const STUCK_SHARE: f64 = 0.1;

/// The profile, and the weights of each coefficient of the interpolant.
static DENSE: LazyLock<(Profile, [[F4; ALL_STAGES]; DEGREE])> = LazyLock::new(|| {
    let nodes: [f64; DEGREE] = std::array::from_fn(|m| (m + 1) as f64 / DEGREE as f64);
    let scheme = Scheme::new(&nodes.map(Condition::Value)).expect("the nodes are distinct");
    let values = nodes.map(dense_weights);
    let weights = std::array::from_fn(|k| {
        let of_values = scheme.coefficient(k);
        let of_stage =
            |j: usize| of_values.iter().zip(&values).map(|(q, value)| q * value[j]).sum();
        F4::spread(&std::array::from_fn::<f64, ALL_STAGES, _>(of_stage))
    });
    let advice = "loosen the tolerances, and declare jumps as breakpoints";
    (Profile { sees_jumps: true, advice, ..Profile::new(8.0, &scheme) }, weights)
});

/// How fast `f` changes with the state, times the step size.
#[derive(Clone, Copy, Default)]
pub(super) struct Rates {
    /// Between two states at the end of the step. They differ by errors, which lie mostly in the
    /// fastest mode, so this is about `|hλ|` for the largest eigenvalue (Hairer & Wanner II, IV.2).
    pub fastest: f64,
    /// Along the solution, from the start of the step to its end.
    pub solution: f64,
}

pub(super) struct Explicit {
    cpu: Cpu,
    blocks: usize,
    h: f64,
    /// The relative accuracy that is asked for.
    pub accuracy: f64,
    pub rates: Rates,
    /// See [`STUCK_SHARE`].
    pub is_stuck: bool,
    /// `f` at each stage in turn.
    slopes: Vec<F4>,
    /// The state at the start with its weights, and the state at the latest stage.
    start: Vec<[F4; 2]>,
    state: Vec<F4>,
}

/// Runs `$body` with the constant `$K` for each of the stages, so that its row is unrolled.
macro_rules! for_each_stage {
    ($K:ident in [$($k:literal),+] => $body:expr) => {$({
        const $K: usize = $k;
        $body
    })+};
}

/// The sum of the lanes.
#[inline(always)]
fn total(v: F4) -> f64 {
    v.lanes().iter().sum()
}

impl Explicit {
    pub fn new(n: usize, setup: &mut Setup) -> Result<Self, Error> {
        let (blocks, budget) = (n.div_ceil(4), &mut setup.budget);
        Ok(Self {
            cpu: Cpu::new(setup.instructions),
            blocks,
            h: 0.0,
            accuracy: 1.0,
            rates: Rates::default(),
            is_stuck: false,
            slopes: budget.zeros(blocks, ALL_STAGES, Purpose::Workspace)?,
            start: budget.zeros(blocks, 1, Purpose::Workspace)?,
            state: budget.zeros(blocks, 1, Purpose::Workspace)?,
        })
    }

    pub fn profile(&self) -> &Profile {
        &DENSE.0
    }

    pub fn attempt(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        trial: &mut Trial,
    ) -> Result<(), Setback> {
        dispatch!(self.cpu, |isa| {
            self.h = step.h;
            for block in 0..self.blocks {
                self.start[block] = [load(step.y, block), load(step.weights, block)];
                self.slopes[block] = load(step.slope, block);
            }
            let euler = step.h.abs() * norm::weighted(step.slope, step.weights);
            let reach = MOST_REACH * norm::larger(euler, 1.0 / self.accuracy);
            for_each_stage!(K in [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11] => self.stage::<K>(isa, system, step, reach)?);
            for block in 0..self.blocks {
                store(&mut trial.increment, block, self.combine(isa, A[STAGES], block));
            }
            trial.complete(system, step)?;
            self.estimate(isa, trial);
            Ok(())
        })
    }

    pub fn interpolate(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback> {
        dispatch!(self.cpu, |isa| {
            for_each_stage!(K in [13, 14, 15] => self.stage::<K>(isa, system, step, f64::MAX)?);
            let (slopes, blocks, h) = (&self.slopes, self.blocks, isa.splat(step.h));
            fit(isa, interpolant, step.y, &DENSE.1, |block| {
                std::array::from_fn::<_, ALL_STAGES, _>(|j| isa.mul(h, slopes[j * blocks + block]))
            });
            Ok(())
        })
    }

    /// One block of `h Σ weights_j f_j`.
    #[inline(always)]
    fn combine(&self, isa: impl Isa, weights: &[f64], block: usize) -> F4 {
        let mut sum = F4::default();
        for (j, &weight) in weights.iter().enumerate() {
            if weight != 0.0 {
                sum = isa.mul_add(isa.splat(weight), self.slopes[j * self.blocks + block], sum);
            }
        }
        isa.mul(isa.splat(self.h), sum)
    }

    /// Evaluates `f` at stage `K`, unless its weighted increment is above `reach` or is NaN.
    #[inline(always)]
    fn stage<const K: usize>(
        &mut self,
        isa: impl Isa,
        system: &mut System<'_>,
        step: &Step<'_>,
        reach: f64,
    ) -> Result<(), Setback> {
        let (n, mut is_within) = (step.y.len(), true);
        for block in 0..self.blocks {
            let (increment, [y, weights]) = (self.combine(isa, A[K], block), self.start[block]);
            self.state[block] = isa.add(y, increment);
            is_within &= isa.all_at_most(isa.mul(isa.abs(increment), weights), isa.splat(reach));
        }
        if !is_within {
            return Err(self.failure(K, step));
        }
        let slope = plain(&mut self.slopes[K * self.blocks..], n);
        Ok(system.rhs(step.t + C[K] * step.h, plain(&mut self.state, n), slope)?)
    }

    #[cold]
    fn failure(&mut self, stage: usize, step: &Step<'_>) -> Setback {
        let slope = plain(&mut self.slopes[(stage - 1) * self.blocks..], step.y.len());
        let component = norm::worst_component(slope, step.weights);
        let unstable = Setback::Diverged { component, correction: f64::INFINITY };
        Setback::require_finite(slope, slope.len()).err().unwrap_or(unstable)
    }

    /// Writes the trial's error, and measures the rates. The error of order 5 is scaled by its
    /// ratio to a tenth of that of order 3, which makes it one of order 7.
    #[inline(always)]
    fn estimate(&mut self, isa: impl Isa, trial: &mut Trial) {
        let mut squares = [F4::default(); 6];
        for block in 0..self.blocks {
            let ([_, weights], end_slope) = (self.start[block], load(&trial.end_slope, block));
            self.slopes[STAGES * self.blocks + block] = end_slope;
            let vectors = [
                self.combine(isa, &ERRORS[0], block),
                self.combine(isa, &ERRORS[1], block),
                isa.sub(end_slope, self.slopes[(STAGES - 1) * self.blocks + block]),
                isa.sub(load(&trial.end_state, block), self.state[block]),
                isa.sub(end_slope, self.slopes[block]),
                load(&trial.increment, block),
            ];
            self.state[block] = vectors[0];
            for (square, vector) in squares.iter_mut().zip(vectors) {
                let weighted = isa.mul(vector, weights);
                *square = isa.mul_add(weighted, weighted, *square);
            }
        }
        let [fifth, third, slope_gap, state_gap, slope_change, change] = squares.map(total);
        let ratio = |a: f64, b: f64| (a / (b + f64::MIN_POSITIVE)).sqrt();
        let (factor, h) = (ESTIMATE_FACTOR * ratio(fifth, fifth + 0.01 * third), self.h.abs());
        self.rates = Rates {
            fastest: h * ratio(slope_gap, state_gap),
            solution: h * ratio(slope_change, change),
        };
        let least = isa.splat(STUCK_SHARE);
        self.is_stuck = false;
        for block in 0..self.blocks {
            let error = isa.abs(isa.mul(isa.splat(factor), self.state[block]));
            store(&mut trial.error, block, error);
            let excess = isa.sub(error, isa.mul(least, isa.abs(load(&trial.increment, block))));
            self.is_stuck |= !isa.all_at_most(isa.mul(excess, self.start[block][1]), least);
        }
        trial.residual.fill(0.0);
    }
}

/// Nothing is stiff, so the matrix is the identity. A defect changes its sign from one stage to the
/// next, and so acts for about one in `DEGREE` parts of the step.
impl Filter for Explicit {
    fn tau(&self) -> f64 {
        self.h / DEGREE as f64
    }

    fn solve(&mut self, _: &mut System<'_>, _: &mut [f64]) -> Result<(), Setback> {
        Ok(())
    }
}
