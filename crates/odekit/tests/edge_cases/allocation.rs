//! Neither a step nor a restart allocates.

#![allow(unsafe_code, reason = "an allocator cannot be written without it")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use crate::case::{ensure, for_every_method, system, takes_daes};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mass {
    Identity,
    Regular,
    Singular,
}

fn check(storage: &str, n: usize, reach: usize, mass: Mass) {
    let neighbours = move |i: usize| [i.saturating_sub(reach), i, (i + reach).min(n - 1)];
    let rhs = move |t: f64, y: &[f64], dy: &mut [f64]| {
        for i in 0..n {
            let [left, here, right] = neighbours(i).map(|j| y[j]);
            dy[i] = 50.0 * (left - 2.0 * here + right) + t.cos() - here.powi(3);
        }
    };
    let case =
        system("", rhs, (0.0, 1.0), &vec![1.0; n]).breakpoints(&[0.1]).event(|_, y| y[0] + 9.0);
    let pattern: Vec<_> = (0..n).flat_map(|i| neighbours(i).map(|j| (i, j))).collect();
    let case = match storage {
        "banded" => case.banded(reach),
        "sparse" => case.sparse(&pattern),
        _ => case,
    };
    let rows = usize::from(mass == Mass::Singular)..n;
    let entries: Vec<_> = rows.flat_map(|i| [(i, i, 2.0), (i, i.saturating_sub(1), 0.5)]).collect();
    let case = if mass == Mass::Identity { case } else { case.mass(&entries) };
    let case = case.with(|s| s.rtol(1e-3).atol(1e-3));
    for_every_method(&format!("{storage} {n}, {mass:?}"), |method, form| {
        if mass == Mass::Singular && !takes_daes(method) {
            return Ok(());
        }
        // faer's matrix product sets up a buffer once in the life of each thread.
        case.start(method, form).unwrap().step().unwrap();
        let mut run = case.start(method, form).unwrap();
        let mut state = run.state().to_vec();
        state[case.offset(form)] += 1e-3;
        if storage == "dense" && n > 24 {
            // Learning an undeclared structure allocates, once.
            run.restart(0.0, &state).unwrap();
            run.advance_to(0.2).unwrap();
            run.restart(0.0, &state).unwrap();
        }
        let before = ALLOCATIONS.get();
        run.advance_to(0.2).unwrap();
        run.restart(0.0, &state).unwrap();
        run.step().unwrap();
        let count = ALLOCATIONS.get() - before;
        ensure(count == 0, (count, "allocations"))
    });
}

#[test]
fn steps_and_restarts_allocate_nothing() {
    let shapes = [
        ("dense", 3, 1),
        ("dense", 20, 7),
        ("dense", 70, 7),
        ("banded", 50, 1),
        ("banded", 80, 6),
        ("sparse", 20, 7),
        ("sparse", 200, 60),
    ];
    for (storage, n, reach) in shapes {
        for mass in [Mass::Identity, Mass::Regular, Mass::Singular] {
            check(storage, n, reach, mass);
        }
    }
}
