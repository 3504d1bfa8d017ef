"""Keep the warnings that a user's code gives, as the messages of its fits."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simstudy.contracts.estimator import BatchEstimator, BatchFit
from simstudy.contracts.failures import fit_guarded
from simstudy.data.stock import Batch

_LONGEST = 300
_shown: set[tuple[str, int]] = set()


@contextlib.contextmanager
def first_warning(lead: str = "Warning") -> Iterator[list[str]]:
    """Yield a list that gains the block's first warning as it ends. Each line's is shown once."""
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        yield said
    said += [f"{lead}: {each.message}"[:_LONGEST] for each in caught[:1]]
    for each in caught:
        if (place := (each.filename, each.lineno)) not in _shown:
            _shown.add(place)
            sys.stderr.write(warnings.formatwarning(each.message, each.category, *place))


def fit_watched(estimator: BatchEstimator, batch: Batch) -> BatchFit:
    """Fit a batch. A warning that no one replicate can be blamed for goes to them all."""
    with first_warning("Warning in its batch") as said:
        fits = fit_guarded(estimator, batch)
    if not said:
        return fits
    own = np.full(len(batch), "", object) if fits.message is None else fits.message
    return replace(fits, message=np.where(own == "", said[0], own).astype(object))
