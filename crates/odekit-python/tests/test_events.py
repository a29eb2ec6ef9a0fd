"""Events that change the state, and what else SciPy's tests leave out."""

from dataclasses import replace
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose

from odekit import Event, solve_ivp
from problems import Floats


def in_place(t: float, y: Floats, restitution: float) -> None:
    y[1] *= -restitution


def returned(t: float, y: Floats, restitution: float) -> list[float]:
    return [y[0], -restitution * y[1]]


@pytest.mark.parametrize("action", [in_place, returned])
def test_a_bouncing_ball(action: Any) -> None:
    bounce = Event(lambda t, y, _: y[0], direction=-1, action=action)
    result = solve_ivp(lambda t, y, v, _: -10, (0, 2.6), [5], events=bounce, args=[0.5], v0=[0])
    assert_allclose(result["t_events"], [[1, 2, 2.5]])
    assert_allclose(result["y_events"][0][:, 1], [-10, -5, -2.5])


def test_events_and_actions_see_a_complex_state() -> None:
    def turn(t: float, z: Any) -> None:
        z *= 1j

    event = Event(lambda t, z: z[0].imag - 1, terminal=True, action=turn)
    result = solve_ivp(lambda t, z: 1j, (0, 3), [2 + 0j], events=[event])
    assert result.status == 1
    assert_allclose(result["y_events"], [[[2 + 1j]]])
    assert_allclose(result.y[:, -1], [-1 + 2j])


@pytest.mark.parametrize("dense_output", [False, True])
def test_a_schedule_of_doses(dense_output: bool) -> None:
    doses, times = np.array([2, 0, 1, 1]), np.array([0, 0.5, 1, 1.5, 3])
    event = Event(doses, action=lambda t, y: y + 1)
    result = solve_ivp(lambda t, y: -y, (0, 3), [0], "Radau", times, dense_output, event, rtol=1e-8)
    # At the time of a dose the output is the state before it.
    expected = [np.exp(doses[doses < t] - t).sum() for t in times]
    assert_allclose(result.y[0], expected, rtol=1e-5)
    assert_allclose(result["t_events"], [[0, 1, 1, 2]])


def test_a_zero_at_the_start_is_reported_unless_it_would_act() -> None:
    events = [Event(lambda t, y: y[0]), Event(lambda t, y: y[0], action=lambda t, y: y + 5)]
    result = solve_ivp(lambda t, y: 1, (0, 1), [0], events=events)
    assert [list(times) for times in result["t_events"]] == [[0], []]


def test_no_events_are_not_none() -> None:
    assert solve_ivp(lambda t, y: y, (0, 1), [1], events=[]).t_events == []


@pytest.mark.parametrize(
    "options", [{"terminal": np.inf}, {"direction": "up"}, {"action": 1}, {"when": "now"}]
)
def test_a_bad_event_is_named(options: dict[str, Any]) -> None:
    events = [Event(lambda t, y: 1), replace(Event(lambda t, y: 1), **options)]
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(options))}.* of event 1"):
        solve_ivp(lambda t, y: y, (0, 1), [1], events=events)
