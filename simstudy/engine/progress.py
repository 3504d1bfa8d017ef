"""Show how far a long run has got, on standard error. A short run shows nothing."""

import contextlib
import datetime
import math
import sys
import threading
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 1.0
_LINE_SECONDS = (5.0, 60.0)  # the first gap between plain lines, and the longest


class Progress:
    """A count of finished fits."""

    def __init__(self, total: int, seconds_left: Callable[[], float | None]) -> None:
        self.total, self.done, self.seconds_left = total, 0, seconds_left

    def __str__(self) -> str:
        text = f"{self.done:,} of {self.total:,} fits ({self.done / self.total:.0%})"
        if not (left := self.seconds_left()):
            return text
        return f"{text}, {datetime.timedelta(seconds=math.ceil(left))} left"


@contextlib.contextmanager
def shown(progress: Progress) -> Iterator[None]:
    """Draw a bar on a terminal or in a notebook, and write plain lines anywhere else."""
    finished = threading.Event()
    show = _draw_bar if sys.stderr.isatty() or "ipykernel" in sys.modules else _write_lines
    thread = threading.Thread(target=show, args=(progress, finished), daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


def _write_lines(progress: Progress, finished: threading.Event) -> None:
    gap = _LINE_SECONDS[0]
    while not finished.wait(gap):
        print(progress, file=sys.stderr, flush=True)
        gap = min(1.5 * gap, _LINE_SECONDS[1])


def _draw_bar(progress: Progress, finished: threading.Event) -> None:
    if finished.wait(_QUIET_SECONDS):
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.BarColumn(), bars.TextColumn("{task.description}")
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(str(progress), total=progress.total)
        while not finished.wait(0.2):
            bar.update(task, completed=progress.done, description=str(progress))
