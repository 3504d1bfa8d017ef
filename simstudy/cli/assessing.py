"""`simstudy assess`."""

import contextlib
import json
import logging
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from simstudy.cli.options import (
    AsJson,
    Assignments,
    DataArgument,
    Reading,
    Running,
    file_name,
    parse_settings,
)
from simstudy.support.errors import InputError

_FOR_SCRIPTS = ("estimates", "intervals", "probabilities", "warnings", "findings", "determined")


def assess(
    data: DataArgument = None,
    *,
    initial: Annotated[
        str,
        Option(
            metavar="B1/K",
            help="A number, estimate, or auto: 1 unless the data speak against it.",
        ),
    ] = "auto",
    priors: Annotated[
        list[str] | None,
        Option(
            "--prior",
            metavar="NAME=PRIOR",
            help="A prior for the ensemble, as in r.range=0.2,0.8. Repeatable.",
        ),
    ] = None,
    estimators: Annotated[
        list[str] | None,
        Option("--estimator", metavar="NAME", help="Another to fit and test. Repeatable."),
    ] = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
    running: Running,
    reading: Reading,
) -> None:
    """Find a stock's status and MSY, and test by simulation how far to trust them."""
    from simstudy import assessment as method
    from simstudy.plugins.finding import find_estimator

    if assignments and not estimators:
        raise InputError(
            "--set is for an --estimator of your own. Otherwise use --initial or --prior."
        )
    stock, settings = reading.read(data), parse_settings(assignments)
    out = running.out or Path("results", file_name(f"assess {stock.name}"))
    with contextlib.redirect_stdout(sys.stderr), running.how() as how:
        suffix = f"[{','.join(assignments)}]" if assignments else ""
        more = {name + suffix: find_estimator(name, **settings) for name in estimators or ()}
        start = parse_settings([f"initial={initial}"])
        given: dict[str, Any] = start | running.design | how | {"priors": parse_settings(priors)}
        assessment = method.assess(stock, out, estimators=more, **given)
    if as_json:
        record = {"stock": stock.name, "year": int(stock.year[-1])}
        record |= {name: getattr(assessment, name) for name in _FOR_SCRIPTS}
        print(json.dumps(record, indent=2, allow_nan=False))
    else:
        print(*assessment.findings, sep="\n")
    log = logging.getLogger("simstudy")
    for warning in assessment.warnings:
        log.warning("%s", warning)
    log.info("The report is %s.", out / "report.html")
