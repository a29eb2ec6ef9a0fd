"""Four standard stiff problems, with the reference solutions of the crate `ode-problems`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

_DATA = Path(__file__).parents[2] / "ode-problems" / "data"


@dataclass(frozen=True)
class Problem:
    """A problem from t = 0. Below `floor` the error of a component counts as absolute."""

    name: str
    fun: Callable[[float, Floats], Any]
    end: float
    y0: Floats
    table: str
    floor: float = 1.0
    band: int | None = None

    def error(self, final_state: Floats) -> float:
        """The largest `|y - reference| / (floor + |reference|)` at the end."""
        lines = (_DATA / f"{self.table}.csv").read_text().splitlines()
        header, *rows = (line.split(",") for line in lines if not line.startswith("#"))
        column = 1 + [float(time) for time in header[1:]].index(self.end)
        reference = np.array([float(row[column]) for row in rows])
        computed = final_state[[int(row[0]) - 1 for row in rows]]
        return float(np.max(abs(computed - reference) / (self.floor + abs(reference))))


def rober(t: float, y: Floats) -> tuple[float, ...]:
    first, third = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]
    return first, -first - third, third


def hires(t: float, y: Floats) -> tuple[float, ...]:
    binding = 280.0 * y[5] * y[7]
    return (
        -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007,
        1.71 * y[0] - 8.75 * y[1],
        -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
        8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
        -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
        -binding + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
        binding - 1.81 * y[6],
        -binding + 1.81 * y[6],
    )


def vdpol(t: float, y: Floats) -> tuple[float, ...]:
    return y[1], 1e6 * ((1.0 - y[0] * y[0]) * y[1] - y[0])


def bruss1d(t: float, y: Floats) -> Floats:
    padded = np.concatenate(((1.0, 3.0), y, (1.0, 3.0)))
    slope: Floats = 0.02 * (y.size / 2 + 1) ** 2 * (padded[:-4] - 2.0 * y + padded[4:])
    u, v = y[::2], y[1::2]
    reaction = u * u * v
    slope[::2] += 1.0 + reaction - 4.0 * u
    slope[1::2] += 3.0 * u - reaction
    return slope


_U0 = 1.0 + 0.5 * np.sin(2 * np.pi * np.arange(1, 501) / 501)
_BRUSS1D_START = np.column_stack([_U0, np.full(500, 3.0)]).ravel()

PROBLEMS = (
    Problem("ROBER", rober, 1e11, np.array([1.0, 0, 0]), "rober", floor=1e-6),
    Problem("HIRES", hires, 321.8122, np.array([1.0, 0, 0, 0, 0, 0, 0, 0.0057]), "hires"),
    Problem("VDPOL", vdpol, 2.0, np.array([2.0, 0]), "vdpol"),
    Problem("BRUSS1D", bruss1d, 10.0, _BRUSS1D_START, "bruss1d_500", band=2),
)
