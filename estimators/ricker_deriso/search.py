"""Find the best catchability: scan a grid, then descend into every dip by Brent's method."""

from typing import NamedTuple

import numpy as np

from estimators.ricker_deriso.likelihood import INFEASIBLE, Years, regress
from estimators.shared.numerics.brent import make_minimiser
from operating_models.delay_difference import Life
from simstudy.kernels.compiling import inline, kernel, routine
from simstudy.kernels.lanes import WIDTH, Lanes, from_lane, into_lane, lanes, load, store, where
from simstudy.kernels.references import by_reference
from simstudy.support.arrays import Booleans, Floats

Q_BOUNDS = (0.003, 3.0)  # of q times mean effort
LOG_Q_GRID = np.log(np.geomspace(*Q_BOUNDS, 24))
_GRID_LANES = np.repeat(LOG_Q_GRID[:, None], WIDTH, axis=1)


class Optima(NamedTuple):
    """Each replicate's best ln q and its `Regression`, in units of mean effort and catch rate."""

    log_q: Floats
    misfit: Floats
    alpha: Floats
    beta: Floats
    squares: Floats
    spread: Floats
    effort_unit: Floats
    effort_spread: Floats
    rate_unit: Floats


def best_fits(life: Life, effort: Floats, catch_rate: Floats, used: Booleans) -> Optima:
    """Fit each row of the (replicate, year) series, which are NaN where unknown."""
    years = Years(*np.zeros((len(Years._fields), effort.shape[1], WIDTH)))
    found = np.empty((len(effort), len(Optima._fields)))
    scan, result = np.empty((len(LOG_Q_GRID), WIDTH)), np.empty((found.shape[1], WIDTH))
    _fit_rows(life, effort, catch_rate, used, _GRID_LANES, years, scan, result, found)
    return Optima(*found.T.copy())


@routine
def _scale(series: Floats) -> tuple[Lanes, Lanes]:
    """Divide a series by its mean and fill its gaps with 1. Return the mean and the squared CV."""
    total = count = squares = lanes(0.0)
    for t in range(len(series)):
        value = load(series, t)
        total = total + where(value >= 0.0, value, 0.0)
        count = count + where(value >= 0.0, 1.0, 0.0)
    mean = total / count
    for t in range(len(series)):
        scaled = where(load(series, t) >= 0.0, load(series, t) / mean, 1.0)
        squares = squares + (scaled - 1.0) * (scaled - 1.0)
        store(series, t, scaled)
    return mean, squares / count


@inline
def _misfit(model: tuple[Life, Years], log_q: Lanes) -> Lanes:
    return regress(model[0], log_q, model[1]).misfit


# The Jacobian falls without limit as a recruitment nears zero, so a dip there must not count.
_minimise = make_minimiser(_misfit, INFEASIBLE)


@kernel
def _fit_rows(
    life: Life,
    effort: Floats,
    catch_rate: Floats,
    used: Booleans,
    grid: Floats,
    work: Years,
    scan: Floats,
    result: Floats,
    found: Floats,
) -> None:
    years, rows = by_reference(work), len(found)
    for start in range(0, rows, WIDTH):
        for lane in range(WIDTH):
            row = min(start + lane, rows - 1)
            into_lane(years.effort, lane, effort, row)
            into_lane(years.catch_rate, lane, catch_rate, row)
            into_lane(years.used, lane, used, row)
        effort_unit, effort_spread = _scale(years.effort)
        rate_unit, _ = _scale(years.catch_rate)
        for i in range(len(grid)):
            store(scan, i, _misfit((life, years), load(grid, i)))
        best = _minimise((life, years), grid, scan)
        line = regress(life, best.x, years)
        fit = best.x, best.misfit, line.alpha, line.beta, line.squares, line.spread
        for field, value in enumerate(fit + (effort_unit, effort_spread, rate_unit)):  # noqa: RUF005
            store(result, field, value)
        for lane in range(min(WIDTH, rows - start)):
            from_lane(result, lane, found, start + lane)
