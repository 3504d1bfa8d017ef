"""Add replicates until every median relative error is known well enough."""

import logging
import math
import os
from dataclasses import replace

from simstudy.engine.running import Options
from simstudy.results.averages import Row
from simstudy.results.results import Results
from simstudy.studies.experiment import Experiment, whole_number
from simstudy.support.errors import InputError, listed
from simstudy.support.files import folder_or_scratch
from simstudy.support.limits import MOST_REPLICATES

MOST_FOR_PRECISION = 100_000
# A Monte-Carlo error is itself uncertain, so a step is neither tiny nor a long leap.
_LEAST_GROWTH, _MOST_GROWTH, _MARGIN = 1.25, 10, 1.15

log = logging.getLogger("simstudy")


def run_until_precise(
    study: Experiment,
    out: str | os.PathLike[str] | None,
    options: Options,
    precision: float,
    most: int,
) -> Results:
    """Run a study with more and more replicates, and say which cells fell short."""
    if not (isinstance(precision, int | float) and 0 < precision < math.inf):
        raise InputError(
            f"precision is a Monte-Carlo error above 0, such as 0.01, not {precision!r}."
        )
    most = whole_number("The most replicates", most, 1, MOST_REPLICATES)
    count = study.replicates
    with folder_or_scratch(out) as folder:
        while True:
            results: Results = study.replace(replicates=count)._run(folder, options)
            count, short = results.definition.replicates, _short_cells(results, precision)
            errors = [_error(row) for row in short if row["n_used"] or count < 100]
            if not errors or count >= most:
                break
            growth = min(max(_MARGIN * (max(errors) / precision) ** 2, _LEAST_GROWTH), _MOST_GROWTH)
            count = min(math.ceil(count * growth), most)
            options = replace(options, overwrite=False, redo=())
            going = f"Going on to {count:,} replicates."
            log.info("%s cells are not yet precise enough. %s", len(short), going)
    at, aim = f"At {count:,} replicates", f"{precision:g}"
    if short:
        cells = (
            f"{r['quantity']} by {r['estimator']} in {r['scenario']} ({_error(r):.2g})"
            for r in short
        )
        log.warning(
            "%s, these medians still have a Monte-Carlo error of %s or more: %s.",
            at,
            aim,
            listed(cells, 50),
        )
    else:
        log.info("%s, every median's Monte-Carlo error is below %s.", at, aim)
    return results


def _short_cells(results: Results, precision: float) -> list[Row]:
    """Leave out imports, and the quantities that an estimator or a model does not give."""
    computed = results.definition.computed
    return [
        row
        for row in results.rows()
        if row["estimator"] in computed
        and (row["n_used"] or row["n_failed"] == row["n"])
        and not _error(row) < precision
    ]


def _error(row: Row) -> float:
    return math.inf if math.isnan(row["median_mcse"]) else float(row["median_mcse"])
