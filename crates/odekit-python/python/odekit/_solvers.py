"""The method families as classes for SciPy's own `solve_ivp`. Only this module imports SciPy."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

import numpy as np
import scipy.integrate
from numpy.typing import ArrayLike

from . import _arrays, _jacobian, _problem, _settings
from ._dense import OdeSolution
from ._native import Failure, Stepper
from ._types import Function, Options, States

if TYPE_CHECKING:
    # SciPy's stubs describe its own solvers, whose `fun` is a Python function of fixed form.
    OdeSolver: Any
    DenseOutput: Any
else:
    OdeSolver, DenseOutput = scipy.integrate.OdeSolver, scipy.integrate.DenseOutput


class _StepOutput(DenseOutput):  # type: ignore[misc]
    def __init__(self, t_old: float, t: float, solution: OdeSolution) -> None:
        super().__init__(t_old, t)
        self._solution = solution

    def _call_impl(self, t: ArrayLike) -> States:
        return self._solution(t)


class _Family(OdeSolver):  # type: ignore[misc]
    #: The name of the method of each order; None is the default.
    _METHODS: ClassVar[Mapping[int | None, str]]

    t: float
    y: States
    nfev: int
    njev: int
    nlu: int

    def __init__(
        self,
        fun: Function,
        t0: float,
        y0: ArrayLike,
        t_bound: float,
        *,
        vectorized: bool = False,
        order: int | None = None,
        **options: Unpack[Options],
    ) -> None:
        span, state = _settings.span_of((t0, t_bound)), _arrays.initial_state(y0)
        super().__init__(fun, span[0], state, span[1], vectorized, support_complex=True)
        if order not in self._METHODS:
            orders = ", ".join(str(each) for each in self._METHODS if each is not None)
            raise ValueError(f"`order` must be one of {orders}, but is {order!r}.")
        if options.get("v0") is not None or options.get("yp0") is not None:
            raise ValueError("`v0` and `yp0` work only with `odekit.solve_ivp` and `odekit.sweep`.")
        self._settings = _settings.describe(self._METHODS[order], span, state, None, True, options)
        self._longest_step = min(
            self._settings.max_step or math.inf, self._settings.fixed_step or math.inf
        )
        # Like SciPy's solvers, take one step that moves `t` before giving up on a tiny `max_step`.
        if 0 < self._longest_step < math.ulp(self.t):
            self._settings.max_step, self._settings.fixed_step = math.ulp(self.t), None
        self._model, self._options = fun, options
        self._is_complex = _arrays.is_complex(state)
        self._stepper: Stepper | None = None
        self._failure: str | None = None
        self._start()

    def _start(self) -> None:
        """Starts from `t` and `y`. A failure is for the next step to report."""
        y, span = _arrays.initial_state(self.y), _settings.span_of((self.t, self.t_bound))
        problem = _problem.describe(self._model, span, y, (), None, self.vectorized, self._options)
        self._earlier_counts = self.nfev, self.njev, self.nlu
        try:
            self._stepper = Stepper(problem, self._settings, y.view(np.float64))
        except Failure as failure:
            self._stepper, self._failure = None, str(failure)
        else:
            self._catch_up(self._stepper)

    def _catch_up(self, stepper: Stepper) -> None:
        self.t, y = stepper.position()
        self.y = y.view(np.complex128) if self._is_complex else y
        self._reached = self._place()
        counts = zip(self._earlier_counts, stepper.counters(), strict=True)
        self.nfev, jacobians, self.nlu = (earlier + since for earlier, since in counts)
        self.njev = 0 if _jacobian.is_constant(self._options) else jacobians

    def _place(self) -> tuple[float, float, bytes]:
        return self.t, self.t_bound, np.asarray(self.y).tobytes()

    def _step_impl(self) -> tuple[bool, str | None]:
        if self.t_old is not None and self._longest_step < math.ulp(self.t):
            return False, self.TOO_SMALL_STEP
        # Some callers set `y`, `t` or `t_bound` between steps.
        if self._stepper is not None and self._place() != self._reached:
            self._start()
        if self._stepper is None:
            return False, self._failure
        start = self.t
        try:
            # The solver's clock is finer than a float, but SciPy needs `t` to move.
            while self.t == start:
                self._stepper.step()
                self._catch_up(self._stepper)
        except Failure as failure:
            self._catch_up(self._stepper)
            return False, str(failure)
        return True, None

    def _dense_output_impl(self) -> _StepOutput:
        if self._stepper is None:
            raise RuntimeError(self._failure)
        times = np.array([self.t_old, self.t])
        solution = OdeSolution(times, self._stepper.last_step(), self._is_complex)
        return _StepOutput(self.t_old, self.t, solution)


def _of_orders(family: str, *orders: int, default: int | str = 4) -> Mapping[int | None, str]:
    return {None: f"{family}{default}"} | {order: f"{family}{order}" for order in orders}


class Radau(_Family):
    """Radau IIA as a `scipy.integrate.OdeSolver`, for any stiff problem or DAE.

    It takes the keywords of `odekit.solve_ivp` that describe the equations and the steps, and
    `order`: 5, 9 or 13. By default the order varies.
    """

    _METHODS = _of_orders("radau", 5, 9, 13, default="")


class Gauss(_Family):
    """Gauss collocation, for orbits and undamped vibrations; see `Radau`.

    `order` is 2, 4 (the default), 6 or 8.
    """

    _METHODS = _of_orders("gauss", 2, 4, 6, 8)


class Birk(_Family):
    """Banded implicit methods; see `Radau`. `order` is 4 (the default) or 6."""

    _METHODS = _of_orders("birk", 4, 6)


class Sdirk(_Family):
    """Singly diagonally implicit methods; see `Radau`. `order` is 3 or 4 (the default)."""

    _METHODS = _of_orders("sdirk", 3, 4)


class Sirk(_Family):
    """Singly implicit methods; see `Radau`. `order` is 2, 3, 4 (the default) or 5."""

    _METHODS = _of_orders("sirk", 2, 3, 4, 5)


class Nirk(_Family):
    """Nested implicit methods; see `Radau`. `order` is 2, 4 (the default) or 6."""

    _METHODS = _of_orders("nirk", 2, 4, 6)
