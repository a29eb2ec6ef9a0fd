"""Times odekit beside SciPy and numbalsoda at equal error, and prints a Markdown table."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numba
import numbalsoda
import numpy as np
import scipy.integrate
import scipy.sparse

import odekit
from problems import PROBLEMS, Floats, Problem

ERRORS = (1e-4, 1e-7)
RTOLS = [10 ** (-k / 2) for k in range(4, 23)]
ROUNDS = 3
#: Each peer, and the entry of odekit that calls the same `f`.
PEERS = {"SciPy's Radau": "odekit", "odeint": "odekit", "numbalsoda": "odekit, compiled"}

#: Takes `rtol` and `atol`, and returns the final state, or None after a failure.
Solve: TypeAlias = Callable[[float, float], Floats | None]


@dataclass
class Run:
    """One solver at one tolerance."""

    solve: Callable[[], object]
    error: float
    seconds: float = math.inf

    def time(self) -> None:
        """Keeps the least processor time, of as many solves as fit into 5 ms."""
        deadline = time.thread_time() + 0.005
        while (start := time.thread_time()) < deadline:
            self.solve()
            self.seconds = min(self.seconds, time.thread_time() - start)


def compiled(problem: Problem) -> Any:
    model, n = numba.njit(inline="always")(problem.fun), problem.y0.size

    def fun(t: float, y: Any, out: Any, p: Any) -> None:
        slope = model(t, y)
        for i in range(n):
            out[i] = slope[i]

    return numba.cfunc(numbalsoda.lsoda_sig)(fun)


def entrants(problem: Problem) -> dict[str, Solve]:
    span, y0, band = (0.0, problem.end), problem.y0, problem.band
    times, pattern = np.array(span), None
    if band is not None:
        pattern = scipy.sparse.csc_array(abs(np.subtract(*np.indices((y0.size, y0.size)))) <= band)

    def ours(fun: Any, rtol: float, atol: float) -> Floats | None:
        result = odekit.solve_ivp(fun, span, y0, rtol=rtol, atol=atol, lband=band, uband=band)
        return result.y[:, -1] if result.success else None

    def radau(rtol: float, atol: float) -> Floats | None:
        options: dict[str, Any] = {"rtol": rtol, "atol": atol, "jac_sparsity": pattern}
        result = scipy.integrate.solve_ivp(problem.fun, span, y0, "Radau", **options)
        return result.y[:, -1] if result.success else None

    def odeint(rtol: float, atol: float) -> Floats | None:
        options: dict[str, Any] = {"rtol": rtol, "atol": atol, "ml": band, "mu": band}
        try:
            states = scipy.integrate.odeint(
                problem.fun, y0, times, tfirst=True, mxstep=100_000, **options
            )
        except scipy.integrate.ODEintWarning:
            return None
        return np.asarray(states[-1])

    found: dict[str, Solve] = {
        "odekit": partial(ours, problem.fun),
        "SciPy's Radau": radau,
        "odeint": odeint,
    }
    # numbalsoda has no banded Jacobians.
    if band is None:
        cfunc = compiled(problem)
        address, data = cfunc.address, np.zeros(1)

        def lsoda(rtol: float, atol: float) -> Floats | None:
            states, success = numbalsoda.lsoda(address, y0, times, data, rtol, atol, 100_000)
            return np.asarray(states[-1]) if success else None

        found |= {"odekit, compiled": partial(ours, cfunc), "numbalsoda": lsoda}
    return found


def runs_of(solve: Solve, problem: Problem) -> list[Run]:
    """Tightens the tolerance until the error is well below the least that is compared."""
    runs = []
    for rtol in RTOLS:
        call = partial(solve, rtol, rtol * problem.floor)
        if (state := call()) is not None and (error := problem.error(state)) < 1:
            runs.append(Run(call, error))
            if error < min(ERRORS) / 10:
                break
    return runs


def seconds_to(error: float, runs: list[Run]) -> float:
    """Interpolates among the runs that no other beats in both time and error."""
    best: list[Run] = []
    for run in sorted(runs, key=lambda run: run.seconds):
        if not best or run.error < best[-1].error:
            best.append(run)
    errors, seconds = np.log([(run.error, run.seconds) for run in reversed(best)]).T
    return math.exp(np.interp(math.log(error), errors, seconds, left=math.nan))


def main() -> None:
    warnings.simplefilter("error", scipy.integrate.ODEintWarning)
    np.seterr(all="ignore")
    columns = ["odekit, ms", "SciPy's Radau", "odeint", "odekit, compiled, ms", "numbalsoda"]
    print(f"| problem | error | {' | '.join(columns)} |\n|---|--:|{'--:|' * len(columns)}")
    for problem in PROBLEMS:
        runs = {name: runs_of(solve, problem) for name, solve in entrants(problem).items()}
        for _ in range(ROUNDS):
            for run in (run for of_solver in runs.values() for run in of_solver):
                run.time()
        for error in ERRORS:
            seconds = {name: seconds_to(error, each) for name, each in runs.items()}
            cells = [
                f"{each / seconds[PEERS[name]]:.1f}" if name in PEERS else f"{1e3 * each:.2g}"
                for name, each in seconds.items()
            ]
            cells += [""] * (len(columns) - len(cells))
            label = f"1e{math.log10(error):.0f}"
            print(f"| {problem.name} | {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
