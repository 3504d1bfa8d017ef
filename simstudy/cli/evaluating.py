"""`simstudy new`, `check` and `compare`: from an idea to a fair comparison."""

import contextlib
import logging
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from simstudy.cli.options import Assignments, Running, parse_settings
from simstudy.errors import InputError, unknown
from simstudy.experiments_folder import experiments_folder

if TYPE_CHECKING:
    from simstudy.estimator import Estimator

log = logging.getLogger("simstudy")

_ESTIMATOR_HELP = "A name, file.py:function, file.R:function or ./program."


class Template(StrEnum):
    """What `new` can write."""

    ESTIMATOR = "estimator"
    STUDY = "study"


def new(
    kind: Template,
    file: Annotated[
        Path | None, Argument(help="Default: my_estimator.py or study.toml. Name a .R file for R.")
    ] = None,
) -> None:
    """Write a working estimator or study file to start from."""
    from simstudy.files import make_folder, write_text

    examples = {".py": "my_estimator.py", ".r": "my_estimator.R"}
    examples = examples if kind == Template.ESTIMATOR else {".toml": "study.toml"}
    file = file or Path(next(iter(examples.values())))
    if file.suffix.lower() not in examples:
        raise InputError(f"Name a file like {' or '.join(examples.values())}, not {file}.")
    if file.exists():
        raise InputError(f"{file} exists already. Name another file.")
    make_folder(file.parent)
    example = experiments_folder() / "examples" / examples[file.suffix.lower()]
    write_text(file, example.read_text(encoding="utf-8"))
    step = f"check {file}:estimate" if kind == Template.ESTIMATOR else f"run {file}"
    print(f"Wrote {file}. Next: simstudy {step}")


def check(
    estimator: Annotated[str, Argument(help=_ESTIMATOR_HELP)], assignments: Assignments = None
) -> None:
    """Run the conformance checks on an estimator. The exit status is 1 if any fails."""
    from textwrap import indent

    from simstudy.checks import CHECKS, run_check
    from simstudy.plugins.finding import find_estimator

    with contextlib.redirect_stdout(sys.stderr):
        method = find_estimator(estimator, **parse_settings(assignments))
        verdicts = [run_check(method, name) for name in CHECKS]
    for verdict in verdicts:
        print("pass" if verdict.passed else "FAIL", verdict.check)
        print(indent(verdict.explanation, " " * 5), end="" if verdict.passed else "\n")
    if not all(verdict.passed for verdict in verdicts):
        raise typer.Exit(1)


def compare(
    estimators: Annotated[list[str], Argument(metavar="ESTIMATOR...", help=_ESTIMATOR_HELP)],
    *,
    battery: Annotated[
        str, Option(metavar="NAME", help="A battery, or a study file.")
    ] = "standard-1",
    assignments: Assignments = None,
    running: Running,
) -> None:
    """Rank estimators against the built-in ones, on a standard battery of scenarios."""
    from simstudy.reports.study_report import write_report
    from simstudy.reports.wording import LOSS, ranking_sentences, ranking_table
    from simstudy.study_file import read_study
    from simstudy.tables import print_table, write_csv

    study = read_study(_battery_file(battery)).replace(**running.design)
    with contextlib.redirect_stdout(sys.stderr):
        entrants = _entrants(estimators, assignments, dict(study.estimators))
    out = running.out or Path("results", "compare")
    with running.how() as how:
        results = study.replace(estimators=entrants | dict(study.estimators)).run(out, **how)
    rankings = [results.ranking(quantity) for quantity in results.leading_quantities()]
    for ranking in rankings:
        print_table(ranking_table(ranking), " ".join(ranking_sentences(ranking)))
    print(LOSS)
    for name, kind in (("ranking.csv", "places"), ("pairs.csv", "pairs")):
        write_csv(
            [{"quantity": r.quantity} | row for r in rankings for row in getattr(r, kind)],
            out / name,
        )
    write_report(results, out / "report.html", f"Comparison on the battery {Path(battery).stem}")
    log.info("The report is %s.", out / "report.html")


def _battery_file(battery: str) -> Path:
    known = {file.stem: file for file in (experiments_folder() / "batteries").glob("*.toml")}
    if battery not in known and not Path(battery).is_file():
        raise unknown("battery", battery, known)
    return known.get(battery, Path(battery))


def _entrants(
    names: list[str], assignments: list[str] | None, built_in: "dict[str, Estimator]"
) -> "dict[str, Estimator]":
    """Label each estimator by its own name, or as it was typed if that is taken."""
    from simstudy.plugins.finding import find_estimator

    entrants: dict[str, Estimator] = {}
    for name in dict.fromkeys(names):
        if name in built_in and not assignments:
            continue
        method = find_estimator(name, **parse_settings(assignments))
        label = method.name if ":" in name or "/" in name else name
        if label in entrants or label in built_in:
            label = f"{name}[{','.join(assignments)}]" if assignments else name
        entrants[label] = method
    return entrants
