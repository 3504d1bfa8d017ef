"""The work of one task: simulate some replicates of a scenario, and fit them."""

import sys
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from simstudy.contracts.estimator import BatchEstimator, BatchFit
from simstudy.contracts.failures import fit_guarded, vetted
from simstudy.contracts.operating_model import Simulation
from simstudy.contracts.status import Status
from simstudy.data.stock import Batch
from simstudy.engine.columns import Columns, Group, groups_of
from simstudy.engine.isolation import Timed, fit_isolated
from simstudy.engine.scenario import Scenario
from simstudy.inference.series import WithSeries
from simstudy.plugins.watching import fit_watched
from simstudy.results.part import Part
from simstudy.support.errors import MachineError


class Method(NamedTuple):
    """An estimator. If it is `packed`, it runs in a process of its own."""

    estimator: BatchEstimator | None
    packed: bytes | None
    thread_safe: bool = True

    def fit(self, batch: Batch, timeout: float | None) -> Timed:
        """Fit a batch. A failure is a status, unless it is the machine's."""
        if self.estimator is None:
            assert self.packed is not None
            return fit_isolated(self.packed, batch, timeout)
        started, fit = time.perf_counter(), fit_guarded if self.thread_safe else fit_watched
        return Timed(fit(self.estimator, batch), time.perf_counter() - started)


class Task(NamedTuple):
    """Some replicates of one scenario, and the key of each estimator that is to fit them."""

    scenario: str
    replicates: range
    keys: dict[str, str | None]


class Failure(NamedTuple):
    """An estimator's first failure in a task, when none of its fits ended in any other way."""

    replicate: int
    message: str
    traceback: str


class Delivery(NamedTuple):
    """A task's results, and what they cost."""

    part: Part
    overhead: float  # the seconds that each block costs before any fit
    failures: dict[str, Failure | None]  # an estimator that skipped everything is absent
    unscored: Mapping[str, Collection[str]] = {}  # what each estimator gave, that has no truth


@dataclass(frozen=True)
class Recipe:
    """What holds for every task of a run, and how one is done."""

    quantities: list[str] | None  # to store
    known: frozenset[str]
    series: tuple[str, ...]
    timeout: float | None

    task_seconds: ClassVar[float] = 0.5
    most_methods: ClassVar[int] = sys.maxsize  # in one task
    first_replicates: ClassVar[int] = 1  # in the first, before any cost is known

    def prepared(self, estimator: BatchEstimator) -> BatchEstimator:
        """Return an estimator as the tasks are to call it."""
        return WithSeries(estimator=estimator, wanted=self.series) if self.series else estimator

    def values_per_fit(self, trials: list[Simulation]) -> tuple[int, int]:
        """Return about how many quantities are stored for a fit, and how many values by year."""
        years = {year for trial in trials for year in trial.data.year.tolist()}
        true = {name for trial in trials for name in trial.truth}
        return len(self.quantities or true), len(self.series) * len(years)

    def perform(self, task: Task, scenario: Scenario, methods: Mapping[str, Method]) -> Delivery:
        """Simulate the task's replicates, and fit them."""
        started = time.perf_counter()
        made = scenario.parts(task.replicates)  # whose true series take half of a task's memory
        pieces = [piece if self.series else replace(piece, series={}) for piece in made]
        overhead = (time.perf_counter() - started) / len(scenario.blocks(task.replicates))
        groups, columns = list(groups_of(pieces)), Columns(task.replicates, self.quantities)
        columns.put_truths(pieces, groups, self.series)
        seconds: dict[str, float] = {}
        failures: dict[str, Failure | None] = {}
        unscored: dict[str, Collection[str]] = {}
        for label in task.keys:
            timed = [methods[label].fit(group.data, self.timeout) for group in groups]
            seconds[label] = sum(part.seconds for part in timed)
            overhead += timed[0].starting
            for group, part in zip(groups, timed, strict=True):
                fits = self.vetted(part.fits)
                columns.put_fits(label, group, fits, self.known)
                note_failure(failures, label, fits, task.replicates, group)
                if self.quantities is None:
                    unscored[label] = [k for k in fits.estimates if not self._scores(k)]
        done = columns.as_part(task.scenario, task.keys, seconds)
        return Delivery(done, overhead, failures, unscored)

    def _scores(self, quantity: str) -> bool:
        return quantity.partition("[")[0] in self.known

    def vetted(self, fits: BatchFit) -> BatchFit:
        """Fail the fits that make no sense, and drop the series that are not scored."""
        # A model's own quantity may have a name like that of a limit, as ICES's f_upper does.
        named = {f"{k}_se": x for k, x in fits.standard_errors.items()}
        for key, limits in fits.intervals.items():
            named |= {f"{key}_lower": limits[0], f"{key}_upper": limits[1]}
        own = {key: x for key, x in named.items() if key in self.known and not np.isnan(x).all()}
        fits = replace(fits, estimates={**fits.estimates, **own})
        is_of_use = self.quantities or fits.series or any(map(self._scores, fits.estimates))
        fits = vetted(fits, self.known, others_allowed=bool(is_of_use))
        return replace(fits, series={k: v for k, v in fits.series.items() if k in self.series})


class Work(NamedTuple):
    """All that it takes to do the tasks of one run."""

    scenarios: Mapping[str, Scenario]
    methods: Mapping[str, Method]
    recipe: Recipe

    def __call__(self, task: Task) -> Delivery:
        """Do a task, or raise `MachineError` if this machine cannot."""
        try:
            return self.recipe.perform(task, self.scenarios[task.scenario], self.methods)
        except OSError as error:
            raise MachineError(str(error)) from error


class Feed(NamedTuple):
    """Where workers get their tasks, and what becomes of their deliveries."""

    take: Callable[[int], Task | None]  # given the number of workers
    accept: Callable[[Delivery], list[Part]]  # which returns the parts to save
    save: Callable[[Part], None]
    seconds_left: Callable[[], float | None] = lambda: None


def note_failure(
    failures: dict[str, Failure | None], label: str, fits: BatchFit, replicates: range, group: Group
) -> None:
    """Keep an estimator's first failure, until one of its fits ends in another way."""
    broken = (fits.status == Status.ERROR.code) | (fits.status == Status.TIMEOUT.code)
    if not (broken | (fits.status == Status.SKIPPED.code)).all():
        failures[label] = None
    elif broken.any() and label not in failures:
        row = int(broken.argmax())
        message = "" if fits.message is None else str(fits.message[row])
        replicate = int(np.asarray(replicates)[group.rows][row])
        failures[label] = Failure(replicate, message, fits.traceback)
