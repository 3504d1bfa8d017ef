"""Run tasks on this machine's cores, with dask's threads.

Kernels release Python's lock, and users' estimators have processes of their own. But the rest of a
task holds that lock, and even two threads queue for it. In a long run, each thread after the first
therefore hands its tasks to a process.
"""

import contextlib
import functools
import threading
from concurrent.futures import ThreadPoolExecutor

import dask.threaded
import psutil
from dask.system import CPU_COUNT

from simstudy.engine.isolation import call_elsewhere, stop_workers
from simstudy.engine.tasks import Feed, Work
from simstudy.plugins.shipping import pack
from simstudy.support.errors import InputError

_THREADS_ALONE = 1
_WORTH_STARTING = 4.0  # seconds still to go; a process takes about one to start
_BYTES_A_PROCESS = 600e6


def run_locally(work: Work, feed: Feed, workers: int | None) -> None:
    """Keep each worker taking tasks, which are sized as they are taken, until there are none.

    Workers take turns to take and accept, but each saves its own parts.
    """
    workers = (workers or CPU_COUNT) if all(m.thread_safe for m in work.methods.values()) else 1
    stopped, turn = threading.Event(), threading.Lock()
    saving = [threading.Lock() for _ in range(workers)]
    threads: list[int] = []
    packed, may_leave = functools.cache(lambda: _packed(work)), _may_have_processes(work)

    def keep_working(number: int) -> None:
        threads.append(threading.get_ident())
        may_go, has_gone = number in may_leave, False
        while True:
            with turn:
                task = None if stopped.is_set() else feed.take(1)
            if task is None:
                return
            has_gone = may_go and (has_gone or (feed.seconds_left() or 0) > _WORTH_STARTING)
            delivery = call_elsewhere(packed(), task) if has_gone and packed() else None
            if delivery is None:  # if a process cannot, this thread does that task and the rest
                may_go, delivery = may_go and not has_gone, work(task)
            with saving[number]:
                with turn:
                    parts = [] if stopped.is_set() else feed.accept(delivery)
                for part in parts:
                    feed.save(part)

    graph = {f"worker-{number}": (keep_working, number) for number in range(workers)}
    pool = ThreadPoolExecutor(len(graph), "simstudy")
    try:
        dask.threaded.get(graph, list(graph), pool=pool)
    finally:
        stopped.set()
        for lock in saving:  # nothing may be written once the folder is let go
            with lock:
                pass
        stop_workers(tuple(threads))
        pool.shutdown(wait=False, cancel_futures=True)


def _may_have_processes(work: Work) -> range:
    # A user's estimator has its own process already, and no process may start one.
    built_in = all(method.estimator is not None for method in work.methods.values())
    room = int(psutil.virtual_memory().available / _BYTES_A_PROCESS) if built_in else 0
    return range(_THREADS_ALONE, _THREADS_ALONE + room)


def _packed(work: Work) -> bytes:
    with contextlib.suppress(InputError):
        return pack(work, "The study")
    return b""
