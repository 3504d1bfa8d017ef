"""Tell the supervising process which replicate is being fitted, so that it can blame that one."""

import contextlib
import mmap
import struct
import time
from pathlib import Path

RESTING, WHOLE_BATCH = -2, -1
_LAYOUT = struct.Struct("qq")  # a count of beats, and the row


class Pulse:
    """A few bytes that two processes share through a file."""

    def __init__(self, path: Path, *, new: bool = False) -> None:
        if new:
            path.write_bytes(_LAYOUT.pack(0, RESTING))
        with path.open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), _LAYOUT.size)
        self._beats = 0
        self._resting_since: float | None = None
        self.rested = 0.0  # seconds, such as those in which a program starts

    def write(self, row: int) -> None:
        """Record that work on a row has begun."""
        if self._resting_since is not None:
            self.rested += time.perf_counter() - self._resting_since
        self._resting_since = time.perf_counter() if row == RESTING else None
        self._beats += 1
        _LAYOUT.pack_into(self._memory, 0, self._beats, row)

    def read(self) -> tuple[int, int]:
        """Return the count of beats, and the row."""
        beats, row = _LAYOUT.unpack_from(self._memory)
        return beats, row

    def close(self) -> None:
        """Release the memory."""
        with contextlib.suppress(ValueError):
            self._memory.close()


pulse: Pulse | None = None  # set only in a supervised process


def begin(row: int) -> None:
    """Start the clock for one row of the batch, for `WHOLE_BATCH`, or stop it with `RESTING`."""
    if pulse is not None:
        pulse.write(row)
