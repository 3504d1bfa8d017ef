"""Run tasks on a `distributed` scheduler. Results return over the network, not through a disk."""

import contextlib
import logging
from collections.abc import Iterator, Mapping
from typing import Any

import distributed

from simstudy.engine.dispatching import Dispatcher, Reply, pickled_call
from simstudy.engine.tasks import Feed, Recipe, Task, Work
from simstudy.plugins.shipping import pack, unpack
from simstudy.support.built_ins import prefer_built_ins
from simstudy.support.errors import InputError, MachineError
from simstudy.support.versions import versions


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """Yield a client, given one, a cluster or a scheduler's address."""
    if isinstance(client, distributed.Client):
        yield client
        return
    try:
        own = distributed.Client(client, timeout=10, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {client} ({error}). Check the address, "
            "which looks like tcp://HOST:8786."
        ) from None

    def while_connected(_: logging.LogRecord) -> bool:
        """Drop dask's tracebacks about a lost scheduler, which the run reports itself."""
        return bool(own.status == "running")

    dask_log = logging.getLogger("distributed.client")
    dask_log.addFilter(while_connected)
    try:
        yield own
    finally:
        with contextlib.suppress(OSError):
            own.close(timeout=5)
        dask_log.removeFilter(while_connected)


def run_remotely(work: Work, feed: Feed, client: Any) -> None:
    """Keep a few tasks in flight for each thread of the cluster, however its size changes."""
    packed = {label: pack(s, f"The scenario {label!r}") for label, s in work.scenarios.items()}
    rest = pack(dict(work.methods), "An estimator"), work.recipe, versions()

    def call_for(task: Task) -> bytes:
        return pickled_call(_perform, task, packed[task.scenario], *rest)

    with Dispatcher(client, call_for) as dispatcher:
        while dispatcher.top_up(feed.take):
            for part in (part for each in dispatcher.collect() for part in feed.accept(each)):
                feed.save(part)


def _perform(
    task: Task, scenario: bytes, methods: bytes, recipe: Recipe, wanted: Mapping[str, str]
) -> Reply:
    worker, mismatch = distributed.get_worker().address, version_mismatch(wanted, versions())
    prefer_built_ins()  # a job starts in the user's folder
    try:
        work = Work({task.scenario: unpack(scenario)}, unpack(methods), recipe)
        return Reply(worker, work(task), mismatch)
    except (MachineError, ImportError) as error:
        return Reply(worker, None, str(error))


def version_mismatch(client: Mapping[str, str], worker: Mapping[str, str]) -> str:
    """Refuse a worker whose simstudy or Python differs. Return a warning of lesser differences."""
    differing = [name for name in client if client[name] != worker.get(name)]
    text = ", ".join(f"{name} {worker.get(name)} (here {client[name]})" for name in differing)
    same_python = client["python"].split(".")[:2] == worker["python"].split(".")[:2]
    if "simstudy" in differing or not same_python:
        raise InputError(f"A worker has {text}. Install the same versions everywhere.")
    return text and f"A worker has {text}, so results may differ in their last digits."
