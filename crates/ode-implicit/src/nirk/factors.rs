//! The factors that stand for the Newton matrix `Q(hJ)`. No power of `J` is ever formed.

use bytemuck::{cast, cast_slice_mut};
use ode_core::Error;
use ode_core::analysis::Complex64;
use ode_core::internal::coefficients::{GAUSS4, GAUSS6};
use ode_core::internal::{Purpose, Setup};
use ode_linalg::internal::{
    Breakdown, Cost, Element, LinearSolver, Operator, Pack, Pencil, Portable, Shift, ShiftedSolver,
    Transpose,
};
use ode_newton::internal::{NewtonMatrix, request};

use super::NirkIteration;
use super::formula::{Formula, Fractions, Order, Unknowns};

pub(super) enum Factors {
    Power(Box<Power>),
    Exact(Box<Exact>),
}

/// `(I - hJ/p)^(p/2)` for order `p`, which agrees with `Q` in its first two terms.
pub(super) struct Power {
    lu: ShiftedSolver<f64>,
    exponent: usize,
    vectors: [Vec<f64>; 2],
}

/// `Q` itself, by its partial fractions.
pub(super) struct Exact {
    lu: ShiftedSolver<Pack<1>>,
    fractions: Fractions,
    lanes: Vec<Pack<1>>,
    /// Room for `M` times the lanes, if there is a mass matrix.
    weighted: Vec<Pack<1>>,
}

impl Factors {
    pub fn new(
        formula: &Formula,
        iteration: NirkIteration,
        pencil: &Pencil<'_>,
        setup: &mut Setup,
    ) -> Result<Self, Error> {
        let n = pencil.dimension();
        if iteration == NirkIteration::SingleLu || formula.order == Order::Two {
            return Ok(Self::Power(Box::new(Power {
                lu: ShiftedSolver::new(pencil, setup)?,
                exponent: formula.order as usize / 2,
                vectors: [setup.budget.vector(n)?, setup.budget.vector(n)?],
            })));
        }
        let gauss = if formula.order == Order::Four { &GAUSS4 } else { &GAUSS6 };
        Ok(Self::Exact(Box::new(Exact {
            lu: ShiftedSolver::new(pencil, setup)?,
            fractions: Fractions::new(formula, gauss),
            lanes: setup.budget.zeros(n, 1, Purpose::Workspace)?,
            weighted: setup.budget.zeros(n, pencil.mass.is_some().into(), Purpose::Workspace)?,
        })))
    }

    /// The rate of convergence in the stiffest components, even with the true Jacobian.
    pub fn inherent_rate(&self) -> f64 {
        match self {
            Self::Power(power) if power.exponent == 2 => 1.0 / 3.0,
            Self::Power(power) if power.exponent == 3 => 0.8,
            _ => 0.0,
        }
    }

    /// Replaces the residuals of the first `U` unknowns by their corrections.
    #[inline(always)]
    pub fn correct<const U: usize>(
        &mut self,
        operator: &dyn Operator,
        residuals: &mut [Unknowns],
    ) -> Result<(), Breakdown> {
        match self {
            Self::Power(power) => power.correct(operator, residuals),
            Self::Exact(exact) => exact.correct::<U>(operator, residuals),
        }
    }
}

impl NewtonMatrix for Factors {
    fn setup(&mut self, pencil: &Pencil<'_>, h: f64, _: bool) -> Result<(), Breakdown> {
        match self {
            Self::Power(power) => power.lu.setup(pencil, &Shift::at(pencil, h * power.gamma(), 1)),
            Self::Exact(exact) => {
                let Fractions { shifts, count, .. } = exact.fractions;
                exact
                    .lu
                    .setup(pencil, &Shift::at(pencil, cast(shifts.map(|shift| shift * h)), count))
            }
        }
    }

    fn gamma(&self) -> f64 {
        match self {
            Self::Power(power) => power.gamma(),
            Self::Exact(exact) => exact.fractions.shifts[0].re,
        }
    }

    /// Where the only shift `μ` is complex, the real part of
    /// `(μ/γ) (M - μhJ)⁻¹ v` stands in, which has the same limits for small and for large `hJ`.
    fn solve(&mut self, operator: &dyn Operator, v: &mut [f64]) -> Result<(), Breakdown> {
        match self {
            Self::Power(power) => power.lu.solve(request(operator), v)?,
            Self::Exact(exact) => {
                let Complex64 { re, im } = exact.fractions.shifts[0];
                let ratio = im / re;
                for (lanes, &v) in exact.lanes.iter_mut().zip(&*v) {
                    *lanes = cast([v, ratio * v, 0.0, 0.0]);
                }
                exact.lu.solve(request(operator), &mut exact.lanes)?;
                for (v, &lanes) in v.iter_mut().zip(&exact.lanes) {
                    *v = cast::<_, [f64; 4]>(lanes)[0];
                }
            }
        }
        Ok(())
    }

    fn cost(&self) -> Cost {
        match self {
            Self::Power(power) => {
                let Power { lu, exponent, .. } = &**power;
                Cost { solve: *exponent as f64 * lu.cost().solve, ..lu.cost() }
            }
            Self::Exact(exact) => exact.lu.cost(),
        }
    }
}

impl Power {
    fn gamma(&self) -> f64 {
        0.5 / self.exponent as f64
    }

    /// The slopes have just been evaluated one from another, so only `Δ` has a residual.
    fn correct(
        &mut self,
        operator: &dyn Operator,
        residuals: &mut [Unknowns],
    ) -> Result<(), Breakdown> {
        let [x, weighted] = &mut self.vectors;
        x.iter_mut().zip(&*residuals).for_each(|(x, residual)| *x = residual[0]);
        for _ in 0..self.exponent {
            times_mass(&operator.pencil(), x, weighted);
            self.lu.solve(request(operator), x)?;
        }
        residuals.iter_mut().zip(&*x).for_each(|(residual, &x)| *residual = [x, 0.0, 0.0, 0.0]);
        Ok(())
    }
}

impl Exact {
    #[inline(always)]
    fn correct<const U: usize>(
        &mut self,
        operator: &dyn Operator,
        residuals: &mut [Unknowns],
    ) -> Result<(), Breakdown> {
        let Fractions { left, right, direct, .. } = &self.fractions;
        let lanes: &mut [[f64; 4]] = cast_slice_mut(&mut self.lanes);
        for (lanes, residual) in lanes.iter_mut().zip(&*residuals) {
            let mut sum = left[0].map(|left| left * residual[0]);
            for m in 1..U {
                (0..4).for_each(|k| sum[k] += left[m][k] * residual[m]);
            }
            *lanes = sum;
        }
        times_mass(&operator.pencil(), &mut self.lanes, &mut self.weighted);
        self.lu.solve(request(operator), &mut self.lanes)?;
        let dot = |a: &[f64; 4], b: &[f64; 4]| {
            (a[0] * b[0] + a[1] * b[1]) + if U > 2 { a[2] * b[2] + a[3] * b[3] } else { -0.0 }
        };
        for (residual, &lanes) in residuals.iter_mut().zip(&self.lanes) {
            let shared = dot(direct, residual);
            for m in 0..U {
                residual[m] = dot(&right[m], &cast(lanes)) + if m < 2 { -0.0 } else { shared };
            }
        }
        Ok(())
    }
}

/// Replaces `x` by `M x`.
#[inline(always)]
fn times_mass<E: Element>(pencil: &Pencil<'_>, x: &mut [E], scratch: &mut [E]) {
    if pencil.mass.is_some() {
        let factor = &mut scratch[..x.len()];
        factor.copy_from_slice(x);
        x.fill(E::default());
        pencil.add_mass_times(Portable, Transpose::No, factor, x);
    }
}
