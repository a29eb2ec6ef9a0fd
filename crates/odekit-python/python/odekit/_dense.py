"""The solution as a function of time."""

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _pickling
from ._outcome import Interpolant
from ._types import Floats, States


class OdeSolution:
    """The solution at any time: the `sol` of a result with `dense_output`.

    Where an action made the state jump, it gives the state before. Outside the interval that was
    solved it extrapolates the first or the last step, and no tolerance holds.

    Attributes
    ----------
    ts : ndarray
        The times of the steps.
    t_min, t_max : float
        The ends of the interval that was solved.
    """

    def __init__(self, ts: Floats, dense: Interpolant, is_complex: bool) -> None:
        self.ts = ts
        self.t_min, self.t_max = sorted([float(ts[0]), float(ts[-1])])
        self._dense = dense
        self._is_complex = is_complex

    def __reduce__(self) -> tuple[object, ...]:
        return _pickling.reduce(OdeSolution, self.ts, self._dense, self._is_complex)

    def __call__(self, t: ArrayLike) -> States:
        """Returns the state at a time, or the states at several as the columns of an array."""
        times = _arrays.numbers(t, "`t`")
        if times.ndim > 1:
            raise ValueError("`t` must be a float or a 1-D array.")
        rows: States = self._dense.at(times.flatten())
        if self._is_complex:
            rows = rows.view(np.complex128)
        return rows.T if times.ndim else rows.ravel()
