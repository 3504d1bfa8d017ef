"""The relative errors of series, summarised year by year."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from simstudy.contracts.status import is_usable
from simstudy.results.averages import Row, with_error
from simstudy.results.order_statistics import quantiles
from simstudy.results.part import Column
from simstudy.results.results_file import ResultsFile
from simstudy.support.arrays import Floats

_LEVELS = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_ALL_YEARS_AT_ONCE = 1 << 20  # values


def summarise_by_year(file: ResultsFile) -> list[Row]:
    """Return a row for each scenario, estimator, series and year that has a usable error."""
    if "series_estimate" not in file or "series_truth" not in file:
        return []
    cells = itertools.product(file.scenarios, file.estimators, file.labels["series"])
    return [row for cell in cells for row in _rows(file, *cell)]


def _rows(file: ResultsFile, scenario: str, estimator: str, series: str) -> Iterator[Row]:
    read = functools.partial(_errors, file, scenario, estimator, series)
    years = file.labels["year"]
    small = len(years) * file.definition.replicates <= _ALL_YEARS_AT_ONCE
    table = dict(zip(years, np.hstack(list(read(None))), strict=True)) if small else {}

    def finite(year: int) -> Iterator[Floats]:
        return (x[np.isfinite(x)] for x in ([table[year]] if small else read(year)))

    for year in years:
        if count := sum(map(len, finite(year))):
            row: Row = {
                "scenario": scenario,
                "estimator": estimator,
                "series": series,
                "year": year,
                "n_used": count,
            }
            points = quantiles(functools.partial(finite, year), count, list(_LEVELS.values()))
            for name, point in zip(_LEVELS, points, strict=True):
                row |= with_error(name, *point)
            yield row


def _errors(
    file: ResultsFile, scenario: str, estimator: str, series: str, year: int | None
) -> Iterator[Floats]:
    for rows in file.chunks():
        usable = is_usable(file.read(scenario, Column("status", estimator), rows))
        estimate = file.read(scenario, Column("series_estimate", estimator, series, year), rows)
        truth = file.read(scenario, Column("series_truth", None, series, year), rows)
        with np.errstate(all="ignore"):
            errors = np.where(usable, (estimate - truth) / truth, np.nan)
        yield errors
