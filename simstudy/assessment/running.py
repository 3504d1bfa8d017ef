"""One assessment, from the data to the report."""

import contextlib
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from simstudy.assessment.answer import USUAL_ANSWER, Answer
from simstudy.assessment.assessed import FILE, Assessed, Basis
from simstudy.assessment.assessment import Assessment
from simstudy.assessment.candidates import (
    Initial,
    built_in,
    longest_index_first,
    more_estimators,
    reference_fit,
)
from simstudy.assessment.compiling import compiling_ahead
from simstudy.assessment.examination import Examination
from simstudy.data.stock import Stock
from simstudy.management.advice import seeded
from simstudy.plugins.finding import Configured, find_estimator
from simstudy.reading.stocks import read_stock
from simstudy.studies.experiment import whole_number
from simstudy.support.errors import InputError
from simstudy.support.files import make_folder
from simstudy.support.limits import MOST_REPLICATES
from simstudy.support.tables import write_csv

log = logging.getLogger("simstudy")


def assess(
    data: Stock | Any,
    out: str | os.PathLike[str] | None = None,
    *,
    initial: Initial = "auto",
    priors: Mapping[str, Any] | None = None,
    estimators: Mapping[str, Any] | None = None,
    replicates: int = 500,
    seed: int = 1,
    answer: Any = USUAL_ANSWER,
    quick: bool = False,
    interim: float | Sequence[float] = (),
    options: Sequence[float] = (),
    show: Callable[[Assessment], None] | None = None,
    **how: Any,
) -> Assessment:
    """Find a stock's status and MSY, see what they turn on, and test every method on its like.

    Parameters
    ----------
    data
        A `Stock`, or whatever `read_stock` takes.
    out
        A folder for the report, its tables and its figures. `evaluate` and `advise` take it.
    initial
        B1/K: a number, ``"estimate"``, or ``"auto"`` for 1 unless the data speak against it.
        The answer estimates it unless it is a number.
    priors
        Priors that replace some of the answer's, such as ``{"r": {"range": [0.2, 0.8]}}``.
    estimators
        More estimators to fit and to test, by label.
    replicates, seed
        The number of data sets for each operating model, and the seed of all random numbers.
    answer
        The estimator that answers. Its fit must be a posterior with joint draws.
    quick
        Leave out the other methods and the cross-test.
    interim, options
        The catch in each year between the data and the catch options, and more catches for those.
    show
        What to call with the answer, before the cross-test starts.
    **how
        As for `Study.run`.

    Returns
    -------
    Assessment
        The estimates, their limits, the chances, the tables and the warnings.

    Examples
    --------
    >>> from simstudy import assess
    >>> found = assess("hake", quick=True)
    >>> list(found.fits), list(found.tables)
    (['learned', 'ensemble'], ['series', 'catch_options', 'sensitivity', 'priors'])
    """
    stock = seeded(longest_index_first(read_stock(data)), seed)
    more, method = more_estimators(estimators or {}), find_estimator(answer)
    whole_number("replicates", replicates, 1, MOST_REPLICATES)
    if isinstance(initial, str) and initial not in ("auto", "estimate"):
        raise InputError(f"initial should be a number, 'estimate' or 'auto', not {initial!r}.")
    if quick and more:
        raise InputError("A quick assessment fits no other estimators. Drop one of the two.")
    with contextlib.nullcontext() if quick else compiling_ahead(how.get("workers")):
        answered = Answer.of(built_in(method.name, more), stock, initial, priors or {}, method)
        found = Assessment._untested(answered, Examination.of(answered.fit, interim, options), more)
        if show:
            show(found)
    if not quick:
        from simstudy.assessment.cross_test import cross_tested

        found = cross_tested(found, reference_fit(stock, initial), more, replicates, out, how)
    if out is not None:
        _write(found, Path(out), answer)
    return found


def quickly_assessed(
    stock: Stock, estimator: dict[str, Any], priors: Mapping[str, Any]
) -> Assessed:
    """Return what an assessment hands on, from a table of its `method` and settings."""
    settings = dict(estimator)
    method, priors = settings.pop("method"), {**settings.pop("priors", {}), **priors}
    answer = Answer.of(method, stock, "auto", priors, named := Configured(method, settings))
    return _handed_on(Assessment._untested(answer, Examination.of(answer.fit)), named)


def refitted(assessed: Assessed, priors: Mapping[str, Any] | None, seed: int | None) -> Assessed:
    """Return an assessment as it is, or made again if it is given more priors or another seed."""
    stock = assessed.basis.stock
    if not priors and seed in (None, stock.keys):
        return assessed
    stock = stock if seed is None else seeded(stock, seed)
    return quickly_assessed(stock, assessed.basis.estimator, priors or {})


def _handed_on(found: Assessment, answer: Any) -> Assessed:
    """Record the answer's estimator as it was named, since a setting may have named a file."""
    source, written = answer if isinstance(answer, Configured) else (answer, {})
    settings = found._answer.fit.estimator.given()
    settings |= {key: value for key, value in written.items() if key != "priors"}
    method = source if isinstance(source, str) else found.method
    return Assessed(Basis.of(found.stock, method, settings), found._of_the_stock)


def _write(found: Assessment, folder: Path, answer: Any) -> None:
    from simstudy.assessment.report import write_page

    make_folder(folder)
    tables = {**found.tables, "fits": found._estimates()}
    if found._limits:
        tables["limits"] = found._limits.rows()
    elif not found.results and (folder / "results.nc").exists():
        log.warning("The cross-test in %s is an earlier run's.", folder)
    for name, rows in tables.items():
        write_csv(rows, folder / f"{name}.csv")
    write_page(found, folder / "report.html")
    try:
        _handed_on(found, answer).write(folder)
    except InputError as error:
        (folder / FILE).unlink(missing_ok=True)
        log.warning("evaluate and advise cannot take %s. %s", folder, error)
