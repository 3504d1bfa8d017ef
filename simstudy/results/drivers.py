"""How far each drawn setting explains an estimator's errors."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from simstudy.results.cells import Cell
from simstudy.results.part import Column
from simstudy.results.results_file import ResultsFile
from simstudy.support.arrays import Floats

_MOST_REPLICATES = 20_000  # over all scenarios
_MOST_BINS, _LEAST_IN_A_BIN = 10, 10


class Driver(NamedTuple):
    """Errors in bins of one setting that are equally full."""

    values: Floats  # the setting's median in each bin
    quartiles: Floats  # (3, bin)
    explained: float  # the share of the variance of the errors' ranks, less that due to chance


def drivers(
    file: ResultsFile, quantity: str, scenarios: Collection[str], estimators: Collection[str]
) -> dict[str, dict[str, Driver]]:
    """Return a driver for each setting and estimator, with the scenarios pooled."""
    rows = file.chunks(max(_MOST_REPLICATES // len(scenarios), 1))[0]
    found: dict[str, dict[str, Driver]] = defaultdict(dict)
    for estimator in estimators:
        cells = [Cell(file, scenario, estimator, quantity, rows) for scenario in scenarios]
        errors = np.concatenate([cell.usable_error for cell in cells])
        for name in file.labels.get("parameter", ()):
            column = Column("drawn", None, name)
            drawn = np.concatenate([file.read(scenario, column, rows) for scenario in scenarios])
            known = np.isfinite(errors) & np.isfinite(drawn)
            if known.sum() >= 2 * _LEAST_IN_A_BIN:
                found[name][estimator] = _driver(drawn[known], errors[known])
    return dict(found)


def _driver(drawn: Floats, errors: Floats) -> Driver:
    from scipy.stats import rankdata

    count = len(drawn)
    bins = min(_MOST_BINS, count // _LEAST_IN_A_BIN)
    places = rankdata(drawn, "min") - 1  # equal values share a bin
    members = [places * bins // count == each for each in np.unique(places * bins // count)]
    ranks = rankdata(errors)
    within = sum(np.var(ranks[rows]) * rows.sum() for rows in members) / (count - len(members))
    total = np.var(ranks, ddof=1)
    return Driver(
        np.array([np.median(drawn[rows]) for rows in members]),
        np.transpose([np.quantile(errors[rows], [0.25, 0.5, 0.75]) for rows in members]),
        max(float(1 - within / total), 0.0) if total else 0.0,
    )
