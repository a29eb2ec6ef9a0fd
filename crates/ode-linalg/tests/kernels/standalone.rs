//! The public factorisations.

use ode_core::internal::Structure;
use ode_core::internal::coefficients::{GAUSS2, GAUSS4, RADAU5, RADAU13, SIRK2};
use ode_linalg::{
    BandOrdering, BandedLu, Complex64, DenseLu, Layout, LuError, Scalar, SparseLu, StageForm,
    StageLu,
};

use crate::matrices::*;
use crate::stages::stage_error;

/// Factors `first`, then `values` in its place, and solves.
fn solve<T: Scalar>(
    n: usize,
    layout: Layout<'_>,
    first: &[T],
    values: &[T],
    x: &mut [T],
) -> Result<(), LuError> {
    macro_rules! with {
        ($factors:expr) => {{
            let mut lu = $factors?;
            lu.refactor(values)?;
            lu.solve_in_place(x)
        }};
    }
    match layout {
        Layout::Banded { lower, upper } => with!(BandedLu::factor(n, lower, upper, first)),
        Layout::Sparse(entries) => with!(SparseLu::factor(n, entries, first)),
        _ => with!(DenseLu::factor(n, first)),
    }
}

fn for_each_layout(n: usize, mut check: impl FnMut(Layout<'_>, Structure)) {
    check(Layout::Dense, Structure::Dense);
    for (lower, upper) in [(0, 0), (1, 1), (5, 3)] {
        check(Layout::Banded { lower, upper }, Structure::Banded { lower, upper });
    }
    for places in [scattered(n, 1, &mut Random(1)), scattered(n, 8, &mut Random(1)), arrow(n)] {
        check(Layout::Sparse(&places), sparse(n, &places));
    }
}

#[test]
fn partial_pivoting_leaves_residuals_at_rounding_level_at_any_scale() {
    fn case<T: Scalar + Into<Complex64>>(n: usize, mut number: impl FnMut(f64) -> T) {
        for_each_layout(n, |layout, structure| {
            for scale in [1.0, 1e-200, 1e200] {
                let (rows, columns) = structure.shape(n);
                let [first, values, b] = [rows * columns, rows * columns, n]
                    .map(|len| Vec::from_iter((0..len).map(|_| number(scale))));
                let mut x = b.clone();
                solve(n, layout, &first, &values, &mut x)
                    .unwrap_or_else(|error| panic!("{n}, {scale:e}, {layout:?}: {error}"));
                let mut entries = Vec::new();
                for j in 0..n {
                    structure
                        .for_each_in_column(n, j, |i, k| entries.push((i, j, values[k].into())));
                }
                let [x, b] = [x, b].map(|v| Vec::from_iter(v.into_iter().map(T::into)));
                let error = backward_error(entries.into_iter(), &x, &b);
                assert!(error < 1e-14, "{n}, {scale:e}, {layout:?}: {error:e}");
            }
        });
    }
    let random = &mut Random(2);
    for n in [1, 2, 3, 6, 7, 23, 24, 39, 40, 150] {
        case(n, |scale| scale * random.real());
        case(n, |scale| scale * random.complex());
    }
}

#[test]
fn bad_input_is_named() {
    use LuError::*;
    let (dense, band) = (Layout::Dense, Layout::Banded { lower: 1, upper: 0 });
    let (diagonal, nan, max) = (Layout::Sparse(&[(0, 0), (1, 1)]), f64::NAN, usize::MAX);
    type Case<'a> = (usize, Layout<'a>, &'a [f64], &'a [f64], Result<(), LuError>);
    let cases: &[Case<'_>] = &[
        (0, dense, &[], &[], Ok(())),
        (0, band, &[], &[], Ok(())),
        (0, Layout::Sparse(&[]), &[], &[], Ok(())),
        (2, band, &[1.0, 1.0, 1.0, nan], &[1.0, 1.0], Ok(())),
        (2, dense, &[1.0, 2.0, 2.0, 4.0], &[1.0, 1.0], Err(Singular)),
        (2, band, &[1.0, 1.0, 0.0, 1.0], &[1.0, 1.0], Err(Singular)),
        (2, diagonal, &[1.0, 0.0], &[1.0, 1.0], Err(Singular)),
        (2, Layout::Sparse(&[(0, 0), (0, 1)]), &[1.0, 1.0], &[1.0, 1.0], Err(Singular)),
        (2, Layout::Sparse(&[]), &[], &[1.0, 1.0], Err(Singular)),
        (2, dense, &[1.0; 3], &[1.0, 1.0], Err(WrongLength { expected: 4, found: 3 })),
        (2, diagonal, &[1.0; 2], &[1.0], Err(WrongLength { expected: 2, found: 1 })),
        (1, diagonal, &[1.0; 2], &[1.0], Err(OutOfBounds { row: 1, column: 1 })),
        (2, band, &[1.0, nan, 1.0, 1.0], &[1.0, 1.0], Err(NonFiniteEntry { row: 1, column: 0 })),
        (2, diagonal, &[1.0; 2], &[1.0, nan], Err(NonFiniteRightHandSide { index: 1 })),
        (1, dense, &[1e-300], &[1e300], Err(Overflow)),
        (max, dense, &[], &[], Err(OutOfMemory)),
        (max, diagonal, &[1.0; 2], &[], Err(OutOfMemory)),
        (1, Layout::Banded { lower: max, upper: 0 }, &[], &[], Err(OutOfMemory)),
    ];
    for &(n, layout, values, b, expected) in cases {
        assert_eq!(
            solve(n, layout, values, values, &mut b.to_vec()),
            expected,
            "{layout:?}, {values:?}"
        );
    }
}

#[test]
fn a_failed_refactorisation_leaves_no_factors() {
    let mut lu = DenseLu::factor(1, &[2.0]).unwrap();
    for bad in [0.0, f64::NAN] {
        assert!(lu.refactor(&[bad]).is_err());
        assert_eq!(lu.solve_in_place(&mut [1.0]), Err(LuError::NotFactored));
        assert_eq!(lu.refactor(&[2.0]).and_then(|()| lu.solve_in_place(&mut [1.0])), Ok(()));
    }
}

const STAGE_FORMS: [StageForm; 4] = [
    StageForm::Full,
    StageForm::Banded(BandOrdering::ByStage),
    StageForm::Banded(BandOrdering::ByComponent),
    StageForm::Diagonalised,
];

#[test]
fn every_stage_form_solves_the_same_system() {
    for n in [1, 7, 18] {
        for_each_layout(n, |layout, structure| {
            let matrices = Matrices::plain(n, structure, &mut Random(3));
            for (formula, form) in [&GAUSS4, &RADAU5, &RADAU13]
                .into_iter()
                .flat_map(|formula| STAGE_FORMS.map(|form| (formula, form)))
            {
                let mut lu =
                    StageLu::factor(&formula.tableau(), form, n, layout, &matrices.jacobian, 1.0)
                        .unwrap();
                lu.refactor(&matrices.jacobian, 0.5).unwrap();
                let b = Random(4).reals(formula.c.len() * n);
                let mut x = b.clone();
                lu.solve_in_place(&mut x).unwrap();
                assert!(
                    stage_error(formula.a, &matrices, 0.5, &x, &b) < 1e-11,
                    "{form:?}, {layout:?}"
                );
            }
        });
    }
}

#[test]
fn a_stage_system_names_its_faults() {
    for form in STAGE_FORMS {
        let midpoint = |jacobian: &[f64], h| {
            StageLu::factor(&GAUSS2.tableau(), form, jacobian.len(), Layout::Dense, jacobian, h)
        };
        assert_eq!(midpoint(&[], 1.0).unwrap().solve_in_place(&mut []), Ok(()));
        assert_eq!(midpoint(&[2.0], 1.0).err(), Some(LuError::Singular));
        assert_eq!(midpoint(&[1.0], f64::NAN).err(), Some(LuError::NonFiniteStep));
    }
    let sirk =
        StageLu::factor(&SIRK2.tableau(), StageForm::Diagonalised, 1, Layout::Dense, &[1.0], 1.0);
    assert_eq!(sirk.err(), Some(LuError::UnknownEigenbasis));
}
