"""Likelihood-profile limits, for any estimator that can refit with a quantity held."""

import contextlib
from collections.abc import Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from simstudy.contracts.estimator import BatchEstimator, BatchFit, HeldFit
from simstudy.contracts.status import is_usable
from simstudy.data.stock import Batch
from simstudy.support.arrays import Booleans, Floats
from simstudy.support.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

# Distances from the estimate, in logs. Every rung is tried, so a second mode beyond a ridge
# counts. A profile that is still low at the last, a factor of a million, is open.
_LADDER = np.append(0.0, np.geomspace(0.01, np.log(1e6), 20))
_HALVINGS = 12


def normal_limit(level: float) -> float:
    """Return z such that a standard normal lies within z of zero with probability `level`."""
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.95, but it is {level}.")
    return NormalDist().inv_cdf((1 + level) / 2)


def scale_of(
    estimator: BatchEstimator, batch: Batch, fits: BatchFit, quantity: str
) -> tuple[Booleans, Floats | None]:
    """Mark the fits whose estimate can have limits, and give its unit unless logs serve."""
    estimate, unit = fits.estimates[quantity], estimator.linear_unit(quantity, batch, fits)
    return is_usable(fits.status) & (estimate > 0 if unit is None else np.isfinite(estimate)), unit


def profile_limits(
    estimator: BatchEstimator, batch: Batch, fits: BatchFit, quantity: str, level: float
) -> tuple[Floats, Floats]:
    """Return each replicate's outermost values that a likelihood-ratio test accepts.

    A limit is open, and infinite, if the profile never rises far enough, or does so only
    once a parameter has run into a bound of the search. A failed fit has NaN for limits.
    """
    rise_allowed = normal_limit(level) ** 2 / 2
    if fits.nll is None:
        raise InputError(f"{estimator.name} has no likelihood to profile.")
    estimate, (known, unit) = fits.estimates[quantity], scale_of(estimator, batch, fits, quantity)
    limits = np.full((len(batch), 2), np.nan)
    if not known.any():
        return limits[:, 0], limits[:, 1]
    rows = np.repeat(np.flatnonzero(known), 2)
    side = np.resize([-1.0, 1.0], len(rows))
    threshold = fits.nll[rows] + rise_allowed

    def value_at(distance: Floats) -> Floats:
        if unit is None:
            values = estimate[rows, None] * np.exp(side[:, None] * distance)
        else:
            values = estimate[rows, None] + (side * unit[rows])[:, None] * np.expm1(distance)
        return np.asarray(values, np.float64)

    def refit(distance: Floats) -> HeldFit:
        values = value_at(distance)
        copies = batch[np.repeat(rows, values.shape[1])]
        held = estimator.fit_held(copies, {quantity: values.ravel()})
        return HeldFit(held.nll.reshape(values.shape), held.at_bound.reshape(values.shape))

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

    # A bound that walls the profile off shows only at the outer point.
    is_open = (rung == beyond) | refit(np.column_stack([inner, outer])).at_bound.any(axis=1)
    share = np.clip(-below / np.fmax(above - below, 1e-30), 0, 1)
    limit = value_at((inner + share * (outer - inner))[:, None])[:, 0]
    limits[known] = np.where(is_open, side * np.inf, limit).reshape(-1, 2)
    return limits[:, 0], limits[:, 1]


def deviance_on_grid(
    estimator: BatchEstimator, batch: Batch, fits: BatchFit, grids: Mapping[str, ArrayLike]
) -> "xr.DataArray":
    """See `Fit.profile`."""
    import xarray as xr

    if not grids:
        raise InputError("Name a quantity and its values, as in profile(msy=[250, 260]).")
    axes = {q: _axis(q, x, estimator.linear_unit(q, batch, fits) is None) for q, x in grids.items()}
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    held = {quantity: values.ravel() for quantity, values in zip(axes, mesh, strict=True)}
    assert fits.nll is not None
    deviance = 2 * (estimator.fit_held(batch[np.zeros(mesh[0].size, int)], held).nll - fits.nll)
    return xr.DataArray(deviance.reshape(mesh[0].shape), axes, list(axes), name="deviance")


def _axis(quantity: str, values: ArrayLike, is_positive: bool) -> Floats:
    with contextlib.suppress(TypeError, ValueError):
        axis = np.asarray(values, dtype=np.float64).ravel()
        if axis.size and (np.isfinite(axis) & ((axis > 0) | (not is_positive))).all():
            return axis
    kind = "positive" if is_positive else "finite"
    raise InputError(f"Give one or more {kind} numbers as the values of {quantity} to profile.")
