"""The commands that people wait for, against imports and against an earlier release."""

import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from unittest.mock import patch

from experiments.benchmarks.timing import Usage, in_turns, measure

_SIMSTUDY = [sys.executable, "-P", "-m", "simstudy"]


def start_up() -> None:
    """Print how long the quickest commands take, against importing libraries."""
    for arguments, libraries in (
        ("--help", "numpy"),
        ("fit hake", "numba, pandas, xarray"),
        ("assess hake --quick", "numba, pandas, xarray, matplotlib.figure"),
    ):
        imports = partial(measure, [sys.executable, "-c", f"import {libraries}"])
        _compare(
            arguments, partial(_command, *arguments.split()), {f"import {libraries}": imports}, 7
        )


def waits(earlier: Path | None, stock: str) -> None:
    """Print the cost of `assess` and `evaluate`, beside that in the checkout of a release."""
    for arguments, rounds in ((["assess", "hake"], 3), (["evaluate", stock], 1)):
        theirs = {"the release": partial(_command, *arguments, code=earlier)} if earlier else {}
        _compare(arguments[0], partial(_command, *arguments), theirs, rounds)


def first_run(earlier: Path | None) -> None:
    """Print the cost of commands when nothing has been compiled yet."""
    for arguments in ("fit hake", "fit hake --estimator state-space", "assess hake --quick"):
        first, theirs = arguments.removesuffix(" --quick").split(), {}
        if earlier:
            theirs[f"the release's {first[0]}"] = partial(_uncached, *first, code=earlier)
        _compare(f"a first {arguments}", partial(_uncached, *arguments.split()), theirs, 1)


def _command(*arguments: str, code: Path | None = None) -> Usage:
    """Run the installed simstudy, or the one in a folder of `code`, in an empty folder."""
    path = {"PYTHONPATH": str(code.resolve())} if code else {}
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, path):
        return measure([*_SIMSTUDY, *arguments], folder)


def _uncached(*arguments: str, code: Path | None = None) -> Usage:
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return _command(*arguments, code=code)


def _compare(
    label: str, ours: Callable[[], Usage], rivals: Mapping[str, Callable[[], Usage]], rounds: int
) -> None:
    used, *others = in_turns({label: ours, **rivals}, rounds).values()
    print(f"{label}: {used.cpu:.2f} CPU s, {used.wall:.2f} s by the clock")
    for name, other in zip(rivals, others, strict=True):
        ratios = (
            f"{used.cpu / other.cpu:.2f} x the CPU and {used.wall / other.wall:.2f} x the clock"
        )
        print(f"  {ratios} of {name} ({other.cpu:.2f} and {other.wall:.2f} s)")
