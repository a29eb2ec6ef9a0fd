//! The stage system in the eigenbasis of `A`, where it falls apart into the systems
//! `M - (h / λ) J` for the eigenvalues `λ` of `A⁻¹`. One of each conjugate pair is enough, so up to
//! eight stages fit the lanes of one [`Pack`].

use bytemuck::{cast, cast_slice_mut};
use num_complex::Complex64;
use ode_core::Error;
use ode_core::internal::coefficients::Mode;
use ode_core::internal::{Purpose, Setup};

use super::Sweep;
use super::iterated::Iterated;
use crate::element::{Element, Pack};
use crate::lu::{Breakdown, Cost, ShiftedLu};
use crate::pencil::{Pencil, PencilBuf};
use crate::simd::{F4, Isa, Portable, unhoisted};

/// The real and imaginary parts in the widest pack.
const SLOTS: usize = 8;

/// The change of basis for one method. Slots `2k` and `2k + 1` are the parts of mode `k`.
#[derive(Debug)]
pub struct Eigenbasis {
    stages: usize,
    modes: usize,
    /// `1 / λ` for each mode.
    reciprocals: Pack<2>,
    /// Each slot as a combination of the stages, and each stage as one of the slots.
    enter: [[f64; SLOTS]; SLOTS],
    leave: [[f64; SLOTS]; SLOTS],
    /// The same two, spread over the lanes.
    spread: [[[F4; SLOTS]; SLOTS]; 2],
}

impl Eigenbasis {
    /// The basis for up to four modes, of which only the first may be real.
    pub fn new(modes: &[Mode]) -> Self {
        let stages = modes[0].left.len();
        let mut basis = Self {
            stages,
            modes: modes.len(),
            reciprocals: Pack::default(),
            enter: [[0.0; SLOTS]; SLOTS],
            leave: [[0.0; SLOTS]; SLOTS],
            spread: Default::default(),
        };
        for lane in 0..SLOTS / 2 {
            let [re, im] = modes[lane.min(modes.len() - 1)].eigenvalue;
            basis.reciprocals.set_lane(lane, Complex64::new(re, im).inv());
        }
        for (k, mode) in modes.iter().enumerate() {
            for j in 0..stages {
                [basis.enter[2 * k][j], basis.enter[2 * k + 1][j]] = mode.left[j];
                (basis.leave[j][2 * k], basis.leave[j][2 * k + 1]) =
                    (mode.right[j][0], -mode.right[j][1]);
            }
        }
        basis.spread = [basis.enter, basis.leave].map(|rows| rows.map(|row| F4::spread(&row)));
        basis
    }

    /// The relative accuracy that a solve needs: the lanes are up to the basis's condition number
    /// larger than the correction that they add up to.
    fn accuracy(&self) -> f64 {
        0.2 * 0.5f64.powi(self.stages as i32)
    }

    /// The weights `w` with `Σ w_m slot_m = Σ weights_j x_j` for the solution `x` of a system whose
    /// right-hand side is the same in every stage, when that is put into every lane as it is.
    pub fn probe_weights(&self, weights: &[f64]) -> [F4; SLOTS] {
        let mut slots = [0.0; SLOTS];
        for k in 0..self.modes {
            let entered =
                Complex64::new(self.enter[2 * k].iter().sum(), self.enter[2 * k + 1].iter().sum());
            let left: Complex64 = (0..self.stages)
                .map(|j| {
                    weights[j] * Complex64::new(self.leave[j][2 * k], -self.leave[j][2 * k + 1])
                })
                .sum();
            let weight = entered * left;
            (slots[2 * k], slots[2 * k + 1]) = (weight.re, -weight.im);
        }
        F4::spread(&slots)
    }
}

/// Whether a method with `stages` stages has anything in `slot`. An odd number has one real mode.
#[inline(always)]
const fn is_used(stages: usize, slot: usize) -> bool {
    if stages % 2 == 1 { slot != 1 && slot <= stages } else { slot < stages }
}

/// The stage system of a method with distinct eigenvalues.
pub struct Diagonalised {
    basis: &'static Eigenbasis,
    /// The factors for up to four stages, and for more.
    narrow: Option<ShiftedLu<Pack<1>>>,
    wide: Option<ShiftedLu<Pack<2>>>,
    /// For a large dense system: what stands in for those factors, and whether it does so now.
    iterated: Option<Box<Iterated>>,
    is_iterating: bool,
    h: f64,
    /// One pack for each component, padded to whole blocks.
    x: Vec<F4>,
}

impl Diagonalised {
    /// Room for the methods with these bases. The first is in use.
    pub fn new(
        bases: impl Iterator<Item = &'static Eigenbasis> + Clone,
        pencil: &Pencil<'_>,
        setup: &mut Setup,
    ) -> Result<Self, Error> {
        let basis = bases.clone().next().expect("there is a method");
        let wide = bases
            .clone()
            .any(|basis| basis.stages > 4)
            .then(|| ShiftedLu::new(pencil, setup))
            .transpose()?;
        let narrow = bases
            .clone()
            .any(|basis| basis.stages <= 4)
            .then(|| ShiftedLu::new(pencil, setup))
            .transpose()?;
        let x = setup.budget.zeros(
            pencil.dimension().next_multiple_of(4),
            1 + usize::from(wide.is_some()),
            Purpose::Workspace,
        )?;
        Ok(Self {
            basis,
            narrow,
            wide,
            iterated: Iterated::new(pencil, setup)?,
            is_iterating: false,
            h: 0.0,
            x,
        })
    }

    /// Changes to another of the methods. The matrices must then be factored again.
    pub fn change_to(&mut self, basis: &'static Eigenbasis) {
        self.basis = basis;
    }

    /// Whether solves are iterated from one real factorisation, which a new step size does not need again.
    #[inline]
    pub fn is_iterating(&self) -> bool {
        self.is_iterating
    }

    /// Tells of a new Jacobian.
    #[inline]
    pub fn note_jacobian(&mut self) {
        if let Some(iterated) = &mut self.iterated {
            iterated.note_jacobian();
        }
    }

    /// The factorisations since the last call, if they are not simply one for each step size.
    #[inline]
    pub fn own_factorizations(&mut self) -> Option<usize> {
        self.iterated.as_mut().map(|iterated| std::mem::take(&mut iterated.factorizations))
    }

    #[inline]
    pub(super) fn factor(&mut self, pencil: &Pencil<'_>, h: f64) -> Result<(), Breakdown> {
        self.h = h;
        let tau = h * self.basis.reciprocals.lane(0).re;
        self.is_iterating =
            self.iterated.as_mut().is_some_and(|iterated| iterated.prepare(pencil, tau));
        if self.is_iterating { Ok(()) } else { self.factor_exactly(pencil) }
    }

    #[inline]
    fn factor_exactly(&mut self, pencil: &Pencil<'_>) -> Result<(), Breakdown> {
        if let Some(iterated) = &mut self.iterated {
            iterated.factorizations += 1;
        }
        let (tau, lanes) = (self.basis.reciprocals.scaled(Portable, self.h), self.basis.modes);
        match (&mut self.narrow, &mut self.wide) {
            (Some(narrow), _) if self.basis.stages <= 4 => {
                narrow.factor(pencil, Pack([tau.0[0]]), lanes)
            }
            (_, Some(wide)) => wide.factor(pencil, tau, lanes),
            _ => Err(Breakdown::Unstable),
        }
    }

    #[inline]
    pub(super) fn cost(&self) -> Cost {
        let cost = if self.is_iterating {
            self.iterated.as_ref().map(|iterated| iterated.cost(self.basis.stages))
        } else if self.basis.stages <= 4 {
            self.narrow.as_ref().map(ShiftedLu::cost)
        } else {
            self.wide.as_ref().map(ShiftedLu::cost)
        };
        cost.unwrap_or_default()
    }

    #[inline(never)]
    fn solve_lanes(&mut self, pencil: &Pencil<'_>, stages: usize) {
        let len = pencil.dimension();
        if let Some(iterated) = self.iterated.as_mut().filter(|_| self.is_iterating) {
            let (tau, accuracy) =
                (self.basis.reciprocals.scaled(Portable, self.h), (stages, self.basis.accuracy()));
            self.is_iterating = match stages {
                ..=4 => iterated.solve(
                    pencil,
                    Pack([tau.0[0]]),
                    accuracy,
                    cast_slice_mut(&mut self.x[..len]),
                ),
                _ => iterated.solve(pencil, tau, accuracy, cast_slice_mut(&mut self.x[..2 * len])),
            };
            if self.is_iterating {
                return;
            }
            if self.factor_exactly(pencil).is_err() {
                // The Newton iteration takes this as a failure, and the step is tried again.
                return self.x[..stages.div_ceil(4) * len].fill(F4::new([f64::NAN; 4]));
            }
        }
        match (&mut self.narrow, &mut self.wide) {
            (Some(narrow), _) if stages <= 4 => {
                narrow.solve(pencil, cast_slice_mut(&mut self.x[..len]))
            }
            (_, Some(wide)) => wide.solve(pencil, cast_slice_mut(&mut self.x[..2 * len])),
            _ => {}
        }
    }

    /// The same, without the detour through a pencil that most systems do not need.
    #[inline(always)]
    fn solve_lanes_of(&mut self, pencil: &PencilBuf, stages: usize) {
        let len = pencil.dimension();
        match (&mut self.narrow, &mut self.wide) {
            _ if pencil.is_second_order || self.is_iterating => {
                self.solve_lanes(&pencil.view(), stages)
            }
            (Some(narrow), _) if stages <= 4 => {
                narrow.solve_member(cast_slice_mut(&mut self.x[..len]))
            }
            (_, Some(wide)) if stages > 4 => {
                wide.solve_member(cast_slice_mut(&mut self.x[..2 * len]))
            }
            _ => {}
        }
    }

    /// Stores the slots of four components as their packs.
    #[inline(always)]
    fn store(&mut self, isa: impl Isa, stages: usize, block: usize, slots: [F4; SLOTS]) {
        let (width, halves): (usize, [[F4; 4]; 2]) = (stages.div_ceil(4), cast(slots));
        let packs = &mut self.x[4 * width * block..][..4 * width];
        for k in 0..width {
            for (i, vector) in isa.transpose(halves[k]).into_iter().enumerate() {
                packs[width * i + k] = vector;
            }
        }
    }

    /// The slots of four components, from their packs.
    #[inline(always)]
    fn load(&self, isa: impl Isa, stages: usize, block: usize) -> [F4; SLOTS] {
        let (width, mut halves) = (stages.div_ceil(4), [[F4::default(); 4]; 2]);
        let packs = &self.x[4 * width * block..][..4 * width];
        for k in 0..width {
            halves[k] = isa.transpose([
                packs[k],
                packs[width + k],
                packs[2 * width + k],
                packs[3 * width + k],
            ]);
        }
        cast(halves)
    }

    /// `Σ weights_m slots_m` over the slots in use.
    #[inline(always)]
    fn combine<const S: usize>(isa: impl Isa, weights: &[F4; SLOTS], slots: &[F4; SLOTS]) -> F4 {
        let mut sum = isa.mul(weights[0], slots[0]);
        for m in 1..SLOTS {
            if is_used(S, m) {
                sum = isa.mul_add(weights[m], slots[m], sum);
            }
        }
        sum
    }

    #[inline(always)]
    pub(super) fn correct<const S: usize>(
        &mut self,
        isa: impl Isa,
        pencil: &PencilBuf,
        sweep: &mut impl Sweep<S>,
    ) {
        let (basis, blocks) = (self.basis, sweep.blocks());
        for block in 0..blocks {
            let basis = unhoisted(basis, blocks);
            let (residual, mut slots) = (sweep.residual(isa, block), [F4::default(); SLOTS]);
            for m in 0..SLOTS {
                if is_used(S, m) {
                    slots[m] = isa.combine(&basis.spread[0][m], &residual);
                }
            }
            self.store(isa, S, block, slots);
        }
        self.solve_lanes_of(pencil, S);
        for block in 0..blocks {
            let basis = unhoisted(basis, blocks);
            let (slots, mut correction) = (self.load(isa, S, block), [F4::default(); S]);
            for j in 0..S {
                correction[j] = Self::combine::<S>(isa, &basis.spread[1][j], &slots);
            }
            sweep.update(isa, block, correction);
        }
    }

    /// Solves with `v` as the right-hand side of every stage. Then replaces `v` and `other` by two
    /// combinations of the solution's stages, given by their [`Eigenbasis::probe_weights`].
    #[inline(always)]
    pub fn probe<const S: usize>(
        &mut self,
        isa: impl Isa,
        pencil: &PencilBuf,
        weights: &[[F4; SLOTS]; 2],
        v: &mut [F4],
        other: &mut [F4],
    ) {
        for (block, &v) in v.iter().enumerate() {
            let mut slots = [F4::default(); SLOTS];
            for k in 0..S.div_ceil(2) {
                slots[2 * k] = v;
            }
            self.store(isa, S, block, slots);
        }
        self.solve_lanes_of(pencil, S);
        for (block, (v, other)) in v.iter_mut().zip(other).enumerate() {
            let slots = self.load(isa, S, block);
            (*v, *other) = (
                Self::combine::<S>(isa, &weights[0], &slots),
                Self::combine::<S>(isa, &weights[1], &slots),
            );
        }
    }

    /// The same as [`correct`](Self::correct), one component at a time and for any layout.
    pub(super) fn solve_in_place(&mut self, pencil: &Pencil<'_>, x: &mut [f64], stride: usize) {
        let Eigenbasis { stages, enter, leave, .. } = self.basis;
        let (len, slots) = (pencil.dimension(), 4 * stages.div_ceil(4));
        for (i, pack) in
            cast_slice_mut::<F4, f64>(&mut self.x).chunks_exact_mut(slots).take(len).enumerate()
        {
            (0..slots).for_each(|m| {
                pack[m] = (0..*stages).map(|j| enter[m][j] * x[j * stride + i]).sum()
            });
        }
        self.solve_lanes(pencil, *stages);
        for (i, pack) in
            cast_slice_mut::<F4, f64>(&mut self.x).chunks_exact(slots).take(len).enumerate()
        {
            (0..*stages)
                .for_each(|j| x[j * stride + i] = (0..slots).map(|m| leave[j][m] * pack[m]).sum());
        }
    }
}
