"""From a user's file to tested harvest rules."""

import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.assessment.continued_stock import ContinuedStock, Posterior
from simstudy.contracts.procedure import Procedure
from simstudy.data.stock import Stock
from simstudy.management.advice import advise
from simstudy.management.doubts import fall_in_catch
from simstudy.management.evaluation import Evaluation
from simstudy.management.finding import find_procedure
from simstudy.management.spelling import as_words, plain_settings
from simstudy.management.stock_status import with_enough_draws
from simstudy.plugins.finding import find_estimator
from simstudy.reading.stocks import read_stock
from simstudy.reports.loop_report import write_loop_report
from simstudy.results.loop_results import LoopResults
from simstudy.studies.experiment import labelled, whole_number
from simstudy.support.errors import EstimatorError, InputError
from simstudy.support.tables import readable, write_csv

_CREEP, _FALL, _IMPLEMENTATION_SD = 0.02, 0.25, 0.1
_ON_AN_INDEX = ("two-over-three", "rb", "chr", "islope", "itarget")
_DESIGN = ("seed", "lag", "b_lim", "risk", "risk_limit", "windows", "metrics")

log = logging.getLogger("simstudy")


def evaluate(
    data: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    procedures: Iterable[Any] | Mapping[str, Any] = (),
    priors: Mapping[str, Any] | None = None,
    years: int = 20,
    replicates: int = 200,
    **more: Any,
) -> LoopResults:
    """Fit the ensemble to a stock or a file, and test harvest rules on its draws.

    `procedures` are tested beside the usual ones, and `priors` go to the ensemble. Other keywords
    are those of `Evaluation` and of its `run`. A folder `out` also gets a report and `advice.csv`.
    """
    design = {key: more.pop(key) for key in _DESIGN if key in more}
    stock = read_stock(data).with_keys(whole_number("The seed", design.get("seed", 1), 0, 2**64))
    usual = _usual_procedures(stock, priors or {})
    rules, advice, left_out = _advising(stock, usual, procedures, design.get("lag", 1))
    fit: Any = with_enough_draws(find_estimator("ensemble", priors=priors or {})).fit(stock)
    doubts = [*fall_in_catch(stock, fit.estimates["b_over_b_msy"], "ensemble"), *left_out]
    base = ContinuedStock(
        posterior=Posterior(stock, fit.draws()), implementation_sd=_IMPLEMENTATION_SD
    )
    scenarios = {
        "as fitted": base,
        "effort creep": base.replace(creep=_CREEP),
        "lower productivity": base.replace(productivity=1 - _FALL),
    }
    evaluation = Evaluation(
        scenarios, rules, years, replicates=replicates, common_random_numbers=True, **design
    )
    results = evaluation.run(out, **more)
    for sentence in doubts:
        log.warning("%s", sentence)
    if out is not None:
        write_csv(advice, Path(out, "advice.csv"))
        context = [*_context(fit), *doubts]
        title = f"Harvest rules for {stock.name}"
        write_loop_report(results, Path(out, "report.html"), title, context, advice)
    return results


def _usual_procedures(stock: Stock, priors: Mapping[str, Any]) -> dict[str, Procedure]:
    seen = [np.flatnonzero(~np.isnan(index)) for index in stock.indices]
    latest = max(range(len(seen)), key=lambda i: (np.max(seen[i], initial=-1), len(seen[i])))
    rules = {name: find_procedure(name, index=stock.index_names[latest]) for name in _ON_AN_INDEX}
    ensemble = {"method": "ensemble"} | ({"priors": priors} if priors else {})
    return rules | {
        "hockey-stick": find_procedure("hockey-stick", interval=3),
        "fractile": find_procedure("fractile", estimator=ensemble, interval=3, simulated_draws=200),
        "average-catch": find_procedure("average-catch"),
        "last catch": find_procedure("constant-catch"),
        "no fishing": find_procedure("constant-catch", catch=0),
        "known-f": find_procedure("known-f"),
    }


def _advising(
    stock: Stock, usual: dict[str, Procedure], more: Any, lag: int
) -> tuple[dict[str, Procedure], list[dict[str, Any]], list[str]]:
    """Return the rules to test, their advice today, and why any usual one can give none."""
    own = labelled(more, find_procedure)
    rules, rows, left_out = usual | own, [], []
    for label, rule in list(rules.items()):
        if rule.sees_truth:
            continue
        row: dict[str, Any] = {"procedure": label, "year": None, "advice": None}
        try:
            advice = advise(stock, rule, lag=lag)
            row |= {"year": advice.year, "advice": advice.advice, "note": " ".join(advice.warnings)}
        except (InputError, EstimatorError) as error:
            if label not in own:
                left_out.append(f"{error} It is left out.")
                del rules[label]
                continue
            row["note"] = str(error)
        settings = plain_settings(rule) | {"lag": lag, "seed": stock.keys}
        rows.append(row | {"rule": rule.name, "settings": " ".join(as_words(settings))})
    return rules, rows, left_out


def _context(fit: Any) -> list[str]:
    stock, (low, high) = fit.stock, fit.intervals["b_over_b_msy"]
    return [
        f"Each replicate is a draw from the ensemble's fit to {stock.name}, and goes on from the "
        f"real history in {stock.year[-1] + 1}. That fit puts B/B_MSY at "
        f"{fit.estimates['b_over_b_msy']:.2f} (95% limits {low:.2f} to {high:.2f}), and MSY at "
        f"{readable(fit.estimates['msy'])}{stock.units and f' ({stock.units})'}.",
        f"Under effort creep, each index drifts up by {_CREEP:.0%} a year. Under lower "
        f"productivity, r falls by {_FALL:.0%}, and MSY with it. The catch differs from the advice "
        f"by about {_IMPLEMENTATION_SD:.0%} in all three scenarios.",
        "These stocks all follow a production model, which favours the rules that fit one. "
        "No rule can be safer than no fishing.",
    ]
