"""The process in which a user's estimator runs. It answers one batch at a time, over pipes."""

import contextlib
import os
import pickle
import queue
import sys
import threading
import time
from pathlib import Path
from typing import Any, BinaryIO

from simstudy.contracts.blame import raise_if_machines
from simstudy.contracts.estimator import BatchEstimator
from simstudy.engine.isolation import Timed
from simstudy.plugins import heartbeat
from simstudy.plugins.shipping import unpack
from simstudy.plugins.watching import fit_watched
from simstudy.support.errors import InputError, MachineError
from simstudy.support.processes import kill_tree


def serve(pulse_file: str) -> None:
    """Fit batches until the supervisor goes away."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever the estimator reads or prints must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    pulse = heartbeat.pulse = heartbeat.Pulse(Path(pulse_file))
    with contextlib.suppress(OSError):  # where an open file cannot go, the supervisor removes it
        Path(pulse_file).unlink()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    while True:
        try:
            reply = _answer(pulse, *inbox.get())
        except (InputError, MachineError) as error:
            reply = error
        pulse.write(heartbeat.RESTING)
        try:
            sys.stdout.flush()
            pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()
        except OSError:  # the supervisor is gone
            kill_tree(os.getpid())


def _answer(pulse: heartbeat.Pulse, packed: bytes, batch: Any) -> Any:
    try:
        estimator = unpack(packed)
    except Exception as error:
        raise_if_machines(error)
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"A worker could not load an estimator ({cause}).") from None
    if not isinstance(estimator, BatchEstimator):  # a whole task, from `call_elsewhere`
        with contextlib.suppress(Exception):  # the caller does it again, and so meets the fault
            return estimator(batch)
        return None
    pulse.write(heartbeat.WHOLE_BATCH)
    started, pulse.rested = time.perf_counter(), 0.0
    fits = fit_watched(estimator, batch)
    pulse.write(heartbeat.RESTING)
    return Timed(fits, time.perf_counter() - started - pulse.rested, pulse.rested)


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    """Pass on requests. When the supervisor dies, die too, even in an endless fit."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        kill_tree(os.getpid())
