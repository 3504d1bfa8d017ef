"""Time rival ways of fitting in turns, so that a change in the machine's load hits all alike."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from statistics import median
from typing import NamedTuple, TypeVar

Result = TypeVar("Result")

# A child's peak memory starts at its parent's, so commands are started by a small process.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
wall, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, wall, used.ru_maxrss)
"""


class Task(NamedTuple):
    """Something to time, and how many fits one call of it makes."""

    run: Callable[[], object]
    fits: int


def seconds_per_fit(tasks: Mapping[str, Task], rounds: int = 7) -> dict[str, float]:
    """Return each task's median CPU time, after a first call that may compile."""
    # Once glibc has freed a large block it keeps smaller ones, which may speed NumPy up sevenfold.
    bytearray(30 << 20)
    times: dict[str, list[float]] = {name: [] for name in tasks}
    for _ in range(rounds + 1):
        for name, task in tasks.items():
            times[name].append(cpu_seconds(task.run)[1] / task.fits)
    return {name: median(seconds[1:]) for name, seconds in times.items()}


def cpu_seconds(work: Callable[[], Result]) -> tuple[Result, float]:
    """Return what a call returns, and the CPU time that it took."""
    started = time.process_time()
    return work(), time.process_time() - started


class Usage(NamedTuple):
    """What a command used, with the processes that it started."""

    cpu: float
    wall: float
    megabytes: float  # the peak of its largest process


def measure(command: Iterable[object], folder: str | None = None) -> Usage:
    """Run a command in silence."""
    line = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
    cpu, wall, peak = map(float, subprocess.check_output(line, cwd=folder).split())
    return Usage(cpu, wall, peak / (1e6 if sys.platform == "darwin" else 1e3))


def in_turns(commands: Mapping[str, Callable[[], Usage]], rounds: int) -> dict[str, Usage]:
    """Run commands in turns, so that a change in the machine's load hits all alike."""
    turns = [[command() for command in commands.values()] for _ in range(rounds)]
    return {
        name: Usage(*map(median, zip(*usages, strict=True)))
        for name, usages in zip(commands, zip(*turns, strict=True), strict=True)
    }
