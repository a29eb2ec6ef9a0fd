from collections.abc import Callable, Sequence
from typing import TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._outcome import Outcome

_Floats: TypeAlias = NDArray[np.float64]

VERSION: str

@final
class Dense:
    def at(self, times: _Floats) -> _Floats: ...

def method_names() -> list[str]: ...
def solve(
    problem: object,
    settings: object,
    members: Sequence[tuple[_Floats, tuple[object, ...], _Floats | None]],
    poll: Callable[[float], object] | None,
) -> list[Outcome]: ...
