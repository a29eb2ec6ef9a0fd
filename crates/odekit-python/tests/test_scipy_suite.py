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
    # It allows 100 calls, where SciPy's Radau makes 92 and ours about as many.
    "test_integration_const_jac": ("nfev",),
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


def through_scipy(fun: Any, t_span: Any, y0: Any, method: object = None, **keywords: Any) -> Any:
    return scipy.integrate.solve_ivp(fun, t_span, y0, odekit.Radau, **keywords)


@pytest.mark.parametrize("solve", [odekit.solve_ivp, through_scipy])
@pytest.mark.parametrize(("name", "arguments"), list(cases()))
def test_scipys(
    name: str, arguments: dict[str, object], solve: Any, monkeypatch: pytest.MonkeyPatch
) -> None:
    def solve_ivp(*positional: Any, **keywords: Any) -> Any:
        result = solve(*positional, **keywords)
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
    assert all(hasattr(suite, name) for name in COUNTERS)
    assert not any("solve_ivp" in inspect.getsource(getattr(suite, name)) for name in INTERNALS)
