"""How well an estimator's intervals do."""

import math

import numpy as np

from simstudy.results.averages import Average, Row, finite, with_error
from simstudy.results.cells import Cell, Cells
from simstudy.results.order_statistics import Z_95, median
from simstudy.support.arrays import Floats

_ENDLESS = 1e100  # stands for infinity, between which nothing can be interpolated


def limits(cell: Cell) -> tuple[Floats, Floats]:
    """Return the estimator's limits, or else 1.96 standard errors either side. Failures get NaN."""
    given = ~np.isnan(cell.lower) & ~np.isnan(cell.upper)
    reach, scored = Z_95 * cell.standard_error, cell.usable & np.isfinite(cell.truth)
    lower = np.where(given, cell.lower, cell.estimate - reach)
    upper = np.where(given, cell.upper, cell.estimate + reach)
    return np.where(scored, lower, np.nan), np.where(scored, upper, np.nan)


def holds(cell: Cell, value: Floats | float) -> Floats:
    """Return 1 or 0 for each interval: whether it holds a value."""
    lower, upper = limits(cell)
    return ((lower <= value) & (value <= upper))[~np.isnan(lower)].astype(np.float64)


def are_open(cell: Cell) -> Floats:
    """Return 1 or 0 for each interval: whether it has an infinite limit."""
    lower, upper = limits(cell)
    return (np.isinf(lower) | np.isinf(upper))[~np.isnan(lower)].astype(np.float64)


def share_error(share: Average) -> float:
    """Return the binomial standard error of a mean of ones and zeros."""
    return math.sqrt(max(share.mean * (1 - share.mean), 0) / share.n) if share.n else math.nan


def interval_columns(cells: Cells) -> Row:
    """Return coverage, the share of intervals that are open, and the width of the rest."""
    covered, is_open = Average(), Average()
    for cell in cells():
        covered.add(holds(cell, cell.truth))
        is_open.add(are_open(cell))
    return (
        {"n_intervals": covered.n, "n_open": round(is_open.mean * is_open.n) if is_open.n else 0}
        | with_error("coverage", covered.mean, share_error(covered))
        | with_error("width", *width(cells))
        | with_error("open", is_open.mean, share_error(is_open))
    )


@np.errstate(all="ignore")
def width(cells: Cells) -> tuple[float, float]:
    """Return the median of (upper - lower) / truth over the closed intervals, and its error."""

    def widths(cell: Cell) -> Floats:
        lower, upper = limits(cell)
        return finite((upper - lower) / np.abs(cell.truth))

    return median(lambda: map(widths, cells()))


@np.errstate(all="ignore")
def limit_ratio(cells: Cells) -> float:
    """Return the median of the upper limit over the lower. One that reaches zero is infinite."""

    def ratios(cell: Cell) -> Floats:
        lower, upper = limits(cell)
        return np.fmin(np.where(lower > 0, upper / lower, _ENDLESS), _ENDLESS)[~np.isnan(lower)]

    middle, _ = median(lambda: map(ratios, cells()))
    return math.inf if middle >= _ENDLESS / 2 else middle
