"""Serve a batch in groups whose indices have the same gaps, so that kernels meet no NaN."""

from collections.abc import Callable, Mapping

import numpy as np

from simstudy import Batch, BatchFit, Status, UnusableDataError
from simstudy.arrays import Floats
from simstudy.estimator import HeldFit


def fit_by_gaps(fit: Callable[[Batch], BatchFit], batch: Batch) -> BatchFit:
    """Fit each group. One that the estimator cannot use is `skipped`."""
    order, fits = [], []
    for rows, alike in batch.by_gaps():
        order.append(rows)
        try:
            with np.errstate(all="ignore"):  # a failed fit is NaN, and its status says why
                fits.append(fit(alike))
        except UnusableDataError as error:
            fits.append(BatchFit.failure(len(alike), Status.SKIPPED, str(error)))
    if len(fits) == 1:
        return fits[0]
    return BatchFit.concatenate(fits).take(np.argsort(np.concatenate(order)))


def hold_by_gaps(
    fit: Callable[[Batch, Mapping[str, Floats]], HeldFit], batch: Batch, held: Mapping[str, Floats]
) -> HeldFit:
    """Refit each group with its own held values."""
    result = HeldFit(np.empty(len(batch)), np.empty(len(batch), dtype=bool))
    for rows, alike in batch.by_gaps():
        with np.errstate(all="ignore"):
            part = fit(alike, {name: values[rows] for name, values in held.items()})
        result.nll[rows], result.at_bound[rows] = part
    return result
