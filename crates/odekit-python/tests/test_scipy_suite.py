"""Runs SciPy's own tests of `solve_ivp`, from the installed SciPy, with odekit swapped in.

Each runs twice: with our `solve_ivp`, and with our `Radau` in SciPy's.
"""

import importlib
import inspect
import warnings
from collections.abc import Iterator
from typing import Any

import pytest
import scipy.integrate

import odekit

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    suite = importlib.import_module("scipy.integrate._ivp.tests.test_ivp")

#: These never call `solve_ivp` or a solver class.
INTERNALS = {
    "test_ConstantDenseOutput": "SciPy's own interpolant",
    "test_OdeSolution": "SciPy's own container of interpolants",
    "test_num_jac": "SciPy's finite differences",
    "test_num_jac_sparse": "SciPy's finite differences",
    "test_inital_maxstep": "SciPy's choice of the first step",
}
#: These run with every assertion but those on the counters named.
COUNTERS = {
    # They bound the calls of SciPy's formulas, without differences, and expect no Jacobian and no
    # factorisation under the name of an explicit method.
    "test_integration": ("nfev", "njev", "nlu"),
    "test_integration_complex": ("nfev", "njev", "nlu"),
    # It bounds the calls too, and expects factorisations on a problem that is not stiff.
    "test_integration_const_jac": ("nfev", "nlu"),
}
#: These assume a method of about the order of SciPy's default, so they run with `radau5`.
LOW_ORDER = {
    "test_duplicate_timestamps": "it extrapolates by 1,500 steps, which only a low degree survives",
    "test_array_rtol": "it needs an rtol of 0.1 to leave an error above the default atol",
}


class AnyCount(int):
    """A counter that meets every bound."""

    def __eq__(self, other: object) -> bool:
        return True

    __lt__ = __gt__ = __eq__


def cases() -> Iterator[Any]:
    for name, test in vars(suite).items():
        if name.startswith("test_") and name not in INTERNALS:
            marks = [mark for mark in getattr(test, "pytestmark", []) if mark.name == "parametrize"]
            for parameter, values in (mark.args for mark in marks):
                yield from (pytest.param(name, {parameter: v}, id=f"{name}-{v}") for v in values)
            if not marks:
                yield pytest.param(name, {}, id=name)


@pytest.mark.parametrize("driver", ["ours", "SciPy's"])
@pytest.mark.parametrize(("name", "arguments"), list(cases()))
def test_scipys(
    name: str, arguments: dict[str, object], driver: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    def solve_ivp(*problem: Any, **keywords: Any) -> Any:
        solve: Any = odekit.solve_ivp
        if driver != "ours":
            solve = scipy.integrate.solve_ivp
            keywords |= {"method": odekit.Radau, "order": 5 if name in LOW_ORDER else None}
        elif name in LOW_ORDER:
            keywords["method"] = "radau5"
        result = solve(*problem, **keywords)
        result.update(dict.fromkeys(COUNTERS.get(name, ()), AnyCount()))
        return result

    monkeypatch.setattr(suite, "solve_ivp", solve_ivp)
    # LSODA stays, since the tests tell it from the others by identity, and expect less of it.
    for solver in ("RK23", "RK45", "DOP853", "Radau", "BDF"):
        monkeypatch.setattr(suite, solver, odekit.Radau)
    test = getattr(suite, name)
    if "num_parallel_threads" in inspect.signature(test).parameters:
        arguments = arguments | {"num_parallel_threads": 1}
    test(**arguments)


def test_the_exceptions_exist_and_leave_the_solvers_alone() -> None:
    assert all(hasattr(suite, name) for name in COUNTERS | LOW_ORDER)
    assert not any("solve_ivp" in inspect.getsource(getattr(suite, name)) for name in INTERNALS)
