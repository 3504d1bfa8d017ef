"""One run of a study into a folder, from the checks before it to the merge after it."""

import contextlib
import logging
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from simstudy.contracts.estimator import BatchEstimator
from simstudy.contracts.operating_model import Simulation
from simstudy.engine.early_failure import EarlyFailures
from simstudy.engine.isolation import stop_workers
from simstudy.engine.planning import Planner, fits_in, in_groups, missing, shard_range
from simstudy.engine.progress import Progress, shown
from simstudy.engine.repeating import require_repeatable
from simstudy.engine.scenario import Scenario
from simstudy.engine.tasks import Method, Outcome, Rules, Task, perform
from simstudy.plugins.shipping import pack
from simstudy.results.definition import Definition
from simstudy.results.folder import Folder
from simstudy.results.holdings import Coverage
from simstudy.results.layout import bytes_per_replicate
from simstudy.results.part import Part, save_part
from simstudy.support.errors import InputError, listed, unknown
from simstudy.support.files import atomically, make_folder, require_room
from simstudy.support.limits import MOST_SHARDS, MOST_WORKERS

log = logging.getLogger("simstudy")
_SLOW_DRAWS = 3000  # replicates, which then take about ten seconds


class Design(Protocol):
    """What the engine needs of a study."""

    def definition(self) -> Definition: ...
    def _scenarios(self) -> dict[str, Scenario]: ...
    def _methods(self) -> Mapping[str, BatchEstimator]: ...
    def _rules(self, trials: list[Simulation], timeout: float | None) -> Rules: ...
    def _summarised(self, file: Path, *, temporary: bool) -> Any: ...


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
        self._study, self._options, self._scenarios = study, options, study._scenarios()
        for label in options.redo:
            if label not in self.definition.estimators:
                raise unknown(f"{self.definition.kind} to redo", label, self.definition.estimators)
        trials = [scenario.trial() for scenario in self._scenarios.values()]
        for scenario, trial in zip(self._scenarios.values(), trials, strict=True):
            scenario.require_needs(study._methods(), trial.data, self.definition.kind)
        _suggest_arrays(self._scenarios.values(), self.definition.replicates)
        self._rules = study._rules(trials, options.timeout)
        self._values = self._rules.values_per_fit(trials)
        self._methods = {label: self._method(label, e) for label, e in study._methods().items()}
        self._users_own = [label for label, e in study._methods().items() if not e.thread_safe]

    def whole(self, folder: Folder, *, temporary: bool) -> Any:
        """Compute whatever the folder lacks, merge it, and return the results."""
        with self._client() as client, self._claimed(folder, shards=None):
            done = folder.coverage(self.definition)
            # A part that turns out to be damaged is missing again after the merge.
            while missing(self.definition, done) or not folder.is_merged(self.definition):
                self._compute(folder, done, range(self.definition.replicates), client)
                folder.commit(self.definition)
                done = folder.coverage(self.definition)
            folder.tidy()
            if not temporary:
                return self._study._summarised(folder.results, temporary=False)
        return self._study._summarised(folder.results, temporary=True)

    def shard(self, folder: Folder, number: int, shards: int) -> None:
        """Compute one share of the replicates, beside any other shards."""
        if shards > MOST_SHARDS:
            raise InputError(f"There are {shards:,} shards. The most is {MOST_SHARDS:,}.")
        if not 1 <= number <= shards:
            raise InputError(f"Shards run from 1/{shards} to {shards}/{shards}, unlike {number}.")
        if self._options.overwrite:
            raise InputError("Shards would overwrite each other. Delete the folder first instead.")
        with self._client() as client:
            with self._claimed(folder, shards):
                done = folder.coverage(self.definition)
            self._compute(folder, done, shard_range(self.definition, number, shards), client)

    def _method(self, label: str, estimator: BatchEstimator) -> Method:
        safe = estimator.thread_safe
        estimator = self._rules.prepared(estimator)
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
    def _claimed(self, folder: Folder, shards: int | None) -> Iterator[None]:
        if not folder.path.is_dir() or self._options.overwrite:
            fits = self.definition.replicates * len(self._scenarios) * len(self._methods)
            self._require_room(folder, fits)
        else:  # before the lock, so that shards do not wait for each other's fits
            definition = folder.continued(self.definition, self._options.redo)
            with folder.holdings(definition) as held:
                require_repeatable(definition, held, self._perform, self._users_own)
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

    def _perform(self, task: Task) -> Part:
        try:
            return perform(task, self._scenarios[task.scenario], self._methods, self._rules).part
        except BaseException:
            stop_workers((threading.get_ident(),))
            raise

    def _require_room(self, folder: Folder, fits: int) -> None:
        """Refuse a study whose parts, and then `results.nc` beside them, would fill the disk."""
        study = self.definition
        each = bytes_per_replicate(len(study.scenarios), len(study.estimators), *self._values)
        needed = study.replicates * each + fits * bytes_per_replicate(1, 1, *self._values)
        require_room(folder.path, needed, "This study")

    def _compute(self, folder: Folder, done: Coverage, wanted: range, client: Any) -> None:
        tasks = missing(self.definition, done, wanted)
        if not tasks:
            return
        self._require_room(folder, fits_in(tasks))
        if reused := len(wanted) * len(self._scenarios) * len(self._methods) - fits_in(tasks):
            log.info("Resuming: %s fits are done already.", f"{reused:,}")
        blocks = {label: scenario.block for label, scenario in self._scenarios.items()}
        planner = Planner(
            in_groups(tasks, self._rules.most_methods), blocks, self._rules.task_seconds
        )
        failures = EarlyFailures(tasks, {estimator for _, estimator in done}, self.definition.kind)
        progress, told = Progress(fits_in(tasks), planner.seconds_left), set[str]()

        def accept(outcome: Outcome) -> list[Part]:
            header = outcome.part.header
            planner.learn(outcome)
            for label in outcome.unscored.keys() - told:
                if names := listed(outcome.unscored[label]):
                    log.info("No model knows the truth of what %r calls %s.", label, names)
                    told.add(label)
            stored.require_same_data(outcome.part)
            cleared = failures.screen(outcome)
            progress.done += len(header.rows) * len(header.keys)
            return [each.part for each in cleared]

        showing = shown(progress) if self._options.progress else contextlib.nullcontext()
        with folder.holdings(self.definition) as stored, showing:
            self._spread(planner, accept, folder, progress, client)
        for outcome in failures.conclude():
            save_part(outcome.part, folder.parts)

    def _spread(
        self,
        planner: Planner,
        accept: Callable[[Outcome], list[Part]],
        folder: Folder,
        progress: Progress,
        client: Any,
    ) -> None:
        if client is not None:
            from simstudy.engine.remote import run_remotely

            def deliver(outcome: Outcome) -> None:
                for part in accept(outcome):
                    save_part(part, folder.parts)

            run_remotely(client, planner.take, deliver, self._scenarios, self._methods, self._rules)
            return
        from simstudy.engine.local import Performer, run_locally

        unsafe = not all(method.thread_safe for method in self._methods.values())
        workers = 1 if unsafe else self._options.workers
        performer = Performer(self._scenarios, self._methods, self._rules, workers, progress)
        run_locally(planner.take, performer, accept, partial(save_part, folder=folder.parts))
