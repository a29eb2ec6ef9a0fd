"""Reads `mass`: a matrix, its diagonal, or a function that returns either."""

from typing import Any

import numpy as np

from . import _arrays, _callbacks, _matrices
from ._callbacks import Callback
from ._matrices import Dense, Entries, Layout, Shape
from ._types import Floats

_VALUE = "The value of `mass`"


def entries(mass: Any, name: str, shape: Shape) -> Entries:
    """Returns the entries of a matrix or a diagonal, in real form."""
    if not _matrices.is_sparse(mass):
        mass = _arrays.numbers(mass, name, allow_complex=shape.is_complex)
        if mass.shape == (shape.n,):
            return Entries(np.arange(shape.n), np.arange(shape.n), mass).real_form(shape)
    return _matrices.entries(mass, name, shape)


def describe(mass: Any, layout: Layout) -> Callback:
    """Describes a function. Its matrix is stored as the Jacobian is, and must fit in there."""
    if _callbacks.is_compiled(mass):
        return _callbacks.compiled(mass, "`mass`", 1)
    function = _callbacks.of_states(mass, "`mass`", is_complex=layout.shape.is_complex)

    def stored(*arguments: object) -> Floats:
        value = function(*arguments)
        if isinstance(layout, Dense) and isinstance(value, np.ndarray) and value.ndim == 2:
            return layout.store(value, _VALUE)
        return layout.store_entries(entries(value, _VALUE, layout.shape), _VALUE)

    return _callbacks.interpreted(stored, "`mass`")
