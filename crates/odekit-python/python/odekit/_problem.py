"""States the equations for the native module."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _callbacks, _events, _jacobian, _mass
from ._callbacks import Callback, Compiled
from ._events import Event, EventSpec
from ._matrices import Banded, Shape, Sparse
from ._types import Floats, Function, Indices, Options, States

_Unsigned: TypeAlias = NDArray[np.uintp]
#: The initial state of a run, and its `args` as they are and for compiled functions.
Member: TypeAlias = tuple[Floats, tuple[object, ...], Floats | None]


@dataclass(slots=True)
class Problem:
    """A problem in real form, but for its initial state and `args`."""

    fun: Callback
    span: tuple[float, float]
    events: list[EventSpec]
    jac: Callback | None = None
    v0: Floats | None = None
    yp0: Floats | None = None
    band: tuple[int, int] | None = None
    pattern: tuple[_Unsigned, _Unsigned] | None = None
    detect_sparsity: bool = False
    matrix_free: bool = False
    mass: tuple[_Unsigned, _Unsigned, Floats] | None = None
    mass_function: Callback | None = None
    dae_index: NDArray[np.uint8] | None = None
    repair_initial_values: bool = False
    non_negative: _Unsigned | None = None
    breakpoints: Floats | None = None

    def compiled(self) -> list[Compiled]:
        """Those of the user's functions that are compiled."""
        functions = [self.fun, self.jac, self.mass_function]
        for event in self.events:
            functions += event.condition, event.action
        return [each for each in functions if type(each) is Compiled]

    def members(self, runs: Sequence[tuple[States, tuple[object, ...]]]) -> list[Member]:
        """Prepares runs from these initial states, with these `args`."""
        compiled = self.compiled()
        if runs[0][1] and any(each.user_data for each in compiled):
            raise ValueError("A `LowLevelCallable` with `user_data` takes no `args` or `params`.")
        return [
            (y0.view(np.float64), args, _callbacks.parameters(args) if compiled else None)
            for y0, args in runs
        ]


def describe(
    fun: Function,
    span: tuple[float, float],
    y0: States,
    args: tuple[object, ...],
    events: list[Event] | None,
    vectorized: bool,
    options: Options,
) -> Problem:
    """Checks a problem. `y0` and `args` serve to find the layout of its Jacobian."""
    n, is_complex = shape = Shape(y0.size, _arrays.is_complex(y0))
    start = [y0.view(np.float64)]
    if (v0 := options.get("v0")) is not None:
        start.append(_arrays.sized(v0, "`v0`", n, is_complex=is_complex))
        _refuse(options, "v0", "dae_index", "repair_initial_values", "non_negative")
    if (yp0 := options.get("yp0")) is not None:
        _refuse(options, "yp0", "v0", "mass", "dae_index")
        start.append(_arrays.sized(yp0, "`yp0`", n, is_complex=is_complex))
    if matrix_free := bool(options.get("matrix_free")):
        _refuse(options, "matrix_free", "jac", "jac_sparsity", "lband", "uband")
    problem = Problem(
        _callbacks.right_hand_side(
            fun, is_complex=is_complex, vectors=len(start), vectorized=vectorized
        ),
        span,
        [_events.describe(each, k, is_complex=is_complex) for k, each in enumerate(events or ())],
        v0=None if v0 is None else start[1],
        yp0=None if yp0 is None else start[1],
        detect_sparsity=_jacobian.is_detected(options),
        matrix_free=matrix_free,
        repair_initial_values=bool(options.get("repair_initial_values")),
    )
    layout, problem.jac = _jacobian.describe(options, shape, span[0], start, args)
    if isinstance(layout, Banded):
        problem.band = layout.real_widths
    elif isinstance(layout, Sparse):
        problem.pattern = _unsigned(*layout.pattern)
    if _callbacks.is_function(mass := options.get("mass")):
        if problem.detect_sparsity:
            raise ValueError('`jac_sparsity="detect"` does not go with a function as `mass`.')
        problem.mass_function = _mass.describe(mass, layout)
    elif mass is not None:
        rows, columns, values = _mass.entries(mass, "`mass`", shape)
        problem.mass = (*_unsigned(rows, columns), values.copy())
    if (index := options.get("dae_index")) is not None:
        given = _arrays.sized(index, "`dae_index`", n)
        if not np.isin(given, (0, 1, 2, 3)).all():
            raise ValueError("Each value of `dae_index` must be 1, 2 or 3.")
        problem.dae_index = given.astype(np.uint8).repeat(1 + is_complex)
    if (which := options.get("non_negative")) is not None:
        problem.non_negative = _components(which, shape)
    if (times := options.get("breakpoints")) is not None:
        problem.breakpoints = _arrays.vector(times, "`breakpoints`")
    return problem


def _refuse(options: Mapping[str, object], given: str, *others: str) -> None:
    for other in others:
        if options.get(other) is not None and options[other] is not False:
            raise ValueError(f"`{other}` does not go with `{given}`.")


def _components(which: ArrayLike, shape: Shape) -> _Unsigned:
    """Reads `non_negative`, which selects as an index of NumPy does."""
    try:
        components = np.arange(shape.n, dtype=np.uintp)[np.asarray(which) if np.size(which) else []]
    except (IndexError, ValueError) as error:
        raise ValueError(f"`non_negative` must be True, indices or a mask: {error}") from None
    if shape.is_complex and components.size > 0:
        raise ValueError("`non_negative` needs a real state.")
    return components.flatten()


def _unsigned(rows: Indices, columns: Indices) -> tuple[_Unsigned, _Unsigned]:
    return rows.astype(np.uintp), columns.astype(np.uintp)
