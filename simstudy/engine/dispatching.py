"""Keep tasks in flight on a `distributed` scheduler, whatever becomes of its workers."""

import contextlib
import logging
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
import distributed

from simstudy.engine.isolation import stop_workers
from simstudy.engine.job_keeper import FAULT
from simstudy.engine.remote_workers import Workers
from simstudy.engine.tasks import Delivery, Task
from simstudy.support.errors import MachineError

log = logging.getLogger("simstudy")

_TASKS_PER_THREAD = 3  # in flight, so that no worker waits for the network
_RETRIES = 5
_MOST_LIFETIMES = 3  # of workers, that one task may use up
_PATIENCE = 10  # seconds without a worker before saying so
_ANSWER_SECONDS = 60


@dataclass
class _Attempt:
    """A task that is not yet done, and what has befallen it."""

    task: Task
    since: float = 0.0  # when it was submitted, or last lost its worker
    allowed: list[str] | None = None  # the workers that may take it, if not all
    losses: int = 0
    lifetimes: int = 0


class Reply(NamedTuple):
    """A worker's delivery and a warning, or else no delivery and the fault of its machine."""

    worker: str
    delivery: Delivery | None
    remark: str


class Dispatcher:
    """Submits tasks, and submits again those that a worker loses or spoils."""

    def __init__(self, client: Any, call_for: Callable[[Task], bytes]) -> None:
        self._client, self._call_for = client, call_for
        self._workers = Workers()
        self._flying: dict[Any, _Attempt] = {}
        self._returned: deque[_Attempt] = deque()
        self._finished = distributed.as_completed(loop=client.loop)
        self._events: deque[tuple[float, Any]] = deque()
        self._reported: set[str] = set()
        self._started, self._surveyed = time.monotonic(), -1.0
        self._lost = False

    def __enter__(self) -> "Dispatcher":
        with self._asking():
            self._client.subscribe_topic(
                "all", lambda event: self._events.append((time.monotonic(), event[1]))
            )
        return self

    def __exit__(self, *_: object) -> None:
        if not self._lost:
            with contextlib.suppress(Exception):  # the scheduler may have gone since
                self._client.unsubscribe_topic("all")
                self._client.cancel(list(self._flying))
                self._client.run(stop_workers, on_error="ignore")

    def top_up(self, take: Callable[[int], Task | None]) -> bool:
        """Submit what the workers have room for, and say whether any work is left."""
        if time.monotonic() - self._surveyed > 1:
            self._survey()
        threads, sound = self._workers.threads, self._workers.sound()
        room = max(sum(threads[address] for address in sound), 1)
        while len(self._flying) + len(self._returned) < _TASKS_PER_THREAD * room:
            if not (task := take(room)):
                break
            self._returned.append(_Attempt(task))
        while self._returned and (sound or not threads):
            self._submit(self._returned.popleft(), sound if len(sound) < len(threads) else None)
        return bool(self._flying or self._returned)

    def collect(self) -> Iterator[Delivery]:
        """Yield the deliveries that have arrived."""
        batch = self._finished.next_batch(block=False)
        for future in batch:
            if future in self._flying and (delivery := self._receive(future)):
                yield delivery
        while self._events:
            self._notice(*self._events.popleft())
        if not batch:
            time.sleep(0.005)

    def _submit(self, attempt: _Attempt, allowed: list[str] | None) -> None:
        call, key = self._call_for(attempt.task), f"simstudy-{uuid.uuid4().hex}"
        with self._asking():
            future = self._client.submit(pickle.loads, call, key=key, workers=allowed)
        attempt.since, attempt.allowed = time.monotonic(), allowed
        self._flying[future] = attempt
        self._finished.add(future)

    def _receive(self, future: Any) -> Delivery | None:
        attempt = self._flying.pop(future)
        with self._asking():
            error = future.exception() if future.status == "error" else None
            reply = None if error else future.result()
        if reply and reply.delivery:
            self._workers.succeeded(reply.worker)
            self._report_once(reply.remark)
            delivery: Delivery = reply.delivery
            return delivery
        self._returned.append(attempt)
        if reply:
            self._blame({reply.worker: reply.remark})
        elif isinstance(error, distributed.KilledWorker | ImportError):
            faults = self._without_simstudy() if isinstance(error, ImportError) else {}
            self._blame(faults)
            attempt.losses += not faults
            if attempt.losses > _RETRIES:
                raise _dying(attempt.task) if not isinstance(error, ImportError) else error
        elif error:
            raise error
        return None

    def _blame(self, faults: Mapping[str, str]) -> None:
        if not faults.keys() <= self._workers.threads.keys():
            self._survey()
        for address, cause in faults.items():
            self._workers.failed(address, cause)

    def _without_simstudy(self) -> dict[str, str]:
        """Find the workers that cannot import this module, and so cannot say who they are."""
        with self._asking():
            answers = self._client.run(
                pickle.loads, pickled_call(Reply, "", None, ""), on_error="return"
            )
        return {
            address: f"it cannot import simstudy ({answer}), so install the same version there"
            for address, answer in answers.items()
            if isinstance(answer, ImportError)
        }

    def _survey(self) -> None:
        with self._asking():
            threads = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
            fault = None if threads else self._client.get_metadata(FAULT, None)
        self._workers.threads, self._surveyed = threads, time.monotonic()
        if fault:
            raise MachineError(fault)
        if not threads and self._surveyed - self._started > _PATIENCE:
            self._report_once("Waiting for the scheduler to get a worker.")
        for future, attempt in list(self._flying.items()):
            if attempt.allowed and threads.keys().isdisjoint(attempt.allowed) and not future.done():
                self._returned.append(self._flying.pop(future))  # it would wait for ever
                with self._asking():
                    future.cancel()

    def _notice(self, when: float, event: Any) -> None:
        """dask restarts the task of a retiring worker without limit, so count those restarts."""
        action = event.get("action") if isinstance(event, dict) else None
        if action == "add-worker":
            self._workers.joined(event["worker"], when)
        if action != "remove-worker":
            return
        held = [a for future, a in self._flying.items() if future.key in event["processing-tasks"]]
        if held and self._workers.spent_on(event, held[0].since, when):  # the oldest was running
            held[0].lifetimes += 1
            if event.get("expected") and held[0].lifetimes >= _MOST_LIFETIMES:
                raise MachineError(
                    f"{_named(held[0].task)} takes longer than a worker lives: "
                    f"{held[0].lifetimes} workers ended before finishing it. Give the jobs a "
                    "longer --walltime, or limit each fit with --timeout"
                )
            if held[0].lifetimes > _RETRIES:
                raise _dying(held[0].task)
        for attempt in held:
            attempt.since = when

    @contextlib.contextmanager
    def _asking(self) -> Iterator[None]:
        """Turn the many ways in which dask reports a lost scheduler into one."""
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            self._lost = True
            raise MachineError("The connection to the dask scheduler was lost") from None

    def _report_once(self, message: str) -> None:
        if message and message not in self._reported:
            self._reported.add(message)
            log.warning("%s", message)


def _named(task: Task) -> str:
    return f"The task from replicate {task.replicates.start} of {task.scenario!r}"


def _dying(task: Task) -> ChildProcessError:
    return ChildProcessError(
        f"Workers keep dying on {task.scenario!r}. Their logs may show that they need more "
        "--memory or a longer --walltime"
    )


def pickled_call(function: Callable[..., object], *arguments: object) -> bytes:
    """Return a pickle that calls a function when it is loaded.

    dask sees only bytes. So a scheduler needs no simstudy, and a worker that lacks it fails
    the task with an ImportError instead of dropping its connection.
    """
    return bytes(cloudpickle.dumps(_Call(function, arguments)))


@dataclass
class _Call:
    function: Callable[..., object]
    arguments: tuple[object, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments
