"""Implicit Runge-Kutta solvers for stiff ODEs, DAEs and second-order systems.

`solve_ivp` stands in for SciPy's, and `sweep` solves a problem for many sets of parameters.

>>> from odekit import solve_ivp
>>> result = solve_ivp(lambda t, y: -y, (0, 1), [1.0], rtol=1e-8)
>>> round(float(result.y[0, -1]), 6)
0.367879
"""

from ._dense import OdeSolution
from ._events import Event
from ._native import VERSION
from ._result import OdeResult
from ._solve import solve_ivp
from ._sweep import sweep

__all__ = ["Event", "OdeResult", "OdeSolution", "solve_ivp", "sweep"]
__version__ = VERSION
