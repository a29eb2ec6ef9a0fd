"""Events, with SciPy's attributes or as objects."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _callbacks
from ._callbacks import Callback
from ._types import Floats, Function


@dataclass(frozen=True, eq=False)
class Event:
    """An event for `solve_ivp`, which unlike a plain function can change the state.

    Parameters
    ----------
    when : function or array_like
        The event fires where ``when(t, y, *args)`` is zero, or once at each of these times, which
        may come in any order, repeat, and include the start.
    direction : float
        If positive, only a rise through zero counts, and if negative only a fall.
    terminal : bool or int
        Whether the event ends the run, or at which firing it does.
    action : function, optional
        ``action(t, y, *args)`` changes `y` in place or returns a new state, from which the solver
        starts afresh.
    """

    when: Function | ArrayLike
    _: KW_ONLY
    direction: float = 0
    terminal: bool | int = False
    action: Function | None = None


Events: TypeAlias = Event | Function | Iterable[Event | Function]


class EventSpec(NamedTuple):
    """An event as the native module takes it. A `terminal` of 0 means never."""

    condition: Callback | None
    times: Floats | None
    direction: float
    terminal: int
    action: Callback | None


def listed(events: Any) -> list[Event] | None:
    """Returns the events as objects."""
    if events is None:
        return None
    is_single = _callbacks.is_function(events) or not isinstance(events, Iterable)
    return [_as_event(each) for each in ([events] if is_single else events)]


def _as_event(event: Any) -> Event:
    if isinstance(event, Event):
        return event
    if not _callbacks.is_function(event):
        raise TypeError(f"`events` must be functions or `Event` objects, but one is {event!r}.")
    direction, terminal = getattr(event, "direction", 0), getattr(event, "terminal", False)
    return Event(event, direction=direction, terminal=terminal)


def describe(event: Event, index: int, *, is_complex: bool) -> EventSpec:
    """Checks the event with this index."""
    name = f"event {index}"
    terminal = _arrays.number(event.terminal or 0.0, f"The `terminal` attribute of {name}")
    if not (0 <= terminal < 2**53 and terminal.is_integer()):
        raise ValueError(
            f"The `terminal` attribute of {name} must be a boolean or a positive integer, "
            f"but is {event.terminal!r}."
        )
    direction = _arrays.number(event.direction, f"The `direction` of {name}")
    action = None if event.action is None else _action(event.action, name, is_complex)
    if _callbacks.is_function(event.when):
        condition = _condition(event.when, name, is_complex)
        return EventSpec(condition, None, direction, int(terminal), action)
    times = _arrays.numbers(event.when, f"The `when` of {name}").flatten()
    return EventSpec(None, times, direction, int(terminal), action)


def _condition(when: object, name: str, is_complex: bool) -> Callback:
    if _callbacks.is_compiled(when):
        return _callbacks.compiled(when, name, 1)
    return _callbacks.interpreted(_callbacks.of_states(when, name, is_complex=is_complex), name)


def _action(action: object, event: str, is_complex: bool) -> Callback:
    name = f"the action of {event}"
    if _callbacks.is_compiled(action):
        return _callbacks.compiled(action, name, 1)
    function = _callbacks.of_states(action, name, is_complex=is_complex)

    def new_state(t: float, y: Floats, *args: object) -> object:
        returned = function(t, y, *args)
        if returned is not None:
            return returned
        return y.view(np.complex128) if is_complex else y

    return _callbacks.interpreted(new_state, name, is_complex=is_complex)
