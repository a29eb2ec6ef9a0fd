"""Reports how far a run has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ._types import Progress

_WIDTH = 40


@contextmanager
def reporter(progress: Progress) -> Iterator[Callable[[float], object]]:
    """Yields a function of the fraction done: `progress` itself, or one that draws a bar."""
    if callable(progress):
        yield progress
        return
    if not progress:
        yield lambda _: None
        return
    start, shown = time.monotonic(), ""

    def draw(done: float) -> None:
        nonlocal shown
        line = f"{done:4.0%} |{'#' * int(done * _WIDTH):{_WIDTH}}| {time.monotonic() - start:.0f} s"
        if line != shown:
            shown = line
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    draw(0.0)
    try:
        yield draw
    finally:
        print(file=sys.stderr)
