"""Advice from a file or from an assessment, and its sheet."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simstudy.assessment.assessed import EVALUATION, Assessed, is_assessed
from simstudy.management import advice as on_data
from simstudy.management.advice import Advice
from simstudy.management.doubts import large_advice
from simstudy.management.finding import RULES, find_procedure
from simstudy.management.spelling import merged
from simstudy.plugins.fingerprint import fingerprint
from simstudy.results.averages import Row
from simstudy.results.definition import describe
from simstudy.support.errors import InputError


def advise(
    data: Any,
    rule: Any,
    /,
    *,
    previous: float | None = None,
    lag: int = 1,
    out: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Advice:
    """Apply a harvest rule to a real stock.

    Parameters
    ----------
    data
        A `Stock`, whatever `read_stock` takes, or the folder that `assess` or `evaluate` wrote.
        A folder gives its data, fit and warnings, and the rule's settings as they were tested.
    rule
        A rule's name, a procedure, a function or ``"file.py:function"``.
    previous
        The standing advice. Without it, this is the first decision, and starts from the last catch.
    lag
        The advice is for this many years after the last catch.
    out
        An HTML file for the advice sheet, or a folder for `advice.html`.
    **settings
        Those of the rule, and three more. `history_end` is the last year of data at the first
        decision, which fixes the rule's reference years. `priors` are for a rule on a fit, and
        `seed` is that of any random numbers.

    Returns
    -------
    Advice
        The catch, each step that led to it, and any warnings.

    Examples
    --------
    >>> from simstudy import Stock, advise
    >>> stock = Stock(range(2016, 2021), catch=[90] * 5, index=[10, 10, 10, 11, 11])
    >>> round(advise(stock, "two-over-three", previous=100).advice)
    110
    """
    name = rule if isinstance(rule, str) else ""
    on_a_fit = name in RULES and "estimator" in RULES[name].model_fields
    assessed, test, own = None, None, {}
    if is_assessed(data):
        from simstudy.assessment.running import refitted

        priors = settings.pop("priors", None) if name in RULES else None
        assessed = refitted(_latest(Path(data)), priors, settings.get("seed"))
        data, test = assessed.basis.stock, assessed.tested.get("procedures", {}).get(name)
        if test:
            own = dict(test["table"])
            rule = own.pop("rule")
        elif on_a_fit:
            own = {"estimator": assessed.basis.estimator}
    elif on_a_fit and "priors" in settings:
        settings = _with_priors(name, settings)
    advice = on_data.advise(data, rule, previous=previous, lag=lag, **merged(own, settings))
    if test and describe(advice.procedure) != describe(find_procedure(rule, **own)):
        test = None
    if assessed:
        advice = _with_doubts(advice, assessed, test, lag)
    if out is not None:
        from simstudy.assessment.advice_sheet import write_sheet

        write_sheet(advice, assessed, test, sheet_file(out))
    return advice


def sheet_file(out: str | os.PathLike[str]) -> Path:
    """Return where the advice sheet goes."""
    return Path(out) if Path(out).suffix.lower() in (".html", ".htm") else Path(out, "advice.html")


def _latest(folder: Path) -> Assessed:
    """Return a folder's assessment, or the evaluation of just that assessment within it."""
    assessed = Assessed.read(folder)
    if is_assessed(folder / EVALUATION):
        later = Assessed.read(folder / EVALUATION)
        return later if later.tested.get("source") == fingerprint(assessed.basis) else assessed
    return assessed


def _with_priors(rule: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Hand the priors to the rule's estimator."""
    own = dict(settings)
    priors, given = own.pop("priors"), own.get("estimator")
    table = {**(given if isinstance(given, Mapping) else {"method": given}), "priors": priors}
    estimator = find_procedure(rule, estimator=table.get("method")).given()["estimator"]
    if "priors" not in type(estimator).model_fields:
        raise InputError(f"{estimator.name} takes no priors. Set estimator=ensemble, which does.")
    return own | {"estimator": table}


def _with_doubts(advice: Advice, assessed: Assessed, test: Row | None, lag: int) -> Advice:
    """Add the assessment's warnings, and any about the rule's test."""
    tested, doubts = assessed.tested, []
    if tested and not test:
        doubts.append(f"The evaluation did not test {advice.procedure.name} with these settings.")
    if test and not test["is_safe"]:
        doubts.append(test["verdict"])
    if test and tested["lag"] != lag:
        doubts.append(f"The evaluation had a lag of {tested['lag']}, and this advice has {lag}.")
    msy = advice.steps.get("msy", assessed.basis.fit.estimates["msy"])
    doubts += [
        *advice.warnings,
        *large_advice(advice.stock, advice.advice, msy),
        *assessed.warnings,
    ]
    return replace(advice, warnings=tuple(dict.fromkeys(doubts)))
