"""Time rival ways of fitting in turns, so that a change in the machine's load hits all alike."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from statistics import median
from typing import NamedTuple, TypeVar

Result = TypeVar("Result")


class Task(NamedTuple):
    """Something to time, and how many fits one call of it makes."""

    run: Callable[[], object]
    fits: int


def seconds_per_fit(tasks: Mapping[str, Task], rounds: int = 7) -> dict[str, float]:
    """Return each task's median CPU time, after a first call that may compile."""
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
    started = time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=quiet, stderr=quiet)
    _, status, used = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    peak = used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Usage(used.ru_utime + used.ru_stime, time.perf_counter() - started, peak)
