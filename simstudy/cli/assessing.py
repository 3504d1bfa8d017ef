"""`simstudy assess`."""

import contextlib
import json
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
_MOST_REASONS = 10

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
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="Assess every stock that this column names.")
    ] = None,
    facts: Annotated[
        Path | None, Option(metavar="FILE", help="With --by: a row of facts for each stock.")
    ] = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
    running: Running,
    reading: Reading,
) -> None:
    """Find a stock's status and MSY, and test by simulation how far to trust them."""
    from simstudy import assessment as method
    from simstudy.plugins.finding import Configured, find_estimator

    if assignments and not (estimators or answer):
        raise InputError(
            "--set is for an --estimator or --answer of your own. "
            "Otherwise use --initial or --prior."
        )
    if by is not None:
        if data is None or estimators or interim or options or running.replicates:
            raise InputError(
                "--by takes a file of stocks, and no --estimator, --replicates, --interim or "
                "--option. For those, assess one stock with --stock."
            )
        chosen = {"answer": find_estimator(answer, **parse_settings(assignments))} if answer else {}
        stated = parse_settings([f"initial={initial}"]) | {"priors": parse_settings(priors)}
        _assess_many(
            data, by, stated | chosen | running.design | {"facts": facts}, as_json, running, reading
        )
        return
    if facts is not None:
        raise InputError("--facts goes with --by. For one stock, give each as --fact NAME=VALUE.")
    stock, settings = reading.read(data), parse_settings(assignments)
    out = running.out or Path("results", file_name(f"assess {stock.name}"))
    screen, said = sys.stderr if as_json else sys.stdout, []

    def show(found: "Assessment") -> None:
        for finding in (finding for finding in found.findings if finding not in said):
            print(finding, file=screen, flush=True)
            said.append(finding)

    given: dict[str, Any] = parse_settings([f"initial={initial}"]) | running.design
    given |= {"priors": parse_settings(priors), "quick": quick, "show": show}
    given |= {"interim": interim or (), "options": options or ()}
    with contextlib.redirect_stdout(sys.stderr), running.how() as how:
        suffix = f"[{','.join(assignments)}]" if assignments else ""
        more = {name + suffix: find_estimator(name, **settings) for name in estimators or ()}
        if answer:
            given["answer"] = Configured(answer, {} if more else settings)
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


def _assess_many(
    data: str, by: str, given: dict[str, Any], as_json: bool, running: Running, reading: Reading
) -> None:
    from simstudy.assessment.many_report import status_findings
    from simstudy.assessment.many_stocks import assess_stocks

    stocks, log = reading.read_many(data, by), logging.getLogger("simstudy")
    out = running.out or Path("results", file_name(f"assess {Path(data).stem}"))
    with contextlib.redirect_stdout(sys.stderr), running.how() as how:
        status = assess_stocks(stocks, by, out, **given, **how)
    for row in status[status["msy"].isna()].head(_MOST_REASONS).itertuples():
        log.warning("%s was not assessed. %s", row.stock, row.warnings)
    if warned := (status["msy"].notna() & (status["warnings"] != "")).sum():
        log.warning("Read the column `warnings`, which is filled for %s of the answers.", warned)
    if as_json:
        print(status.to_json(orient="records", indent=2, double_precision=15))
    else:
        print(*status_findings(status.to_dict("records")), sep="\n")
    log.info("The table is %s, and the report is %s.", out / "status.csv", out / "report.html")
