"""Callbacks that raise, return the wrong thing, or misuse their arguments."""

import gc
import signal
import traceback
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from odekit import Event, OdeResult, solve_ivp
from problems import Floats

#: What each callback of the problem y' = -y³ does when all is well.
ROLES: dict[str, Callable[[float, Floats], Any]] = {
    "fun": lambda t, y: -(y**3),
    "jac": lambda t, y: np.diag(-3 * y**2),
    "event": lambda t, y: y[0] - 0.5,
    "action": lambda t, y: y / 2,
}


def solve(**replaced: Callable[[float, Floats], Any]) -> OdeResult:
    roles = ROLES | replaced
    event = Event(roles["event"], action=roles["action"])
    # This method is implicit from the start, so it calls `jac`.
    return solve_ivp(roles["fun"], (0, 100), [1, 2], "radau5", jac=roles["jac"], events=event)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("kind", [KeyError, ValueError, KeyboardInterrupt, StopIteration])
@pytest.mark.parametrize("after", [-1, 1])
def test_an_exception_comes_back_as_itself(
    role: str, kind: type[BaseException], after: float
) -> None:
    raised: list[BaseException] = []

    def faulty(t: float, y: Floats) -> Any:
        if t > after:
            raised.append(kind("`span`"))
            raise raised[-1]
        return ROLES[role](t, y)

    with pytest.raises(kind) as caught:
        solve(**{role: faulty})
    assert [caught.value] == raised
    assert caught.value.args == ("`span`",)
    assert traceback.extract_tb(caught.tb)[-1].name == "faulty"


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        (np.zeros(3), "shape"),
        (np.zeros((2, 3)), "shape"),
        ([], "shape"),
        ([0.0, [0.0]], "shape"),
        ("0", "numbers"),
        ([None, 0.0], "numbers"),
        ([np.complex128(1j), 0.0], "complex"),
    ],
)
def test_a_wrong_value_is_named(role: str, value: object, complaint: str) -> None:
    with pytest.raises((TypeError, ValueError), match=f"{role}.*{complaint}"):
        solve(**{role: lambda t, y: value})


def test_a_jacobian_is_checked_though_it_may_never_be_needed() -> None:
    with pytest.raises(ValueError, match=r"`jac`.*shape"):
        solve_ivp(lambda t, y: -y, (0, 1), [1, 2], jac=lambda t, y: -y)


def test_a_forgotten_return_is_named() -> None:
    with pytest.raises(TypeError, match=r"`fun`.*NoneType"):
        solve(fun=lambda t, y: None)


def test_a_complex_state_does_not_take_its_real_form() -> None:
    with pytest.raises(ValueError, match=r"shape \(1,\)"):
        solve_ivp(lambda t, z: [0.0, 1.0], (0, 1), [1j])


@pytest.mark.parametrize("role", ROLES)
def test_an_argument_may_be_kept_or_changed(role: str) -> None:
    kept: list[tuple[Floats, Floats]] = []

    def keeping(t: float, y: Floats) -> Any:
        kept.append((y, y.copy()))
        return ROLES[role](t, y)

    def changing(t: float, y: Floats) -> Any:
        value = ROLES[role](t, y)
        y.fill(np.nan)
        y.resize(1000, refcheck=False)
        return value

    for callback in (keeping, changing):
        assert_array_equal(solve(**{role: callback}).y, solve().y)
    assert_array_equal([y for y, _ in kept], [copy for _, copy in kept])


def test_a_result_may_be_a_view_or_a_reused_buffer() -> None:
    unaligned = np.zeros(17, np.uint8)[1:].view(np.float64)
    for buffer in (np.zeros(2), np.zeros(4)[::-2], unaligned, np.zeros(2, ">f8"), np.zeros((1, 2))):

        def fun(t: float, y: Floats, buffer: Any = buffer) -> Any:
            buffer[:] = -(y**3)
            return buffer

        assert_array_equal(solve(fun=fun).y, solve().y)


def test_a_callback_may_solve_another_problem() -> None:
    def outer(t: float, y: Floats) -> Any:
        return solve_ivp(lambda s, z: 2 * s, (0, t), [0]).y[:, -1]

    assert_allclose(solve_ivp(outer, (0, 3), [0]).y[0, -1], 9)


def test_endless_recursion_is_an_exception() -> None:
    def endless(t: float, y: Floats) -> Any:
        return solve_ivp(endless, (0, 1), y)

    with pytest.raises(RecursionError):
        endless(0, np.ones(1))


def test_a_run_keeps_nothing_alive() -> None:
    def fun(t: float, y: Floats, rate: Floats) -> Floats:
        return -rate * y

    rate = np.ones(1)
    references: list[Callable[[], object]] = [weakref.ref(fun), weakref.ref(rate)]
    result = solve_ivp(fun, (0, 1), [1], dense_output=True, args=(rate,))
    del fun, rate
    gc.collect()
    assert result.success
    assert [reference() for reference in references] == [None, None]


def test_ctrl_c_stops_a_run() -> None:
    def fun(t: float, y: Floats) -> Floats:
        if t > 1:
            signal.raise_signal(signal.SIGINT)
        return -y

    with pytest.raises(KeyboardInterrupt):
        solve(fun=fun)
