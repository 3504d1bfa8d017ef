"""Likelihood-profile limits, for any estimator that can refit with a quantity held."""

from statistics import NormalDist

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import InputError
from simstudy.estimator import Estimator, HeldFit
from simstudy.stock import Batch

# Distances from the estimate, in logs. Every rung is tried, so a second mode beyond a ridge
# counts. A profile that is still low at the last, a factor of a million, is open.
_LADDER = np.append(0.0, np.geomspace(0.01, np.log(1e6), 20))
_HALVINGS = 12


def normal_limit(level: float) -> float:
    """Return z such that a standard normal lies within z of zero with probability `level`."""
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.95, but it is {level}.")
    return NormalDist().inv_cdf((1 + level) / 2)


def profile_limits(
    estimator: Estimator, batch: Batch, quantity: str, estimate: Floats, nll: Floats, level: float
) -> tuple[Floats, Floats]:
    """Return each replicate's outermost values that a likelihood-ratio test accepts.

    A limit is open, and infinite, if the profile never rises far enough, or does so only
    once a parameter has run into a bound of the search.
    """
    threshold = np.repeat(nll + normal_limit(level) ** 2 / 2, 2)
    rows = np.repeat(np.arange(len(batch)), 2)
    side = np.tile([-1.0, 1.0], len(batch))

    def refit(distance: Floats) -> HeldFit:
        values = estimate[rows, None] * np.exp(side[:, None] * distance)
        copies = batch[np.repeat(rows, values.shape[1])]
        held = estimator.fit_held(copies, {quantity: values.ravel()})
        return HeldFit(*(part.reshape(values.shape) for part in held))

    rise = refit(_LADDER[None]).nll - threshold[:, None]
    rung = np.where(rise <= 0, np.arange(len(_LADDER)), 0).max(axis=1)
    beyond = np.minimum(rung + 1, len(_LADDER) - 1)
    inner, outer = _LADDER[rung], _LADDER[beyond]
    below, above = (rise[np.arange(len(rows)), at] for at in (rung, beyond))
    for _ in range(_HALVINGS):
        middle = (inner + outer) / 2
        there = refit(middle[:, None]).nll[:, 0] - threshold
        inside = there <= 0
        inner, below = np.where(inside, middle, inner), np.where(inside, there, below)
        outer, above = np.where(inside, outer, middle), np.where(inside, above, there)

    is_open = (rung == beyond) | refit(inner[:, None]).at_bound[:, 0]
    share = np.clip(-below / np.maximum(above - below, 1e-300), 0, 1)
    limit = estimate[rows] * np.exp(side * (inner + share * (outer - inner)))
    limit = np.where(is_open, side * np.inf, limit)
    return limit[0::2], limit[1::2]
