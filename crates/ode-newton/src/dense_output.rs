//! Dense output for methods whose stages are no guide to the solution of a stiff problem.

use std::sync::LazyLock;

use ode_core::Error;
use ode_core::internal::{
    Budget, Condition, Filter, Interpolant, Scheme, Setback, Step, System, norm,
};

/// A polynomial from values and slopes, and the nodes at which [`DenseOutput`] corrects it.
pub struct Outline {
    draft: Scheme,
    /// The Chebyshev extrema after 0, of which the last is 1.
    nodes: Vec<f64>,
    corrected: Scheme,
}

/// The cubic from the increment and the slopes at the start and at the end.
pub static CUBIC: LazyLock<Outline> =
    LazyLock::new(|| Outline::new(&[Condition::Slope(0.0), Condition::Slope(1.0)]));

impl Outline {
    /// The polynomial whose data are the increment of the step, and then those of `conditions`.
    pub fn new(conditions: &[Condition]) -> Self {
        let degree = conditions.len() + 1;
        let angle = std::f64::consts::PI / degree as f64;
        let nodes: Vec<f64> = (1..=degree).map(|k| 0.5 - 0.5 * (k as f64 * angle).cos()).collect();
        let values: Vec<Condition> = nodes.iter().map(|&node| Condition::Value(node)).collect();
        let [draft, corrected] = [&[&[Condition::Value(1.0)], conditions].concat(), &values]
            .map(|conditions| Scheme::new(conditions).expect("the conditions are independent"));
        Self { draft, nodes, corrected }
    }

    /// The scheme of the finished interpolant.
    pub fn scheme(&self) -> &Scheme {
        &self.corrected
    }
}

/// Dense output that holds on stiff problems.
///
/// A slope `h f` carries `hJ` times the error of its state, and so does a polynomial built on it.
/// Adding the filtered defect at some nodes puts the stiff components back on the solution there,
/// and costs the slow ones no order.
pub struct DenseOutput {
    outline: &'static Outline,
    /// The data of the outline, one vector after another; then the increments at the nodes.
    data: Vec<f64>,
    slope: Vec<f64>,
    defect: Vec<f64>,
}

impl DenseOutput {
    /// Room for `n` components.
    pub fn new(outline: &'static Outline, n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self {
            outline,
            data: budget.vector(n * outline.nodes.len())?,
            slope: budget.vector(n)?,
            defect: budget.vector(n)?,
        })
    }

    /// Sets each component `i` of datum `j` of the outline to `value(i)`.
    #[inline]
    pub fn set(&mut self, j: usize, value: impl Fn(usize) -> f64) {
        let n = self.slope.len();
        self.data[j * n..][..n].iter_mut().enumerate().for_each(|(i, x)| *x = value(i));
    }

    /// Moves datum `j`, a guess of `h y'`, to `h M⁻¹ f` in the slow components, by an order in each
    /// of the `rounds`. The stiff and the algebraic components keep the guess.
    pub fn improve_slope(
        &mut self,
        system: &mut System<'_>,
        filter: &mut dyn Filter,
        j: usize,
        (h, f): (f64, &[f64]),
        rounds: usize,
    ) -> Result<(), Setback> {
        let slope = &mut self.data[j * f.len()..][..f.len()];
        for _ in 0..rounds {
            for (i, defect) in self.defect.iter_mut().enumerate() {
                *defect = h * f[i] - system.mass_times(i, slope);
            }
            filter.solve(system, &mut self.defect)?;
            norm::add(slope, &self.defect);
        }
        Ok(())
    }

    /// Writes the interpolant from the data that have been set, which it uses up.
    pub fn finish(
        &mut self,
        system: &mut System<'_>,
        filter: &mut dyn Filter,
        step: &Step<'_>,
        interpolant: &mut Interpolant,
    ) -> Result<(), Setback> {
        let Self { outline, data, slope, defect } = self;
        let (n, inner_nodes) = (slope.len(), &outline.nodes[..outline.nodes.len() - 1]);
        interpolant.fit(&outline.draft, step.y, |j, i| data[j * n + i]);
        data.copy_within(..n, inner_nodes.len() * n);
        for (&theta, value) in inner_nodes.iter().zip(data.chunks_exact_mut(n)) {
            filter.defect_at(
                system,
                interpolant,
                (step.t, step.h, theta),
                [value, slope, defect],
            )?;
            (0..n).for_each(|i| value[i] = (value[i] - step.y[i]) + defect[i]);
        }
        interpolant.fit(&outline.corrected, step.y, |j, i| data[j * n + i]);
        Ok(())
    }
}
