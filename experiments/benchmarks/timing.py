"""Time rival ways of fitting in turns, so that a change in the machine's load hits all alike."""

import time
from collections.abc import Callable, Mapping
from statistics import median
from typing import NamedTuple


class Task(NamedTuple):
    """Something to time, and how many fits one call of it makes."""

    run: Callable[[], object]
    fits: int


def seconds_per_fit(tasks: Mapping[str, Task], rounds: int = 7) -> dict[str, float]:
    """Return each task's median CPU time, after a first call that may compile."""
    times: dict[str, list[float]] = {name: [] for name in tasks}
    for _ in range(rounds + 1):
        for name, task in tasks.items():
            start = time.process_time()
            task.run()
            times[name].append((time.process_time() - start) / task.fits)
    return {name: median(seconds[1:]) for name, seconds in times.items()}
