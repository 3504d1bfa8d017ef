"""Run a user's estimator in another process, so that a hang or a crash costs one replicate."""

import atexit
import contextlib
import json
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.estimator import BatchFit
from simstudy.plugins.heartbeat import RESTING, Pulse
from simstudy.processes import ONE_THREAD
from simstudy.status import Status
from simstudy.stock import Batch

_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from simstudy.engine.guest import serve; serve(sys.argv[2])"
)


class Timed(NamedTuple):
    """Fits, the seconds that they took, and those spent in starting a program for them."""

    fits: BatchFit
    seconds: float
    starting: float = 0.0


class _Guest:
    """A supervised process."""

    def __init__(self) -> None:
        self._pulse_file = Path(tempfile.gettempdir(), f"simstudy-{uuid.uuid4().hex}")
        self.pulse = Pulse(self._pulse_file, new=True)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, json.dumps(sys.path), str(self._pulse_file)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ONE_THREAD | dict(os.environ),
            start_new_session=True,  # Ctrl-C is for the supervisor to handle
        )
        self.timed_out = self.dismissed = False

    def ask(self, packed: bytes, batch: Batch, timeout: float | None) -> Any:
        """Return the reply, or None if the process died or was killed for taking too long."""
        assert self.process.stdin
        assert self.process.stdout
        answered = threading.Event()
        watch = threading.Thread(target=self._watch, args=(timeout, answered), daemon=True)
        if timeout:
            watch.start()
        try:
            pickle.dump((packed, batch), self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            return None
        finally:
            answered.set()
            if timeout:
                watch.join()

    def _watch(self, timeout: float, answered: threading.Event) -> None:
        last, since = self.pulse.read(), time.monotonic()
        while not answered.wait(min(timeout / 10, 0.1)):
            if (beat := self.pulse.read()) != last or beat[1] == RESTING:
                last, since = beat, time.monotonic()
            elif time.monotonic() - since > timeout:
                self.timed_out = True
                kill_tree(self.process.pid)
                return

    def close(self) -> None:
        """End the process, and free what it held."""
        if self.process.poll() is None:
            kill_tree(self.process.pid)
        with contextlib.suppress(OSError):
            self.process.__exit__(None, None, None)
        self.pulse.close()
        self._pulse_file.unlink(missing_ok=True)


_idle: list[_Guest] = []
_busy: dict[_Guest, int] = {}  # with the thread that each serves
_lock = threading.Lock()


def fit_isolated(packed: bytes, batch: Batch, timeout: float | None) -> Timed:
    """Fit a batch in a supervised process."""
    queue: list[Batch | BatchFit] = [batch]
    done: list[Timed] = []
    while queue:
        piece = queue.pop()
        if isinstance(piece, BatchFit):
            done.append(Timed(piece, 0.0))
            continue
        reply, row = _ask(packed, piece, timeout)
        if row is None:
            done.append(reply)
        elif row >= 0 or len(piece) == 1:
            row = max(row, 0)
            around = (piece[row + 1 :], reply, piece[:row])
            queue += [part for part in around if part is reply or len(part)]
        else:  # the batch form does not say which row it is on
            queue += [piece[len(piece) // 2 :], piece[: len(piece) // 2]]
    fits, seconds, starting = zip(*done, strict=True)
    return Timed(BatchFit.concatenate(fits), sum(seconds), max(starting))


def _ask(packed: bytes, batch: Batch, timeout: float | None) -> tuple[Any, int | None]:
    """Return the reply, or else one failed fit and the row that the process was on."""
    with _lock:
        guest = _idle.pop() if _idle else _Guest()
        _busy[guest] = threading.get_ident()
    reply = guest.ask(packed, batch, timeout)
    row, alive = guest.pulse.read()[1], reply is not None and not guest.timed_out
    with _lock:
        del _busy[guest]
        if alive and not guest.dismissed:
            _idle.append(guest)
        else:
            guest.close()
    if guest.dismissed:
        raise InterruptedError("The run was stopped.")
    if isinstance(reply, str):
        raise InputError(f"A worker could not load an estimator ({reply}). Install what it needs.")
    if reply is not None:
        return reply, None
    if guest.timed_out:
        return BatchFit.failure(1, Status.TIMEOUT, f"It took more than {timeout:g} s."), row
    code = guest.process.returncode
    ending = f"signal {-code}" if code < 0 else f"exit status {code}"
    if row == RESTING:
        raise ChildProcessError(f"The process for an estimator ended with {ending} between fits.")
    return BatchFit.failure(1, Status.ERROR, f"Its process died with {ending}."), row


def dismiss_guests(threads: tuple[int, ...] = ()) -> None:
    """End the idle processes, and those that are working for some threads."""
    with _lock:
        while _idle:
            _idle.pop().close()
        for guest, thread in _busy.items():
            if thread in threads:
                guest.dismissed = True
                kill_tree(guest.process.pid)


def kill_tree(pid: int) -> None:
    """Kill a process and any that it started."""
    import psutil

    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        family = root.children(recursive=True)
        # The root goes first, lest it report its child's death, unless it is this process.
        for process in [*family, root] if pid == os.getpid() else [root, *family]:
            with contextlib.suppress(psutil.Error):
                process.kill()


atexit.register(dismiss_guests)
