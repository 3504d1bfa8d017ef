"""`simstudy advise`, `evaluate` and `tune`: harvest rules, on real data and under test."""

import contextlib
import functools
import json
import logging
import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from simstudy.cli.folders import print_findings
from simstudy.cli.options import (
    AsJson,
    DataArgument,
    Reading,
    Running,
    StudyArgument,
    file_name,
    parse_settings,
)
from simstudy.support.errors import InputError

log = logging.getLogger("simstudy")

_RULE_HELP = "A rule that `simstudy list` names, file.py:function or file.R:function."
RuleSettings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A setting of the rule. Repeatable."),
]


def advise(
    data: DataArgument = None,
    *,
    rule: Annotated[str, Option(metavar="NAME", help=_RULE_HELP)],
    assignments: RuleSettings = None,
    seed: Annotated[int | None, Option(metavar="N", help="The seed of any sampling.")] = None,
    as_json: AsJson = False,
    reading: Reading,
) -> None:
    """Apply a harvest rule to a data file. For a later decision, add --set previous=CATCH."""
    from simstudy.management import advice as sheets
    from simstudy.support.tables import print_table

    with contextlib.redirect_stdout(sys.stderr):
        settings = parse_settings(assignments) | ({} if seed is None else {"seed": seed})
        advice = sheets.advise(functools.partial(reading.read, data), rule, **settings)
    for warning in advice.warnings:
        log.warning("%s", warning)
    if not as_json:
        print_table(advice.sheet(), advice.title)
        return
    record = {key: getattr(advice, key) for key in ("advice", "year", "previous", "first")}
    record["previous"] = None if math.isnan(advice.previous) else advice.previous
    steps = {name: value if math.isfinite(value) else None for name, value in advice.steps.items()}
    record |= {"rule": advice.procedure.name, "steps": steps, "warnings": advice.warnings}
    print(json.dumps(record, indent=2))


def evaluate(
    data: DataArgument = None,
    *,
    rules: Annotated[
        list[str] | None, Option("--rule", metavar="NAME", help=f"One more to test. {_RULE_HELP}")
    ] = None,
    assignments: RuleSettings = None,
    priors: Annotated[
        list[str] | None,
        Option("--prior", metavar="KEY=VALUE", help="A prior of the ensemble, as r=0.2,0.8."),
    ] = None,
    years: Annotated[int, Option(metavar="N", help="How many years to manage.")] = 20,
    lag: Annotated[int, Option(metavar="N", help="Years from the last data to the advice.")] = 1,
    b_lim: Annotated[float, Option(metavar="X", help="The biomass limit, over B_MSY.")] = 0.3,
    risk_limit: Annotated[float, Option(metavar="X", help="The most years below it.")] = 0.05,
    running: Running,
    reading: Reading,
) -> None:
    """Fit a stock, and test harvest rules on the stocks that its data leave possible."""
    from simstudy.assessment import evaluating
    from simstudy.management.finding import find_procedure

    if assignments and not rules:
        raise InputError("--set is for a --rule of your own.")
    stock, suffix = reading.read(data), f"[{','.join(assignments)}]" if assignments else ""
    out = running.out or Path("results", file_name(f"evaluate {stock.name}"))
    design: dict[str, Any] = {"years": years, "lag": lag, "b_lim": b_lim, "risk_limit": risk_limit}
    with contextlib.redirect_stdout(sys.stderr), running.how() as how:
        more = {n + suffix: find_procedure(n, **parse_settings(assignments)) for n in rules or ()}
        design |= {"procedures": more, "priors": parse_settings(priors), **running.design}
        results = evaluating.evaluate(stock, out, **design, **how)
    print_findings(results)
    log.info("The report is %s.", out / "report.html")


def tune(
    file: StudyArgument,
    procedure: Annotated[str, Argument(metavar="PROCEDURE", help="Its label in the file.")],
    *,
    setting: Annotated[str, Option(metavar="KEY", help="The setting to tune.")],
    between: Annotated[tuple[float, float], Option(metavar="LOW HIGH", help="Its range.")],
    metric: Annotated[str, Option(metavar="NAME", help="What is to meet the target.")] = "green",
    target: Annotated[float, Option(metavar="X", help="The value to meet.")] = 0.6,
    window: Annotated[str, Option(metavar="NAME", help="One of the file's windows.")] = "all",
    running: Running,
) -> None:
    """Find the setting at which a procedure meets a target. The exit status is 1 if none does."""
    from simstudy.management.evaluation import Evaluation
    from simstudy.management.files import read_study
    from simstudy.support.tables import print_table

    evaluation = read_study(file).replace(**running.design)
    if not isinstance(evaluation, Evaluation):
        raise InputError(f"{file} has no [procedures] to tune.")
    aim: dict[str, Any] = {"metric": metric, "target": target, "window": window}
    with contextlib.redirect_stdout(sys.stderr), running.how() as how:
        how |= {"out": running.out} if running.out else {}
        tuning = evaluation.tune(procedure, setting, between, **aim, **how)
    print_table(
        [dict(zip((setting, metric, "mcse"), trial, strict=True)) for trial in tuning.trials]
    )
    print(tuning.message)
    if not tuning.reached:
        raise typer.Exit(1)
