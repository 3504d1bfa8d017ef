"""Share the compiling of a first run with other processes, since numba compiles on one core."""

import contextlib
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

from simstudy.support.processes import own_group

_ONE_THREAD = threading.Lock()


class Helper(event.Listener):  # type: ignore[misc]
    """Starts a process when this one finds that its own kernels are not cached."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._code = f"from {work.__module__} import {work.__name__} as work; work()"
        self.process: subprocess.Popen[Any] | None = None

    def on_start(self, compilation: Any) -> None:
        """Start it, the first time and if there is a core for it."""
        from dask.system import CPU_COUNT

        if self.process is None and CPU_COUNT > 1:
            command, quiet = [sys.executable, "-P", "-c", self._code], subprocess.DEVNULL
            with contextlib.suppress(OSError):  # then this process compiles them all
                self.process = subprocess.Popen(command, stdout=quiet, stderr=quiet, **own_group())

    def on_end(self, compilation: Any) -> None:
        """Do nothing."""


@contextlib.contextmanager
def helped(work: Callable[[], None]) -> Iterator[Helper]:
    """If the block compiles, have another process fill the cache by a module's function, `work`."""
    helper = Helper(work)
    try:
        with event.install_listener("numba:compile", helper):
            yield helper
        if helper.process:
            helper.process.wait()
    finally:
        if helper.process:
            helper.process.kill()
            helper.process.wait()


@contextlib.contextmanager
def first_call(kernel: object, meanwhile: Callable[[], None]) -> Iterator[None]:
    """If the block has to compile this kernel, have another process compile those that follow."""
    if getattr(kernel, "signatures", True):  # it is loaded, or nothing is compiled
        yield
    else:
        with _ONE_THREAD, helped(meanwhile):
            yield
