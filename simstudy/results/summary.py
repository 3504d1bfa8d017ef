"""Performance measures for each scenario, estimator and quantity."""

import itertools
from collections.abc import Mapping

import numpy as np

from simstudy.contracts.status import FAILURES, STATUSES, Status
from simstudy.results.averages import Average, Row, finite, with_error
from simstudy.results.cells import Cells, Measure, cells_of
from simstudy.results.intervals import interval_columns
from simstudy.results.order_statistics import quantiles
from simstudy.results.results_file import ResultsFile
from simstudy.support.errors import InputError
from simstudy.support.threads import worked_ahead

_LEVELS = {"p05": 0.05, "median": 0.5, "p95": 0.95}


def summarise(file: ResultsFile, measures: Mapping[str, Measure]) -> list[Row]:
    """Return the rows of `summary.csv`."""
    labels = itertools.product(file.scenarios, file.estimators, file.quantities)

    def row(label: tuple[str, str, str]) -> Row:
        with np.errstate(all="ignore"):
            return _row(file, *label, measures)

    # Threads repay only large cells, and a user's measure may not be safe on them.
    return list((map if measures or len(file.chunks()) == 1 else worked_ahead)(row, labels))


def _row(
    file: ResultsFile, scenario: str, estimator: str, quantity: str, measures: Mapping[str, Measure]
) -> Row:
    cells = cells_of(file, scenario, estimator, quantity)
    row: Row = {"scenario": scenario, "estimator": estimator, "quantity": quantity}
    row |= _of_relative_error(cells)
    if "lower" in file or "standard_error" in file:
        row |= interval_columns(cells)
    for name, measure in measures.items():
        if name in row:
            raise InputError(f"The summary already has a column {name!r}. Rename that measure.")
        row |= _averaged(name, measure, cells)
    return row


def _of_relative_error(cells: Cells) -> Row:
    counts = np.zeros(len(STATUSES), np.int64)
    error, square = Average(), Average()
    for cell in cells():
        counts += np.bincount(cell.status, minlength=len(counts))
        error.add(errors := finite(cell.usable_error))
        square.add(errors * errors)
    row: Row = {
        "n": int(counts.sum()),
        "n_used": error.n,
        "n_at_bound": int(counts[Status.AT_BOUND.code]),
        "n_failed": int(sum(counts[status.code] for status in FAILURES)),
        "n_skipped": int(counts[Status.SKIPPED.code]),
        "n_pending": int(counts[Status.PENDING.code]),
    }
    points = quantiles(
        lambda: (finite(c.usable_error) for c in cells()), error.n, list(_LEVELS.values())
    )
    for name, point in zip(_LEVELS, points, strict=True):
        row |= with_error(name, *point)
    rmse = np.sqrt(square.mean)
    (mare,) = quantiles(lambda: (np.abs(finite(c.usable_error)) for c in cells()), error.n, [0.5])
    return (
        row
        | with_error("bias", error.mean, error.mcse)
        | with_error("rmse", rmse, square.mcse / (2 * rmse) if rmse else square.mcse)
        | with_error("mare", *mare)
    )


def _averaged(name: str, measure: Measure, cells: Cells) -> Row:
    average = Average()
    for cell in cells():
        scores = np.asarray(measure(cell), dtype=np.float64)
        if scores.shape != cell.status.shape:
            raise InputError(
                f"The measure {name!r} must give a score for each replicate, "
                f"but gave the shape {scores.shape}. Use NaN to leave one out."
            )
        average.add(scores[~np.isnan(scores) & (cell.status != Status.PENDING.code)])
    return with_error(name, average.mean, average.mcse) | {f"{name}_n": average.n}
