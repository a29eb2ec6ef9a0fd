//! The family of matrices `M - τ J`, or for a second-order system `M - τ ∂f/∂y' - τ² ∂f/∂y`.

use ode_core::internal::Structure;

use crate::element::Element;
use crate::simd::Isa;

/// An entry `(row, column, value)`.
pub type Entry = (usize, usize, f64);

/// The matrices from which the shifted ones are made. All are `n × n`.
#[derive(Clone, Copy, Debug)]
pub struct Pencil<'a> {
    /// Their size.
    pub n: usize,
    /// How `jacobian` and `damping` are stored.
    pub structure: &'a Structure,
    /// `∂f/∂y`.
    pub jacobian: &'a [f64],
    /// `∂f/∂y'`, if the system is of second order.
    pub damping: Option<&'a [f64]>,
    /// The entries of `M`, unless it is the identity. They need not lie within `structure`.
    pub mass: Option<&'a [Entry]>,
    /// The reciprocal of the scale of each component of a state, or nothing if those are unknown.
    pub weights: &'a [f64],
}

/// A pencil that owns its values.
#[derive(Debug)]
pub struct PencilBuf {
    /// The size of the matrices.
    pub n: usize,
    /// How each block of `values` is stored.
    pub structure: Structure,
    /// Whether `values` has a second block.
    pub is_second_order: bool,
    /// `∂f/∂y`, for second order followed by `∂f/∂y'`.
    pub values: Vec<f64>,
    /// The entries of `M`, unless it is the identity.
    pub mass: Option<Vec<Entry>>,
    /// See [`Pencil::weights`].
    pub weights: Vec<f64>,
}

impl PencilBuf {
    /// The pencil. While `values` is empty, only its structure is meaningful.
    #[inline]
    pub fn view(&self) -> Pencil<'_> {
        let blocks = 1 + usize::from(self.is_second_order);
        let (jacobian, damping) = self.values.split_at(self.values.len() / blocks);
        Pencil {
            n: self.n,
            structure: &self.structure,
            jacobian,
            damping: self.is_second_order.then_some(damping),
            mass: self.mass.as_deref(),
            weights: &self.weights,
        }
    }

    /// The length of a state.
    #[inline(always)]
    pub fn dimension(&self) -> usize {
        if self.is_second_order { 2 * self.n } else { self.n }
    }
}

/// One member of a pencil in each lane: `M - jacobian ∂f/∂y - damping ∂f/∂y'`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shift<E> {
    /// The factor of `∂f/∂y`.
    pub jacobian: E,
    /// The factor of `∂f/∂y'`.
    pub damping: E,
    /// How many lanes are needed. The others repeat the last of them, and may be left out.
    pub lanes: usize,
}

impl Pencil<'_> {
    /// The length of a state.
    pub fn dimension(&self) -> usize {
        if self.damping.is_some() { 2 * self.n } else { self.n }
    }

    /// Whether the members are just `I - τ J`.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.damping.is_none() && self.mass.is_none()
    }

    /// The entry stored at `position` of the member for `shift`, but for the mass matrix.
    #[inline(always)]
    pub fn stiff_part<E: Element>(&self, isa: impl Isa, shift: &Shift<E>, position: usize) -> E {
        let entry = shift.jacobian.scaled(isa, -self.jacobian[position]);
        match self.damping {
            None => entry,
            Some(damping) => entry.add_scaled(isa, shift.damping, -damping[position]),
        }
    }

    /// Calls `visit(row, column, value)` for each entry of `M`.
    #[inline(always)]
    pub fn for_each_mass_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        match self.mass {
            None => {
                for i in 0..self.n {
                    visit(i, i, 1.0);
                }
            }
            Some(entries) => {
                for &(i, j, m) in entries {
                    visit(i, j, m);
                }
            }
        }
    }

    /// Calls `visit(row, column)` for every place that can be nonzero, for some more than once.
    pub fn for_each_place(&self, mut visit: impl FnMut(usize, usize)) {
        for j in 0..self.n {
            self.structure.for_each_in_column(self.n, j, |i, _| visit(i, j));
        }
        self.for_each_mass_entry(|i, j, _| visit(i, j));
    }

    /// Calls `visit(row, column, term)` for terms whose sums are the member for `shift`.
    #[inline(always)]
    pub fn for_each_term<E: Element>(
        &self,
        isa: impl Isa,
        shift: &Shift<E>,
        mut visit: impl FnMut(usize, usize, E),
    ) {
        for j in 0..self.n {
            self.structure.for_each_in_column(
                self.n,
                j,
                #[inline(always)]
                |i, position| visit(i, j, self.stiff_part(isa, shift, position)),
            );
        }
        self.for_each_mass_entry(
            #[inline(always)]
            |i, j, m| visit(i, j, E::real(m)),
        );
    }

    /// Adds the member for `shift` to `target`, whose entry `(i, j)` is at `place(i, j)`.
    #[inline(always)]
    pub fn add_to<E: Element>(
        &self,
        isa: impl Isa,
        shift: &Shift<E>,
        target: &mut [E],
        place: impl Fn(usize, usize) -> usize,
    ) {
        self.for_each_term(
            isa,
            shift,
            #[inline(always)]
            |i, j, term| {
                let entry = &mut target[place(i, j)];
                *entry = entry.plus(isa, term);
            },
        );
    }

    /// Writes the member for `shift` of a dense pencil, column by column.
    #[inline(always)]
    pub fn write_dense<E: Element>(&self, isa: impl Isa, shift: &Shift<E>, target: &mut [E]) {
        for (position, entry) in target.iter_mut().enumerate() {
            *entry = self.stiff_part(isa, shift, position);
        }
        self.add_mass_to(isa, target, |i, j| i + j * self.n);
    }

    /// Adds `M` to `target`, whose entry `(i, j)` is at `place(i, j)`.
    #[inline(always)]
    pub fn add_mass_to<E: Element>(
        &self,
        isa: impl Isa,
        target: &mut [E],
        place: impl Fn(usize, usize) -> usize,
    ) {
        self.for_each_mass_entry(
            #[inline(always)]
            |i, j, m| {
                let entry = &mut target[place(i, j)];
                *entry = entry.plus(isa, E::real(m));
            },
        );
    }

    /// Adds `factor ∂f/∂y x` to `sum`.
    #[inline(always)]
    pub fn add_jacobian_times<E: Element>(&self, isa: impl Isa, factor: E, x: &[E], sum: &mut [E]) {
        if let Structure::Dense = self.structure {
            return crate::lu::add_product(isa, self.jacobian, factor, x, sum);
        }
        for (j, x) in x.iter().enumerate() {
            let x = x.times(isa, factor);
            self.structure.for_each_in_column(
                self.n,
                j,
                #[inline(always)]
                |i, position| sum[i] = sum[i].add_scaled(isa, x, self.jacobian[position]),
            );
        }
    }

    /// Adds `M x` to `sum`, both whole states: for second order the mass matrix is `diag(I, M)`.
    #[inline(always)]
    pub fn add_mass_times<E: Element>(&self, isa: impl Isa, x: &[E], sum: &mut [E]) {
        let identity = if self.mass.is_some() { x.len() - self.n } else { x.len() };
        for (sum, &x) in sum[..identity].iter_mut().zip(x) {
            *sum = sum.plus(isa, x);
        }
        for &(i, j, m) in self.mass.unwrap_or(&[]) {
            sum[identity + i] = sum[identity + i].add_scaled(isa, x[identity + j], m);
        }
    }

    /// The numbers of subdiagonals and of superdiagonals of the Jacobian.
    pub fn jacobian_band(&self) -> (usize, usize) {
        let last = self.n.saturating_sub(1);
        match self.structure {
            Structure::Dense => (last, last),
            Structure::Banded { lower, upper } => (last.min(*lower), last.min(*upper)),
            Structure::Sparse(pattern) => {
                band_of((0..self.n).flat_map(|j| pattern.column(j).map(move |(i, _)| (i, j))))
            }
        }
    }

    /// The same for `M`.
    pub fn mass_band(&self) -> (usize, usize) {
        band_of(self.mass.unwrap_or(&[]).iter().map(|&(i, j, _)| (i, j)))
    }

    /// The same for the members.
    pub fn band(&self) -> (usize, usize) {
        let (jacobian, mass) = (self.jacobian_band(), self.mass_band());
        (jacobian.0.max(mass.0), jacobian.1.max(mass.1))
    }
}

/// The numbers of subdiagonals and of superdiagonals that hold these entries.
pub fn band_of(entries: impl Iterator<Item = (usize, usize)>) -> (usize, usize) {
    entries.fold((0, 0), |(lower, upper), (i, j)| {
        (lower.max(i.saturating_sub(j)), upper.max(j.saturating_sub(i)))
    })
}
