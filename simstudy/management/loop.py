"""The closed loop. In each managed year, for all the replicates of a task at once:

1. Decide, if it is due, from the data up to `lag` years ago. Otherwise the advice stands.
2. Fish: the catch is the advice with its implementation error.
3. Observe and grow. The operating model does that, and limits the catch to what the stock can give.
"""

import functools
import itertools
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from simstudy.contracts.operating_model import ManagedYear, OperatingModel, Simulation, rows_of
from simstudy.engine.columns import Columns, Group, groups_of
from simstudy.engine.isolation import Timed
from simstudy.engine.scenario import Scenario, rows_within
from simstudy.engine.tasks import Delivery, Failure, Method, Recipe, Task, note_failure
from simstudy.management.record import Record
from simstudy.results.part import Column
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError

REFERENCE_POINTS = ("msy", "b_msy", "f_msy")


class Start(NamedTuple):
    """Some replicates of a block, as management finds it."""

    history: Simulation
    state: Any
    implementation: Floats | None  # what multiplies the advice, as (year, replicate)


class Timetable(NamedTuple):
    """What the loop must know of a procedure, which may itself be in another process."""

    interval: int
    sees_truth: bool


def begin(scenario: Scenario, block: int, replicates: int, years: int) -> list[Start]:
    """Simulate a block's history, and draw all the noise of its future."""
    model, starts, noise = scenario.model, [], None
    for history, state in scenario.begin(block, replicates, years):
        biomass = history.series.get("biomass", np.empty((1, 0)))
        points = [history.truth.get(name, np.nan) for name in REFERENCE_POINTS]
        if biomass.shape[1] <= len(history.data.year) or not all(np.all(x > 0) for x in points):
            raise InputError(
                f"Scenario {scenario.label!r}: To be managed, {model.name} must give the true "
                "msy, b_msy and f_msy, and biomass up to the year after the last catch."
            )
        sd, errors = history.drawn.get("implementation_sd", _implementation_sd(model)), None
        if np.any(sd):
            if noise is None:
                rng = scenario.stream("implementation", block)
                noise = rng.standard_normal((years, replicates))
            errors = model._implementation(sd, noise[:, history.replicates % scenario.block])
        starts.append(Start(history, state, errors))
    return starts


def _implementation_sd(model: OperatingModel) -> Any:
    return model.given().get("implementation_sd", model.implementation_sd)


_begun = functools.lru_cache(maxsize=4)(begin)


class _Block:
    """A block under one procedure. Its replicates outside the task are not fished."""

    def __init__(self, model: OperatingModel, start: Start, rows: slice) -> None:
        self._model, self._start, self._state, self.rows = model, start, start.state, rows
        self.biomass = np.broadcast_to(
            start.history.series["biomass"][:, -1], len(start.history.data)
        )

    def catch_at_f_msy(self) -> Floats:
        f_msy: Any = self._start.history.truth["f_msy"]
        return self._model._catch_at_f_msy(self._state, f_msy, self.biomass)[self.rows]

    def fish(self, t: int, advice: Floats, told: bool) -> ManagedYear:
        catch = np.zeros(len(self.biomass))
        catch[self.rows] = advice
        if self._start.implementation is not None:
            catch *= self._start.implementation[t]
        catch = self._model._intended_catch(self._state, catch, self.biomass, told)
        year = self._model.advance(self._state, catch)
        if not isinstance(year, ManagedYear) or not np.min(year.biomass) > 0:
            raise InputError(
                f"{self._model.name} must keep a managed stock's biomass above 0: in what step "
                "returns, or else in the ManagedYear that advance must return."
            )
        self._state, self.biomass = year.state, year.biomass
        return year


@dataclass(frozen=True)
class Loop(Recipe):
    """How a task of an evaluation is done."""

    years: int
    lag: int
    timetables: Mapping[str, Timetable]

    # Each year's call of a procedure has a fixed cost, which more replicates must share.
    task_seconds: ClassVar[float] = 3.0
    most_methods: ClassVar[int] = 5

    def values_per_fit(self, trials: list[Simulation]) -> tuple[int, int]:
        """Count the reference points, and the values of three paths."""
        ends = [int(trial.data.year[-1]) for trial in trials]
        return len(REFERENCE_POINTS), 3 * (self.years + 2 + max(ends) - min(ends))

    def perform(self, task: Task, scenario: Scenario, methods: Mapping[str, Method]) -> Delivery:
        """Begin the task's replicates, and manage them under each procedure."""
        started, numbers = time.perf_counter(), scenario.blocks(task.replicates)
        starts = [
            x for block in numbers for x in _begun(scenario, block, scenario.block, self.years)
        ]
        blocks = [(start, rows_within(start.history, task.replicates)) for start in starts]
        blocks = [(start, rows) for start, rows in blocks if rows.stop > rows.start]
        pieces = [rows_of(start.history, rows) for start, rows in blocks]
        overhead = (time.perf_counter() - started) / len(numbers)
        groups, columns = list(groups_of(pieces)), Columns(task.replicates, self.quantities)
        columns.put_truths(pieces, groups, ())
        seconds = dict.fromkeys(task.keys, 0.0)
        failures: dict[str, Failure | None] = {}
        for label, group in itertools.product(task.keys, groups):
            started, deciding = time.perf_counter(), 0.0
            own = [_Block(scenario.model, *blocks[place]) for place in group.pieces]
            with scenario.named():
                histories, real = [pieces[i] for i in group.pieces], scenario.model.real_stock
                record = Record(group.data, histories, self.years, self.lag, real)
                for timed in self._manage(own, record, methods[label], self.timetables[label]):
                    note_failure(failures, label, timed.fits, task.replicates, group)
                    deciding += timed.seconds
                    overhead += timed.starting
            _store(columns, label, group, record)
            seconds[label] += deciding
            overhead += (time.perf_counter() - started - deciding) / len(numbers)
        return Delivery(columns.as_part(task.scenario, task.keys, seconds), overhead, failures)

    def _manage(
        self, blocks: Sequence[_Block], record: Record, method: Method, timetable: Timetable
    ) -> Iterator[Timed]:
        """Go through the years, and yield each decision."""
        edges = np.cumsum([0, *(block.rows.stop - block.rows.start for block in blocks)]).tolist()
        for t in range(self.years):
            if t % timetable.interval == 0:
                told = [block.catch_at_f_msy() for block in blocks if timetable.sees_truth]
                situation = record.situation(t, np.concatenate(told) if told else None)
                timed = method.fit(situation, self.timeout)
                record.decided(t, timed.fits)
                yield timed
            for block, start, stop in zip(blocks, edges, edges[1:], strict=False):
                year = block.fish(t, record.standing[start:stop], timetable.sees_truth)
                record.fished(t, slice(start, stop), year, block.rows)


def _store(columns: Columns, label: str, group: Group, record: Record) -> None:
    years = group.data.year[-1] + np.arange(len(record.biomass))
    for name in ("biomass", "catch", "advice", "decision"):
        columns.put_years(Column(name, label), group.rows, years, getattr(record, name).T)
    if record.f is not None:
        columns.put_years(Column("f", label), group.rows, years, record.f.T)
    columns.put_statuses(label, group.rows, record.first_failures())
