"""One run of a study into a folder, from the checks before it to the merge after it."""

import contextlib
import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

from simstudy.contracts.estimator import BatchEstimator
from simstudy.contracts.operating_model import Simulation
from simstudy.engine.early_failure import EarlyFailures
from simstudy.engine.planning import Planner, fits_in, in_groups, missing, shard_range
from simstudy.engine.progress import Progress, shown
from simstudy.engine.repeating import require_repeatable
from simstudy.engine.scenario import Scenario
from simstudy.engine.tasks import Delivery, Feed, Method, Recipe, Task, Work
from simstudy.plugins.shipping import pack
from simstudy.results.definition import Definition
from simstudy.results.folder import Folder
from simstudy.results.holdings import Done
from simstudy.results.layout import bytes_per_replicate
from simstudy.results.part import Part, save_part
from simstudy.support.errors import InputError, listed, one_of
from simstudy.support.files import atomically, make_folder, require_room
from simstudy.support.limits import MOST_SHARDS, MOST_WORKERS

log = logging.getLogger("simstudy")
_SLOW_DRAWS = 3000  # replicates, which then take about ten seconds


class Design(Protocol):
    """What the engine needs of a study."""

    def definition(self) -> Definition: ...
    def _scenarios(self) -> dict[str, Scenario]: ...
    def _methods(self) -> Mapping[str, BatchEstimator]: ...
    def _recipe(self, trials: list[Simulation], timeout: float | None) -> Recipe: ...


@dataclass(frozen=True)
class Options:
    """How to run. None of these changes a result, except that a fit may time out."""

    workers: int | None = None
    client: Any = None
    overwrite: bool = False
    timeout: float | None = None
    progress: bool = True
    isolate: bool = True
    redo: Collection[str] = ()

    def __post_init__(self) -> None:
        if isinstance(self.redo, str):
            object.__setattr__(self, "redo", [self.redo])
        if self.workers is not None and not (
            isinstance(self.workers, int) and 0 < self.workers <= MOST_WORKERS
        ):
            raise InputError(
                f"workers must be a whole number from 1 to {MOST_WORKERS:,}, not {self.workers!r}."
            )
        if self.workers is not None and self.client is not None:
            raise InputError("A scheduler has its own workers. Give one of workers and scheduler.")
        if self.timeout is not None and not self.timeout > 0:
            raise InputError(f"The timeout must be above 0 seconds, not {self.timeout}.")
        if self.timeout is not None and not self.isolate:
            raise InputError("A timeout needs a process to kill, so it contradicts isolate=False.")


def _suggest_arrays(scenarios: Iterable[Scenario], replicates: int) -> None:
    slow = sum(not x.in_arrays and replace(x, streams=2).in_arrays for x in scenarios)
    if slow * replicates >= _SLOW_DRAWS:
        log.warning(
            "Each replicate's drawn settings make a model of their own, which is slow. In a new "
            "study, streams = 2 draws them a hundred times as fast, with other random numbers."
        )


class Run:
    """A study that has passed every check that needs no folder."""

    def __init__(self, study: Design, options: Options) -> None:
        self.definition = study.definition()
        self._study, self._options, scenarios = study, options, study._scenarios()
        for label in options.redo:
            one_of(f"{self.definition.kind} to redo", label, self.definition.estimators)
        trials = [scenario.trial() for scenario in scenarios.values()]
        for scenario, trial in zip(scenarios.values(), trials, strict=True):
            scenario.require_needs(study._methods(), trial.data, self.definition.kind)
        _suggest_arrays(scenarios.values(), self.definition.replicates)
        self._recipe = study._recipe(trials, options.timeout)
        self._values = self._recipe.values_per_fit(trials)
        methods = {label: self._method(label, e) for label, e in study._methods().items()}
        self._work = Work(scenarios, methods, self._recipe)

    @contextlib.contextmanager
    def whole(self, folder: Folder) -> Iterator[None]:
        """Compute whatever the folder lacks, and merge it. The folder is held until the exit."""
        with self._client() as client, self._claimed(folder, None, client):
            done = folder.done(self.definition)
            # A part that turns out to be damaged is missing again after the merge.
            while missing(self.definition, done) or not folder.is_merged(self.definition):
                self._compute(folder, done, range(self.definition.replicates), client)
                folder.commit(self.definition)
                done = folder.done(self.definition)
            folder.tidy()
            yield

    def shard(self, folder: Folder, number: int, shards: int) -> None:
        """Compute one share of the replicates, beside any other shards."""
        if shards > MOST_SHARDS:
            raise InputError(f"There are {shards:,} shards. The most is {MOST_SHARDS:,}.")
        if not 1 <= number <= shards:
            raise InputError(f"Shards run from 1/{shards} to {shards}/{shards}, unlike {number}.")
        if self._options.overwrite:
            raise InputError("Shards would overwrite each other. Delete the folder first instead.")
        with self._client() as client:
            with self._claimed(folder, shards, client):
                done = folder.done(self.definition)
            self._compute(folder, done, shard_range(self.definition, number, shards), client)

    def _method(self, label: str, estimator: BatchEstimator) -> Method:
        safe = estimator.thread_safe
        estimator = self._recipe.prepared(estimator)
        if safe or not self._options.isolate:
            return Method(estimator, None, safe)
        try:
            return Method(None, pack(estimator, f"The estimator {label!r}"))
        except InputError as error:
            if self._options.client is not None or self._options.timeout:
                raise
            log.warning("%s Until then, the study runs on one core.", error)
            return Method(estimator, None, thread_safe=False)

    def _client(self) -> contextlib.AbstractContextManager[Any]:
        if self._options.client is None:
            return contextlib.nullcontext()
        from simstudy.engine.remote import connected

        return connected(self._options.client)

    @contextlib.contextmanager
    def _claimed(self, folder: Folder, shards: int | None, client: Any) -> Iterator[None]:
        if not folder.path.is_dir() or self._options.overwrite:
            self._require_room(folder, fits_in(missing(self.definition, {})))
        else:  # before the lock, so that shards do not wait for each other's fits
            definition = folder.continued(self.definition, self._options.redo)
            with folder.holdings(definition) as held:
                users = [
                    k for k, method in self._study._methods().items() if not method.thread_safe
                ]
                require_repeatable(definition, held, partial(self._one, client), users)
        make_folder(folder.path)
        with folder.changing():
            if not self._options.overwrite:
                asked = self.definition.replicates
                self.definition = folder.continued(self.definition, self._options.redo)
                if (count := self.definition.replicates) > asked:
                    log.info("%s holds %s replicates, and all are kept.", folder.path, f"{count:,}")
            folder.adopt(self.definition, overwrite=self._options.overwrite, shards=shards)
            try:
                with atomically(folder.pickle) as draft:
                    draft.write_bytes(pack(self._study, "The study"))
            except InputError:  # a study that cannot be packed has none
                folder.pickle.unlink(missing_ok=True)
            yield

    def _one(self, client: Any, task: Task) -> Part:
        """Do one task. Any fits are done where the run's will be."""
        if not task.keys:
            return self._work(task).part
        tasks, parts = iter([task]), list[Part]()
        self._spread(Feed(lambda _: next(tasks, None), lambda x: [x.part], parts.append), client)
        return parts[0]

    def _spread(self, feed: Feed, client: Any) -> None:
        if client is None:  # dask is slow to import
            from simstudy.engine.local import run_locally

            run_locally(self._work, feed, self._options.workers)
        else:
            from simstudy.engine.remote import run_remotely

            run_remotely(self._work, feed, client)

    def _require_room(self, folder: Folder, fits: int) -> None:
        """Refuse a study whose parts, and then `results.nc` beside them, would fill the disk."""
        study = self.definition
        each = bytes_per_replicate(len(study.scenarios), len(study.estimators), *self._values)
        needed = study.replicates * each + fits * bytes_per_replicate(1, 1, *self._values)
        require_room(folder.path, needed, "This study")

    def _compute(self, folder: Folder, done: Done, wanted: range, client: Any) -> None:
        if not (tasks := missing(self.definition, done, wanted)):
            return
        self._require_room(folder, fits_in(tasks))
        if reused := fits_in(missing(self.definition, {}, wanted)) - fits_in(tasks):
            log.info("Resuming: %s fits are done already.", f"{reused:,}")
        blocks = {label: scenario.block for label, scenario in self._work.scenarios.items()}
        groups = in_groups(tasks, self._recipe.most_methods)
        planner = Planner(groups, blocks, self._recipe.task_seconds, self._recipe.first_replicates)
        failures = EarlyFailures(tasks, {estimator for _, estimator in done}, self.definition.kind)
        progress, told = Progress(fits_in(tasks), planner.seconds_left), set[str]()
        save = partial(save_part, folder=folder.parts)

        def accept(delivery: Delivery) -> list[Part]:
            planner.learn(delivery)
            for label in delivery.unscored.keys() - told:
                if names := listed(delivery.unscored[label]):
                    log.info("No model knows the truth of what %r calls %s.", label, names)
                    told.add(label)
            stored.require_same_data(delivery.part)
            progress.done += len(delivery.part.header.rows) * len(delivery.part.header.keys)
            return failures.screen(delivery)

        showing = shown(progress) if self._options.progress else contextlib.nullcontext()
        with folder.holdings(self.definition) as stored, showing:
            self._spread(Feed(planner.take, accept, save, planner.seconds_left), client)
        for part in failures.conclude():
            save(part)
