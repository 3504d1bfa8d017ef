"""Serve a batch in groups whose indices have the same gaps, so that kernels meet no NaN."""

from abc import abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from simstudy import Batch, BatchFit, Status, UnusableDataError
from simstudy.contracts.estimator import HeldFit
from simstudy.inference.interval_estimator import IntervalEstimator
from simstudy.support.arrays import Floats


class GroupingEstimator(IntervalEstimator):
    """An estimator whose subclasses fit, and profile, replicates that have the same gaps."""

    needs = ("catch", "index")
    thread_safe = True

    def estimate_batch(self, batch: Batch) -> BatchFit:
        """Fit every replicate. A group that the estimator cannot use is `skipped`."""
        order, fits = [], []
        for rows, alike in batch.by_gaps():
            order.append(rows)
            try:
                with np.errstate(all="ignore"):  # a failed fit is NaN, and its status says why
                    fits.append(self._fit_group(alike))
            except UnusableDataError as error:
                fits.append(BatchFit.failure(len(alike), Status.SKIPPED, str(error)))
        if len(fits) == 1:
            return fits[0]
        return BatchFit.concatenate(fits).take(np.argsort(np.concatenate(order)))

    def fit_held(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        """Refit with some quantities held. Values that no stock can have give an infinite nll."""
        result = HeldFit(np.empty(len(batch)), np.empty(len(batch), dtype=bool))
        for rows, alike in batch.by_gaps():
            with np.errstate(all="ignore"):
                part = self._hold_group(alike, {name: x[rows] for name, x in held.items()})
            result.nll[rows], result.at_bound[rows] = part
        return result

    @abstractmethod
    def _fit_group(self, batch: Batch) -> BatchFit: ...

    @abstractmethod
    def _hold_group(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit: ...


def series_by_gaps(
    series: Callable[[Batch, Mapping[str, Floats]], Mapping[str, Floats]],
    batch: Batch,
    estimates: Mapping[str, Floats],
) -> dict[str, Floats]:
    """Return each group's fitted series. One that a group lacks is NaN."""
    found: dict[str, Floats] = {}
    for rows, alike in batch.by_gaps():
        for name, values in series(alike, {k: x[rows] for k, x in estimates.items()}).items():
            found.setdefault(name, np.full((len(batch), values.shape[1]), np.nan))[rows] = values
    return found
