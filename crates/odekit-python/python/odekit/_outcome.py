"""What the native module returns."""

from typing import Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

from ._types import Floats


class Interpolant(Protocol):
    """The solution between steps."""

    def at(self, times: Floats) -> Floats:
        """Returns the state at each time, as the rows of an array."""


class Record(TypedDict):
    """What a run saved, in real form. `events` has the index, time and state of each firing."""

    times: Floats
    states: Floats
    events: tuple[NDArray[np.uintp], Floats, Floats] | None
    is_terminated: bool
    rhs_evals: int
    jacobian_evals: int
    factorizations: int
    accepted_steps: int
    rejected_steps: int
    global_error: float | None
    dense: Interpolant | None


class Outcome(TypedDict):
    """What the native module returns for a run. One that failed at once has no record."""

    record: Record | None
    failure: str | None
    exception: BaseException | None
