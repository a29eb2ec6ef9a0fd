"""Runs the Python in the README, the manual, the docstrings and the example."""

import doctest
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import odekit

CRATE = Path(__file__).parents[1]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_code_of_a_page(page: str) -> None:
    blocks = re.findall(r"```python\n(.*?)```", (CRATE.parents[1] / page).read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {"__name__": "page"})


def test_the_docstring() -> None:
    failed, attempted = doctest.testmod(odekit)
    assert failed == 0 < attempted


def test_the_fit(tmp_path: Path) -> None:
    runpy.run_path(str(CRATE / "examples/fit.py"))["main"](tmp_path / "fit.png")
    assert (tmp_path / "fit.png").stat().st_size > 0


def test_numpy_is_all_that_is_needed() -> None:
    program = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "numba", "distributed"]))
from odekit import *
assert sweep(lambda t, y, k: -k * y, (0, 1), [1], [1], jac=[[-1]], progress=True)[0].success
"""
    subprocess.run([sys.executable, "-c", program], check=True)
