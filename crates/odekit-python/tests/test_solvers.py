"""The classes for SciPy's own `solve_ivp`."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose

import odekit
from problems import Floats

solve_ivp: Any = scipy.integrate.solve_ivp


def decay(t: float, y: Floats) -> Floats:
    return -y


@pytest.mark.parametrize("name", ["Radau", "Gauss", "Birk", "Sdirk", "Sirk", "Nirk"])
def test_each_family_solves_a_stiff_problem(name: str) -> None:
    def fun(t: float, y: Floats) -> Any:
        return -1e4 * (y - np.sin(t)) + np.cos(t)

    times = np.linspace(0, 3, 20)
    result = solve_ivp(fun, (0, 3), [0], getattr(odekit, name), times, rtol=1e-6, atol=1e-6)
    assert_allclose(result.y[0], np.sin(times), atol=1e-5)


def test_the_order_chooses_the_formula() -> None:
    # One step of the midpoint rule multiplies by (1 - h/2) / (1 + h/2).
    result = solve_ivp(decay, (0, 1), [3], odekit.Gauss, order=2, fixed_step=1)
    assert_allclose(result.y, [[3, 1]], rtol=1e-14)


@pytest.mark.parametrize("options", [{"order": 4}, {"v0": [1]}, {"global_tolerance": 1e-6}])
def test_what_does_not_apply_is_refused(options: dict[str, Any]) -> None:
    with pytest.raises(ValueError, match=f"`{next(iter(options))}`"):
        odekit.Radau(decay, 0, [1], 1, **options)


def test_a_dae() -> None:
    def fun(t: float, y: Floats) -> list[float]:
        return [-y[1], y[1] - 2 * y[0]]

    result = solve_ivp(fun, (0, 1), [4, 8], odekit.Radau, mass=[1, 0], rtol=1e-8)
    assert_allclose(result.y[:, -1], np.array([4, 8]) * np.exp(-2), rtol=1e-6)
    assert "inconsistent" in solve_ivp(fun, (0, 1), [4, 0], odekit.Radau, mass=[1, 0]).message


def test_a_failure_is_a_status_and_an_exception_is_raised() -> None:
    result = solve_ivp(lambda t, y: y.item() * y.item(), (0, 5), [0.25], odekit.Radau)
    assert (result.status, "blow up" in result.message) == (-1, True)
    with pytest.raises(KeyError):
        solve_ivp(lambda t, y: {0.0: -y}[t], (0, 1), [1], odekit.Radau)


def test_the_caller_may_change_the_state_and_the_end() -> None:
    solver = odekit.Radau(decay, 0, [1], 1, rtol=1e-8)
    for end in (1, 2):
        solver.t_bound, solver.status = end, "running"
        while solver.status == "running":
            solver.step()
        solver.y *= 3
    assert_allclose(solver.y, 9 * np.exp(-2), rtol=1e-5)


def test_a_solver_may_move_between_threads() -> None:
    solver = odekit.Radau(decay, 0, [1], 1)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(solver.step).result()
    solver.step()
    assert_allclose(solver.y, np.exp(-solver.t), rtol=1e-3)


class Simulation:
    def __init__(self) -> None:
        self.is_meddling = False
        self.solver = odekit.Radau(self.fun, 0, [1], 1)

    def fun(self, t: float, y: Floats) -> Floats:
        if self.is_meddling:
            self.solver.step()
        return -y


def test_a_step_within_a_step_is_an_exception() -> None:
    simulation = Simulation()
    simulation.is_meddling = True
    with pytest.raises(RuntimeError, match="borrowed"):
        simulation.solver.step()


def test_a_model_that_holds_its_solver_is_collected() -> None:
    reference = weakref.ref(Simulation())
    gc.collect()
    assert reference() is None
