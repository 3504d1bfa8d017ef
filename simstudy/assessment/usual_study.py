"""The scenarios in which `evaluate` tests rules, in settings, in words and as a study file."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from simstudy.assessment.answer import Answer
from simstudy.assessment.assessed import FILE, Basis
from simstudy.assessment.usual_rules import Rule
from simstudy.contracts.operating_model import OperatingModel
from simstudy.data.compositions import FACTS
from simstudy.management.evaluation import Evaluation
from simstudy.management.finding import RULES
from simstudy.management.spelling import as_toml, toml_lines
from simstudy.plugins.finding import make_model
from simstudy.results.averages import Row
from simstudy.support.errors import InputError
from simstudy.support.files import write_text

DESIGN = ("lag", "b_lim", "risk", "risk_limit", "windows", "risk_window", "risk_baseline")
WITH_AGES = "with ages"
_FITTED: Row = {"model": "fitted", "implementation_sd": 0.1}
_SCENARIOS = {
    "as fitted": _FITTED,
    "effort creep": _FITTED | {"creep": 0.02},
    "lower productivity": _FITTED | {"productivity": 0.75},
    "smaller stock": _FITTED | {"scale": 0.7},
}
_AGES = _FITTED | {"model": "fitted-ages"}


def scenarios_for(basis: Basis) -> tuple[dict[str, Row], list[str]]:
    """Return each scenario's table, and say so if the stock's facts give none with ages."""
    if not basis.stock.facts.keys() & FACTS.keys():
        return _SCENARIOS, []
    try:
        model_of(_AGES, basis).simulate(np.random.default_rng(0), 1)
    except InputError as error:
        return _SCENARIOS, [f"No age-structured stock is tested. {error}"]
    return _SCENARIOS | {
        WITH_AGES: _AGES,
        "with ages and effort creep": _AGES | {"creep": 0.02},
    }, []


def model_of(table: Row, basis: Basis) -> OperatingModel:
    """Make a scenario."""
    settings = table | {"assessment": basis}
    return make_model(settings.pop("model"), settings, Path())


def write_study_file(
    evaluation: Evaluation, scenarios: Mapping[str, Row], rules: Mapping[str, Rule], folder: Path
) -> None:
    """Write the `study.toml` that gives this evaluation."""
    lines = ["# Edit this, and then: simstudy run study.toml --out NEW. `tune` takes it too."]
    keys = ("seed", "replicates", "years", *DESIGN, "common_random_numbers")
    lines += toml_lines({key: getattr(evaluation, key) for key in keys})
    for label, table in scenarios.items():
        lines += [f"\n[scenarios.{as_toml(label)}]", *toml_lines(table | {"assessment": FILE})]
    lines.append("\n[procedures]")
    for label, rule in rules.items():
        if not rule.is_plain:
            lines.append(f"# {as_toml(label)} was made in Python, so it cannot be written here.")
            continue
        table = rule.table
        if rule.source not in RULES:  # a file, which is named relative to the study
            file, _, function = table["rule"].rpartition(":")
            table["rule"] = f"{os.path.relpath(file, folder)}:{function}"
        lines += toml_lines({label: table})
    write_text(folder / "study.toml", "\n".join(lines) + "\n")


def described(basis: Basis, evaluation: Evaluation) -> Iterator[str]:
    """Say what the scenarios are."""
    answer, last = Answer("", basis.fit), basis.stock.year[-1]
    yield (
        f"Each replicate is a draw from {answer.subject}, and goes on from the real history. "
        f"Management starts in {last + evaluation.lag}. {next(answer.findings())}"
    )
    yield (
        "Under effort creep, each index drifts up by 2% a year. Under lower productivity, r falls "
        "by 25%, and MSY with it. The smaller stock has 30% less biomass and MSY than assessed. "
        "The catch differs from the advice by about 10% in every scenario."
    )
    if not (ages := evaluation.scenarios.get(WITH_AGES)):
        yield (
            "These stocks all follow a production model, which favours the rules that fit one. "
            "The facts length_infinity and growth_k would add age-structured ones."
        )
        return
    found = ages.replace(unseen_years=0).simulate(np.random.default_rng(0), 1000)
    ratio = found.series["biomass"][:, -2] / found.truth["b_msy"]
    low, median, high = np.quantile(ratio, [0.025, 0.5, 0.975])
    yield (
        "The stocks with ages are fitted to the same catches and indices, and to any mean lengths. "
        f"Their spawning biomass in {last} is {median:.2f} times that at MSY "
        f"({low:.2f} to {high:.2f})."
    )
