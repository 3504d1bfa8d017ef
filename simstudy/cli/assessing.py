"""`simstudy assess`."""

import contextlib
import json
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    from simstudy.assessment import Assessment

_FOR_SCRIPTS = ("method", "estimates", "intervals", "probabilities", "warnings", "findings")

Priors = Annotated[
    list[str] | None,
    Option("--prior", metavar="NAME=PRIOR", help="A prior, as in r=0.2,0.8. Repeatable."),
]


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
    priors: Priors = None,
    answer: Annotated[
        str | None, Option(metavar="NAME", help="The estimator that answers, from its posterior.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Fit no others, and run no cross-test.")] = False,
    interim: Annotated[
        list[float] | None,
        Option(metavar="CATCH", help="That of a year before the catch options. Repeatable."),
    ] = None,
    options: Annotated[
        list[float] | None, Option("--option", metavar="CATCH", help="A catch option. Repeatable.")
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

    if assignments and not (estimators or answer):
        raise InputError(
            "--set is for an --estimator or --answer of your own. "
            "Otherwise use --initial or --prior."
        )
    stock, settings = reading.read(data), parse_settings(assignments)
    out = running.out or Path("results", file_name(f"assess {stock.name}"))
    screen, said = sys.stderr if as_json else sys.stdout, []

    def show(found: "Assessment") -> None:
        for finding in (finding for finding in found.findings if finding not in said):
            print(finding, file=screen, flush=True)
            said.append(finding)

    given = parse_settings([f"initial={initial}"]) | running.design
    given |= {"priors": parse_settings(priors), "quick": quick, "show": show}
    given |= {"interim": interim or (), "options": options or ()}
    with contextlib.redirect_stdout(sys.stderr), running.how() as how:
        suffix = f"[{','.join(assignments)}]" if assignments else ""
        more = {name + suffix: find_estimator(name, **settings) for name in estimators or ()}
        if answer:
            given["answer"] = (
                find_estimator(answer, **settings) if settings and not more else answer
            )
        assessment = method.assess(stock, out, estimators=more, **given, **how)
    show(assessment)
    log = logging.getLogger("simstudy")
    for warning in (warning for warning in assessment.warnings if warning not in said):
        log.warning("%s", warning)
    if as_json:
        record = {"stock": stock.name, "year": int(stock.year[-1])}
        record |= {name: getattr(assessment, name) for name in (*_FOR_SCRIPTS, "determined")}
        print(json.dumps(record | assessment.tables, indent=2, allow_nan=False))
    log.info("The report is %s.", out / "report.html")
