"""Stop a study whose estimator has never once worked, so that a typo does not burn a night."""

import logging
from collections import Counter
from collections.abc import Iterable

from simstudy.engine.tasks import Delivery, Failure, Task
from simstudy.results.part import Part
from simstudy.support.errors import EstimatorError

_EARLY_REPLICATES = 20


class EarlyFailures:
    """Watches the estimators that have no stored results, until each has had a fair trial."""

    def __init__(self, tasks: list[Task], proven: Iterable[str], kind: str = "estimator") -> None:
        self._kind = kind
        self._untried: dict[str, set[str]] = {}
        for task in tasks:
            for estimator in task.keys.keys() - set(proven):
                self._untried.setdefault(estimator, set()).add(task.scenario)
        self._failed: Counter[str] = Counter()
        self._first: dict[str, tuple[str, Failure]] = {}
        self._held: list[Delivery] = []

    def screen(self, delivery: Delivery) -> list[Part]:
        """Return the parts to store, or raise `EstimatorError`.

        An estimator's failures wait until it has worked once. Stored, they would make the
        corrected estimator a changed one, which the folder refuses.
        """
        self._observe(delivery)
        deliveries = [*self._held, delivery]
        self._held = [d for d in deliveries if d.failures.keys() & self._untried.keys()]
        return [d.part for d in deliveries if not d.failures.keys() & self._untried.keys()]

    def _observe(self, delivery: Delivery) -> None:
        header = delivery.part.header
        for estimator in header.keys.keys() & self._untried.keys():
            self._untried[estimator].discard(header.scenario)
            if estimator not in delivery.failures:
                continue
            if (failure := delivery.failures[estimator]) is None:
                del self._untried[estimator]
                continue
            self._first.setdefault(estimator, (header.scenario, failure))
            self._failed[estimator] += header.stop - header.start
            if self._failed[estimator] >= _EARLY_REPLICATES and not self._untried[estimator]:
                raise self._error(estimator)

    def conclude(self) -> list[Part]:
        """Return what is still held, in a study too small to have stopped early."""
        for estimator in sorted(self._untried.keys() & self._first.keys()):
            scenario, failure = self._first[estimator]
            logging.getLogger("simstudy").warning(
                "The %s %r has not worked once. On replicate %s of %r: %s",
                *(self._kind, estimator, failure.replicate, scenario, failure.message),
            )
        return [delivery.part for delivery in self._held]

    def _error(self, estimator: str) -> EstimatorError:
        scenario, failure = self._first[estimator]
        return EstimatorError(
            f"The {self._kind} {estimator!r} failed on every early replicate, so the study "
            f"stopped. On replicate {failure.replicate} of {scenario!r}: {failure.message}",
            failure.traceback,
        )
