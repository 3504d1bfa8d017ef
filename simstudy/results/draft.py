"""Let HDF5 write a file in such a way that no failure goes unseen.

HDF5 writes much of a file as its objects are freed, where an error can only be printed. A full
disk or a Ctrl-C there would leave a corrupt file that seemed whole.
"""

import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

Written = TypeVar("Written")


class Draft(io.FileIO):
    """A new file that keeps its first error to itself, until it is asked."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        """Write all of the data, or nothing more after an error."""
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        """Set the length."""
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def check(self) -> None:
        """Raise the first error."""
        if self.error:
            raise self.error


def write_checked(path: Path, write: Callable[[Draft], Written]) -> Written:
    """Call `write` with a new file, on a thread that no signal interrupts."""
    with Draft(path, "w+") as draft, ThreadPoolExecutor(1) as thread:
        try:
            written = thread.submit(write, draft).result()
        except Exception:
            draft.check()  # which is the cause, if there is one
            raise
        except BaseException:
            draft.error = InterruptedError()  # so that `write` ends at its next check
            raise
        draft.check()
    return written
