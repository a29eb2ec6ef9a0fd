"""Turns `jac`, `jac_sparsity`, `lband` and `uband` into a layout and a function that fills it."""

from typing import Any

import numpy as np

from . import _arrays, _callbacks, _matrices
from ._callbacks import Callback
from ._matrices import Banded, Dense, Layout, Shape, Sparse
from ._types import Floats, Options

_VALUE = "The value of `jac`"


def is_detected(options: Options) -> bool:
    """Whether the solver is to find the pattern itself."""
    sparsity = options.get("jac_sparsity")
    if not isinstance(sparsity, str):
        return False
    if sparsity != "detect":
        raise ValueError(f'`jac_sparsity` must be a matrix or "detect", but is {sparsity!r}.')
    if any(options.get(key) is not None for key in ("jac", "lband", "uband")):
        raise ValueError('`jac_sparsity="detect"` goes with none of `jac`, `lband` and `uband`.')
    return True


def is_constant(options: Options) -> bool:
    """Whether `jac` is a matrix."""
    jac = options.get("jac")
    return jac is not None and not _callbacks.is_function(jac)


def describe(
    options: Options, shape: Shape, t0: float, start: list[Floats], args: tuple[object, ...]
) -> tuple[Layout, Callback | None]:
    """Returns the layout, and the callback if there is a `jac`.

    `start` has the vectors that `fun` takes at `t0`, in real form. There is a Jacobian by each.
    """
    jac = options.get("jac")
    if jac is None:
        return _layout(options, shape, []), None
    if _callbacks.is_compiled(jac):
        return _layout(options, shape, []), _callbacks.compiled(jac, "`jac`", len(start))
    if not callable(jac):
        constant = _blocks(jac, "`jac`", len(start))
        layout = _layout(options, shape, constant)
        values = np.concatenate([layout.store(block, "`jac`") for block in constant])
        return layout, _callbacks.interpreted(lambda *_: values, "`jac`")

    function = _callbacks.of_states(jac, "`jac`", is_complex=shape.is_complex, vectors=len(start))

    def blocks(*arguments: object) -> list[object]:
        return _blocks(function(*arguments), _VALUE, len(start))

    def stored(*arguments: object) -> Floats:
        values = [layout.store(block, _VALUE) for block in blocks(*arguments)]
        return values[0] if len(values) == 1 else np.concatenate(values)

    samples = blocks(t0, *(vector.copy() for vector in start), *args)
    nearby = (
        blocks(t0, *map(_nudge, start), *args) if any(map(_matrices.is_sparse, samples)) else []
    )
    layout = _layout(options, shape, samples + nearby)
    # The solver asks for a Jacobian only once the problem is stiff, which is late to find a fault.
    for sample in samples:
        layout.store(sample, _VALUE)
    return layout, _callbacks.interpreted(stored, "`jac`")


def _nudge(state: Floats) -> Floats:
    """Returns a state nearby with no zeros and no equal components.

    A sparse matrix often leaves out the entries that are zero only at the initial state.
    """
    return state + np.linspace(1e-8, 2e-8, state.size) * np.where(state == 0, 1.0, -state)


def _blocks(value: Any, name: str, count: int) -> list[object]:
    if count == 1:
        return [value]
    if not isinstance(value, tuple | list) or len(value) != count:
        raise TypeError(f"{name} must be a pair of matrices: by y, and by its derivative.")
    return list(value)


def _layout(options: Options, shape: Shape, matrices: list[object]) -> Layout:
    lower, upper, sparsity = options.get("lband"), options.get("uband"), options.get("jac_sparsity")
    if lower is not None or upper is not None:
        if sparsity is not None:
            raise ValueError("Give either `jac_sparsity`, or `lband` and `uband`.")
        widths = _arrays.count(lower or 0, "`lband`"), _arrays.count(upper or 0, "`uband`")
        return Banded(shape, *widths)
    is_declared = sparsity is not None and not isinstance(sparsity, str)
    if not is_declared and not any(map(_matrices.is_sparse, matrices)):
        return Dense(shape)
    patterns = [_matrices.entries(matrix, _VALUE, shape) for matrix in matrices]
    if is_declared:
        patterns.append(_matrices.entries(sparsity, "`jac_sparsity`", shape))
    return Sparse(shape, patterns)
