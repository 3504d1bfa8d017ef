"""The measures of Morris, White & Crowther (2019), under the names that rsimsum gives them.

They are in the quantity's own units. Spreads are those of the errors, not of the estimates, so
they hold when the truth varies by replicate.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from simstudy.results.averages import Average, Row, finite
from simstudy.results.cells import Cell, Cells, cells_of
from simstudy.results.intervals import are_open, holds, share_error
from simstudy.results.order_statistics import median
from simstudy.results.results_file import ResultsFile
from simstudy.support.arrays import Floats

_Measured = tuple[str, float, float, int]  # name, value, Monte-Carlo error and n


def performance(file: ResultsFile, reference: str) -> list[Row]:
    """Return a row for each scenario, estimator, quantity and measure."""
    rows = []
    for scenario, estimator, quantity in itertools.product(
        file.scenarios, file.estimators, file.quantities
    ):
        cells, rival = (cells_of(file, scenario, name, quantity) for name in (estimator, reference))
        with np.errstate(all="ignore"):
            measured = list(_measures(cells, rival))
        rows += [
            {"scenario": scenario, "estimator": estimator, "quantity": quantity, "measure": name}
            | {"value": float(value), "mcse": float(mcse), "n": n}
            for name, value, mcse, n in measured
            if n
        ]
    return rows


def _error(cell: Cell) -> Floats:
    return np.where(cell.usable, cell.estimate - cell.truth, np.nan)


_SCORES: dict[str, Callable[[Cell], Floats]] = {
    "estimate": lambda cell: finite(cell.estimate + 0 * _error(cell)),
    "variance": lambda cell: finite(cell.standard_error**2 + 0 * _error(cell)),
    "error": lambda cell: finite(_error(cell)),
    "relative": lambda cell: finite(_error(cell) / cell.truth),
    "square": lambda cell: finite(_error(cell) ** 2),
    "cover": lambda cell: holds(cell, cell.truth),
    "open": are_open,
    "power": lambda cell: 1 - holds(cell, 0.0),
}


def _measures(cells: Cells, reference: Cells) -> Iterator[_Measured]:
    of: dict[str, Average] = defaultdict(Average)
    for cell, name in ((cell, name) for cell in cells() for name in _SCORES):
        of[name].add(_SCORES[name](cell))
    error, variance = of["error"], of["variance"]
    for cell in cells():
        of["becover"].add(holds(cell, cell.truth + error.mean))

    yield "nsim", error.n, math.nan, error.n
    for prefix, name in (("theta", "estimate"), ("se2", "variance")):
        yield f"{prefix}mean", of[name].mean, of[name].mcse, of[name].n
        yield f"{prefix}median", *_median(name, cells), of[name].n
    for measure, name in (("bias", "error"), ("rbias", "relative"), ("mse", "square")):
        yield measure, of[name].mean, of[name].mcse, of[name].n
    empirical, modelled = np.sqrt(error.variance), np.sqrt(variance.mean)
    own_error = 1 / np.sqrt(np.float64(2 * (error.n - 1)))  # as a share of the empirical SE
    model_error = variance.mcse / (2 * variance.mean)
    yield "empse", empirical, empirical * own_error, error.n
    yield _relative_precision(cells, reference)
    yield "modelse", modelled, modelled * model_error, variance.n
    ratio = modelled / empirical
    yield "relerror", 100 * (ratio - 1), 100 * ratio * np.hypot(model_error, own_error), variance.n
    for name in ("cover", "open", "becover", "power"):
        yield name, of[name].mean, share_error(of[name]), of[name].n


def _median(name: str, cells: Cells) -> tuple[float, float]:
    return median(lambda: map(_SCORES[name], cells()))


def _relative_precision(cells: Cells, reference: Cells) -> _Measured:
    """The gain in precision over the reference, in percent, where both gave an estimate."""
    own, other, gap = Average(), Average(), Average()
    for cell, rival in zip(cells(), reference(), strict=True):
        a, b = _error(cell), _error(rival)
        for average, values in ((own, a), (other, b), (gap, a - b)):
            average.add(values[np.isfinite(a - b)])
    covariance = (own.variance + other.variance - gap.variance) / 2
    unshared = max(1 - covariance**2 / (own.variance * other.variance), 0)
    ratio = other.variance / own.variance
    return (
        "relprec",
        100 * (ratio - 1),
        200 * ratio * np.sqrt(unshared / np.float64(own.n - 1)),
        own.n,
    )
