"""`simstudy advise`, `evaluate` and `tune`: harvest rules, on real data and under test."""

import contextlib
import functools
import logging
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from simstudy.cli.assessing import Priors
from simstudy.cli.folders import print_findings
from simstudy.cli.options import (
    AsJson,
    DataArgument,
    Reading,
    Running,
    StudyArgument,
    file_name,
    parse_settings,
    print_json,
)
from simstudy.support.errors import InputError

log = logging.getLogger("simstudy")

_RULE_HELP = "A rule that `simstudy list` names, file.py:function or file.R:function."
Previous = Annotated[
    float | None, Option(metavar="CATCH", help="The standing quota. Default: the last catch.")
]
Lag = Annotated[
    int | None, Option(metavar="N", help="Years from the last data to the advice. Default: 1.")
]
RuleSettings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A setting of the rule. Repeatable."),
]


def advise(
    data: DataArgument = None,
    *,
    rule: Annotated[str, Option(metavar="NAME", help=_RULE_HELP)],
    assignments: RuleSettings = None,
    previous: Previous = None,
    lag: Lag = None,
    priors: Priors = None,
    seed: Annotated[int | None, Option(metavar="N", help="The seed of any sampling.")] = None,
    out: Annotated[
        Path | None, Option(metavar="PATH", help="An HTML file, or a folder, for the advice sheet.")
    ] = None,
    as_json: AsJson = False,
    reading: Reading,
) -> None:
    """Apply a harvest rule to a data file, or to the folder that assess or evaluate wrote."""
    from simstudy.assessment import advising
    from simstudy.support.tables import print_table

    flags = {"previous": previous, "lag": lag, "seed": seed, "out": out}
    given: dict[str, Any] = {**flags, "priors": parse_settings(priors) or None}
    settings = parse_settings(assignments) | {k: v for k, v in given.items() if v is not None}
    with contextlib.redirect_stdout(sys.stderr):
        advice = advising.advise(_source(data, reading), rule, **settings)
    if out:
        log.info("The advice sheet is %s.", advising.sheet_file(out))
    for warning in advice.warnings:
        log.warning("%s", warning)
    if not as_json:
        print_table(advice.sheet(), advice.title)
        return
    record = {key: getattr(advice, key) for key in ("advice", "year", "previous", "first")}
    record["previous"] = None if math.isnan(advice.previous) else advice.previous
    record |= {"rule": advice.procedure.name, "steps": advice.steps, "warnings": advice.warnings}
    print_json(record)


def evaluate(
    data: DataArgument = None,
    *,
    rules: Annotated[
        list[str] | None, Option("--rule", metavar="NAME", help=f"One more to test. {_RULE_HELP}")
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A built-in rule to test in place of the usual. Repeatable."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="A rule's setting, as rb.multiplier=0.9. With no rule's name, it is for each "
            "--rule, or else for all that have it. Repeatable.",
        ),
    ] = None,
    previous: Previous = None,
    priors: Priors = None,
    years: Annotated[int, Option(metavar="N", help="How many years to manage.")] = 20,
    lag: Lag = None,
    b_lim: Annotated[float, Option(metavar="X", help="The biomass limit, over B_MSY.")] = 0.3,
    risk_limit: Annotated[float, Option(metavar="X", help="The most years below it.")] = 0.05,
    running: Running,
    reading: Reading,
) -> None:
    """Test harvest rules on a stock, from its data file or the folder that assess wrote."""
    from simstudy.assessment import evaluating
    from simstudy.assessment.assessed import EVALUATION, is_assessed
    from simstudy.plugins.finding import Configured

    shared = [text for text in assignments or () if rules and not _names_a_rule(text, rules)]
    suffix = f"[{','.join(shared)}]" if shared else ""
    design: dict[str, Any] = {
        "procedures": {n + suffix: Configured(n, parse_settings(shared)) for n in rules or ()},
        "only": [name.strip() for names in only or () for name in names.split(",")],
        "settings": parse_settings([text for text in assignments or () if text not in shared]),
        "priors": parse_settings(priors),
        "facts": reading.keywords["facts"],
    }
    design |= {"years": years, "b_lim": b_lim, "risk_limit": risk_limit, "previous": previous}
    design |= running.design | ({} if lag is None else {"lag": lag})
    if is_assessed(data):
        source, out = _source(data, replace(reading, fact=None)), Path(str(data), EVALUATION)
    else:
        source = functools.cache(_source(data, reading))
        out = Path("results", file_name(f"evaluate {source(for_rule=True).name}"))
    with contextlib.redirect_stdout(sys.stderr), running.how() as how:
        results = evaluating.evaluate(source, out := running.out or out, **design, **how)
    print_findings(results)
    log.info("The report is %s.", out / "report.html")


def _source(data: str | None, reading: Reading) -> Any:
    """Return an assessment's folder, or else what reads the data."""
    from simstudy.assessment.assessed import is_assessed

    if not is_assessed(data):
        return functools.partial(reading.read, data)
    for key in (key for key, value in vars(reading).items() if value is not None):
        flag = key.replace("_", "-")
        raise InputError(f"{data} holds data that are already read. Give --{flag} to assess.")
    return data


def _names_a_rule(assignment: str, rules: list[str]) -> bool:
    from simstudy.management.finding import RULES

    names = [*RULES, "last-catch", *(rule.rpartition(":")[2] for rule in rules)]
    return assignment.startswith(tuple(f"{name}." for name in names))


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
