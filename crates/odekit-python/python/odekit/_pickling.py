"""Pickles results with a format version."""

import pickle
from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")

#: Raise this when a field of a result changes its meaning or its form.
FORMAT = 1


class _Version:
    """Checks the format on loading. It comes first in a pickle, so that nothing else is read."""

    def __reduce__(self) -> tuple[object, ...]:
        return check, (FORMAT,)


def reduce(kind: Callable[..., object], *arguments: object) -> tuple[object, ...]:
    """Returns the `__reduce__` of ``kind(*arguments)``."""
    return restore, (_Version(), kind, arguments)


# Pickles name the next two functions, so they must stay where they are.


def check(version: int) -> None:
    if version != FORMAT:
        raise pickle.UnpicklingError(
            f"This result has the format {version}, but this version of odekit reads {FORMAT}."
        )


def restore(_: None, kind: Callable[..., _T], arguments: tuple[object, ...]) -> _T:
    return kind(*arguments)
