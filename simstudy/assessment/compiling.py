"""Share the compiling of a first run with a second process, since numba compiles on one core."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from dask.system import CPU_COUNT
from numba.core import event

from simstudy.assessment.candidates import ONE_INDEX, REFERENCE, Candidate
from simstudy.plugins.finding import find_estimator
from simstudy.reading.stocks import read_stock
from simstudy.support.processes import own_group

# The reference fit takes about as long to compile as the answer and these do.
_HERE = (*ONE_INDEX, "state-space")


class _Starter(event.Listener):  # type: ignore[misc]
    """Starts the second process when this one finds that its own kernels are not cached."""

    process: subprocess.Popen[Any] | None = None

    def on_start(self, compilation: Any) -> None:
        if self.process is None:
            command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            with contextlib.suppress(OSError):  # then this process compiles them all
                self.process = subprocess.Popen(command, stdout=quiet, stderr=quiet, **own_group())

    def on_end(self, compilation: Any) -> None:
        pass


@contextlib.contextmanager
def compiling_ahead(workers: int | None) -> Iterator[None]:
    """If the block compiles, fill the cache with the other methods' kernels meanwhile."""
    starter = _Starter()
    if workers == 1 or CPU_COUNT == 1:
        yield
        return
    try:
        with event.install_listener("numba:compile", starter):
            yield
        if starter.process:
            _compile(*_HERE)
            starter.process.wait()
    finally:
        if starter.process:
            starter.process.kill()
            starter.process.wait()


def _compile(*methods: str) -> None:
    for name in methods:
        Candidate.of(find_estimator(name).fit(read_stock("hake")))


if __name__ == "__main__":
    _compile(REFERENCE)
