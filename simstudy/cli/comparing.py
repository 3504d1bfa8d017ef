"""`simstudy new`, `check` and `compare`: from an idea to a fair comparison."""

import contextlib
import logging
import sys
import tomllib
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from simstudy.cli.options import Assignments, Running, file_name, parse_settings
from simstudy.support.errors import InputError, unknown
from simstudy.support.experiments_folder import experiments_folder

if TYPE_CHECKING:
    from simstudy.inference.estimator import Estimator
    from simstudy.results.results import Results

log = logging.getLogger("simstudy")

_STANDARD = "standard-1"
_ESTIMATOR_HELP = (
    "A name, file.py:function, file.R:function or ./program. A file alone means its `estimate`."
)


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
    from simstudy.support.files import make_folder, write_text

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
    step = f"check {file}" if kind == Template.ESTIMATOR else f"run {file}"
    print(f"Wrote {file}. Next: simstudy {step}")


def check(
    estimator: Annotated[str, Argument(help=_ESTIMATOR_HELP)],
    assignments: Assignments = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="The longest fit.")] = 60,
    fact: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A fact of your own. Repeatable.")
    ] = None,
) -> None:
    """Run the conformance checks on an estimator. The exit status is 1 if any fails."""
    from textwrap import indent

    from simstudy.plugins.finding import find_estimator
    from simstudy.studies.checks import run_checks

    settings = parse_settings(assignments) or _standard_settings(estimator)
    with contextlib.redirect_stdout(sys.stderr):
        method, facts = find_estimator(estimator, **settings), parse_settings(fact, flag="--fact")
        verdicts = run_checks(method, timeout=timeout, facts=facts)
    for verdict in verdicts:
        print("pass" if verdict.passed else "FAIL", verdict.check)
        print(indent(verdict.explanation, " " * 5), end="" if verdict.passed else "\n")
    if not all(verdict.passed for verdict in verdicts):
        raise typer.Exit(1)


def compare(
    estimators: Annotated[list[str], Argument(metavar="ESTIMATOR...", help=_ESTIMATOR_HELP)],
    *,
    battery: Annotated[
        str, Option(metavar="NAME", help="standard-1, -2 or -3, or a study file.")
    ] = _STANDARD,
    assignments: Assignments = None,
    running: Running,
) -> None:
    """Rank estimators against the built-in ones, on a standard battery of scenarios."""
    from simstudy.management.files import read_study
    from simstudy.plugins.finding import find_estimator as find
    from simstudy.reports.study_report import write_report
    from simstudy.results.ranking import YARDSTICK

    study = read_study(battery_file(battery)).replace(**running.design)
    if study.definition().loop:
        raise InputError(f"{battery} is a closed loop. Run it with: simstudy run {battery}")
    rivals = {**study.estimators, YARDSTICK: study.estimators.get(YARDSTICK) or find(YARDSTICK)}
    with contextlib.redirect_stdout(sys.stderr):
        entrants = _entrants(estimators, assignments, rivals)
    first = file_name(Path(estimators[0]).name).strip("-")
    out = running.out or Path("results", f"compare-{first}")
    with running.how() as how:
        results = study.replace(estimators=entrants | rivals).run(out, **how)
    _show_rankings(results, list(entrants), out)
    write_report(results, out / "report.html", f"Comparison on the battery {Path(battery).stem}")
    log.info("The report is %s.", out / "report.html")


def _show_rankings(results: "Results", entrants: list[str], out: Path) -> None:
    from simstudy.reports.wording import ranking_sentences, ranking_table, standing, terms
    from simstudy.support.tables import print_table, write_csv

    rankings = results._rankings()
    for ranking in rankings:
        print_table(ranking_table(ranking), " ".join(ranking_sentences(ranking)))
    print(
        terms(rankings), "", *(standing(r, label) for label in entrants for r in rankings), sep="\n"
    )
    for name, kind in (("ranking.csv", "places"), ("pairs.csv", "pairs")):
        rows = [{"quantity": r.quantity} | row for r in rankings for row in getattr(r, kind)]
        write_csv(rows, out / name)


def battery_file(battery: str) -> Path:
    """Return the file of a battery, given its name or its path."""
    known = {file.stem: file for file in (experiments_folder() / "batteries").glob("*.toml")}
    if battery not in known and not Path(battery).is_file():
        raise unknown("battery", battery, known)
    return known.get(battery, Path(battery))


def _standard_settings(name: str) -> dict[str, Any]:
    """Return the life history that the battery gives a built-in estimator, if it needs one."""
    battery = tomllib.loads(battery_file(_STANDARD).read_text(encoding="utf-8"))
    settings: dict[str, Any] = battery["estimators"].get(name, {})
    if settings:
        log.info("Checking with %s.", ", ".join(f"{k}={v}" for k, v in settings.items()))
    return settings


def _entrants(
    names: list[str], assignments: list[str] | None, built_in: "dict[str, Estimator]"
) -> "dict[str, Estimator]":
    """Label each estimator by its function or file, or as it was typed if that is taken."""
    from simstudy.plugins.finding import find_estimator, installed

    entrants: dict[str, Estimator] = {}
    for name in dict.fromkeys(names):
        if name in built_in and not assignments:
            entrants[name] = built_in[name]
            continue
        method = find_estimator(name, **parse_settings(assignments))
        label = name if name in installed("estimator") else method.name
        if label in entrants or label in built_in:
            label = f"{name}[{','.join(assignments)}]" if assignments else name
        entrants[label] = method
    return entrants
