"""The paper's three measures of an estimate of optimal effort, written as a user's would be."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from operating_models import Deriso
from simstudy import Cell, Status

TRIALS = 150


def failed(cell: Cell) -> NDArray[np.bool_]:
    """Mark the fits that are flagged, have no optimum, or miss it by more than half."""
    return np.asarray((cell.status != Status.OK.code) | ~(np.abs(cell.relative_error) <= 0.5))


def failures(cell: Cell) -> ArrayLike:
    """Score so that the mean is the number of failures in the paper's 150 trials."""
    return TRIALS * failed(cell)


def squared_deviation(cell: Cell) -> ArrayLike:
    """Score (estimate - E*)^2, leaving out failures."""
    return np.where(failed(cell), np.nan, (cell.estimate - cell.truth) ** 2)


def paper_measures(truths: Mapping[str, Deriso]) -> dict[str, Callable[[Cell], ArrayLike]]:
    """Return all three, given the model of each scenario."""

    def value(cell: Cell) -> ArrayLike:
        """Score the value of fishing at the estimate, in percent of the best."""
        worth = truths[cell.scenario].discounted_value
        return np.where(failed(cell), np.nan, 100 * worth(cell.estimate) / worth(cell.truth))

    return {"squared_deviation": squared_deviation, "value": value, "failures": failures}
