"""Cut the missing work into tasks that each take about the same time."""

import itertools
import math
import time
from collections import deque
from dataclasses import dataclass, field

from simstudy.engine.tasks import Delivery, Recipe, Task
from simstudy.results.definition import Definition
from simstudy.results.holdings import Done
from simstudy.results.layout import CHUNK, replicates_at_a_time

# A scheduler handles each task in turn, so with many workers tasks must be longer.
_SECONDS_PER_WORKER = 0.025
_GROWTH = 16  # the most that a task may exceed the largest one measured
_ENOUGH_KINDS = 12  # of work, whose pace may stand for that of the rest


def missing(definition: Definition, done: Done, wanted: range | None = None) -> list[Task]:
    """Return the work that is not done, as the fewest tasks."""
    wanted = range(definition.replicates) if wanted is None else wanted
    tasks: list[Task] = []
    for scenario in definition.scenarios:
        runs = {e: done.get((scenario, e), []) for e in definition.computed}
        edges = {edge for run in itertools.chain(*runs.values()) for edge in (run.start, run.stop)}
        edges = {edge for edge in edges if edge in wanted} | {wanted.start, wanted.stop}
        for start, stop in itertools.pairwise(sorted(edges)):
            lacking = [e for e in runs if not any(start in run for run in runs[e])]
            if lacking:
                keys = {e: definition.key(scenario, e) for e in lacking}
                tasks.append(Task(scenario, range(start, stop), keys))
    return tasks


def in_groups(tasks: list[Task], most: int) -> list[Task]:
    """Share each task's methods among tasks that have no more than so many."""
    return [
        task._replace(keys=dict(list(task.keys.items())[first : first + most]))
        for task in tasks
        for first in range(0, len(task.keys), most)
    ]


def shard_range(definition: Definition, number: int, shards: int) -> range:
    """Return the replicates of one shard, counted from 1."""
    count = definition.replicates
    return range((number - 1) * count // shards, number * count // shards)


def fits_in(tasks: list[Task]) -> int:
    """Count the fits."""
    return sum(len(task.replicates) * len(task.keys) for task in tasks)


@dataclass
class _Backlog:
    """Work of one kind, and how many of its replicates make a task."""

    block: int
    tasks: deque[Task] = field(default_factory=deque)
    size: int = 1
    most: int = CHUNK  # that fit in memory
    largest: int = 0  # of the tasks measured
    seconds_each: float = math.inf  # in that one
    left: int = 0  # replicates that are not done
    pace: float = math.inf  # seconds by the clock for each, in the last task
    is_settled: bool = False  # whether later tasks are enough like that one to have its pace

    def size_for(self, workers: int, fair_share: int) -> int:
        """Lengthen tasks for many workers, but not so far that some are left with none."""
        long_enough = int(workers * _SECONDS_PER_WORKER / self.seconds_each)
        return max(self.size, min(long_enough, fair_share, self.largest * _GROWTH, self.most))


class Planner:
    """Hands out tasks from each scenario in turn, so that a partial study is a balanced one."""

    def __init__(
        self,
        tasks: list[Task],
        blocks: dict[str, int],
        seconds: float = Recipe.task_seconds,
        first: int = 1,
    ) -> None:
        self._seconds = seconds
        self._backlogs: dict[tuple[str, ...], _Backlog] = {}
        for task in tasks:
            kind = (task.scenario, *task.keys)
            self._backlogs.setdefault(
                kind, _Backlog(blocks[task.scenario], size=first)
            ).tasks.append(task)
            self._backlogs[kind].left += len(task.replicates)
        self._turns = deque(self._backlogs.values())
        self._taken: dict[tuple[object, ...], float | None] = {}  # when, for those in hand
        self._learnt: tuple[float, int] | None = None  # when, and how many were then in hand

    def take(self, workers: int = 1) -> Task | None:
        """Return the next task, or None if all have been handed out."""
        if not self._turns:
            return None
        backlog = self._turns.popleft()
        task = backlog.tasks.popleft()
        start, end = task.replicates.start, task.replicates.stop
        size = backlog.size_for(workers, (end - start) * (len(self._turns) + 1) // (2 * workers))
        stop = start + size
        if size >= backlog.block:  # end on a whole block, so that none is simulated twice
            stop -= stop % backlog.block
        if size >= CHUNK and CHUNK % backlog.block == 0:  # a whole chunk is written in one go
            stop -= stop % CHUNK
        if stop < end:
            backlog.tasks.appendleft(task._replace(replicates=range(stop, end)))
        if backlog.tasks:
            self._turns.append(backlog)
        # The first tasks may compile and start processes, so they are not timed.
        self._taken[task.scenario, start, *task.keys] = self._learnt and time.monotonic()
        return task._replace(replicates=range(start, min(stop, end)))

    def learn(self, delivery: Delivery) -> None:
        """Size later tasks by what this one cost."""
        header = delivery.part.header
        backlog, count = self._backlogs[header.scenario, *header.keys], header.stop - header.start
        backlog.most = replicates_at_a_time(len(header.columns))
        each = sum(header.seconds.values()) / count + delivery.overhead / backlog.block
        each = max(each, 1e-9)
        if count >= backlog.largest:
            backlog.largest, backlog.seconds_each = count, each
        affordable = int(max(self._seconds, 10 * delivery.overhead) / each)
        if affordable < count or count * _GROWTH > backlog.size:
            backlog.size = max(1, min(affordable, count * _GROWTH, backlog.most))
        backlog.left -= count
        self._learnt = time.monotonic(), len(self._taken)
        taken = self._taken.pop((header.scenario, header.start, *header.keys), None)
        if taken and count >= backlog.largest / 2:
            backlog.pace = (self._learnt[0] - taken) / count
            backlog.is_settled = 1.5 * count >= min(backlog.size, backlog.left)

    def seconds_left(self) -> float | None:
        """Estimate the time to go, once tasks have grown to their size.

        A small task is mostly fixed cost, and each kind of work has its own pace.
        """
        backlogs = self._backlogs.values()
        known = [backlog.pace for backlog in backlogs if backlog.is_settled]
        unknown = sum(backlog.left > 0 and not backlog.is_settled for backlog in backlogs)
        if not (known and self._learnt) or (unknown and len(known) < _ENOUGH_KINDS):
            return None
        usual, (then, at_once) = sum(known) / len(known), self._learnt
        work = sum(b.left * (b.pace if b.is_settled else min(b.pace, usual)) for b in backlogs)
        return max(work / at_once - (time.monotonic() - then), 0.0)
