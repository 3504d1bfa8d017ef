"""From a user's file, or its assessment, to tested harvest rules."""

import contextlib
import functools
import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.assessment.answer import ENSEMBLE
from simstudy.assessment.assessed import Assessed, Basis, is_assessed
from simstudy.assessment.running import quickly_assessed, refitted
from simstudy.assessment.usual_rules import NO_FISHING, Rule, own_rules, usual_rules, with_settings
from simstudy.assessment.usual_study import (
    DESIGN,
    WITH_AGES,
    described,
    model_of,
    scenarios_for,
    write_study_file,
)
from simstudy.data.stock import Stock
from simstudy.management.advice import advise, seeded
from simstudy.management.doubts import large_advice
from simstudy.management.evaluation import Evaluation
from simstudy.management.index_rules import Safeguarded
from simstudy.management.record import real_situation
from simstudy.management.spelling import as_words
from simstudy.plugins.fingerprint import fingerprint
from simstudy.reading.stocks import read_stock
from simstudy.reports import loop_findings
from simstudy.results.averages import Row
from simstudy.results.loop_results import LoopResults
from simstudy.support.errors import EstimatorError, InputError, listed
from simstudy.support.tables import write_csv

_LATER = "later"

log = logging.getLogger("simstudy")


def evaluate(
    data: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    procedures: Iterable[Any] | Mapping[str, Any] = (),
    priors: Mapping[str, Any] | None = None,
    years: int = 20,
    replicates: int = 200,
    only: Collection[str] = (),
    settings: Mapping[str, Any] | None = None,
    previous: float | None = None,
    facts: Mapping[str, float] | None = None,
    **more: Any,
) -> LoopResults:
    """Test harvest rules on the stocks that a real stock's data leave possible.

    Parameters
    ----------
    data
        The folder that `assess` wrote, a `Stock`, or whatever `read_stock` takes.
    out
        A folder for the results, the report, `advice.csv` and the `study.toml` that was run.
    procedures, only
        More rules to test, and which built-in ones, if not the usual. No fishing is always tested.
    settings
        A rule's own, under its label, or one for every rule that has it, as in
        ``{"rb": {"multiplier": 0.9}, "index": "combined"}``.
    priors, facts
        Priors for the fit, and more facts of the biology.
    previous
        The standing quota, if it is not the last catch.
    **more
        Keywords of `Evaluation` and of its `run`.

    Returns
    -------
    LoopResults
        Each rule's paths and metrics, in each scenario.

    Examples
    --------
    >>> from simstudy import evaluate
    >>> results = evaluate("hake", only=["chr"], years=5, replicates=20)
    >>> results.paths("as fitted", "chr").catch.shape
    (20, 5)
    """
    if is_assessed(out) and not (Assessed.read(out or "").tested or more.get("overwrite")):
        raise InputError(f"{out} holds an assessment, whose report would be lost. Choose another.")
    assessed, whole = _assessed(data, priors, more.pop("seed", None))
    basis = _with_facts(assessed.basis, facts or {}, previous)
    design: Row = {"years": years, "replicates": replicates}
    design |= {key: more.pop(key) for key in (*DESIGN, "metrics") if key in more}
    rules = usual_rules(basis.stock, basis.estimator, only, every_fit=is_assessed(data))
    rules = with_settings(rules | own_rules(procedures), settings or {})
    rules = {label: _with_early_trigger(rule, whole, basis.stock) for label, rule in rules.items()}
    scenarios, doubts = scenarios_for(basis)
    advice, left_out = _advice(basis.stock, rules, design.get("lag", 1), WITH_AGES in scenarios)
    rules = {label: rule for label, rule in rules.items() if label not in left_out}
    evaluation = _evaluation(basis, scenarios, rules, design)
    doubts += _far_above(advice, basis)
    for sentence in (doubts := [*assessed.warnings, *doubts, *left_out.values()]):
        log.warning("%s", sentence)
    results = evaluation.run(out, **more)
    if out is not None:
        from simstudy.reports.loop_report import RealStock, write_loop_report

        folder, title = Path(out), f"Harvest rules for {basis.stock.name}"
        write_csv(advice, folder / "advice.csv")
        write_study_file(evaluation, scenarios, rules, folder)
        tested: Row = {"source": fingerprint(assessed.basis), "lag": evaluation.lag}
        tested["procedures"] = {
            label: {"table": rules[label].table, "is_safe": is_safe, "verdict": verdict}
            for label, is_safe, verdict in loop_findings.verdicts(results)
            if rules[label].is_plain
        }
        Assessed(basis, assessed.warnings, tested).write(folder)
        real = RealStock(list(described(basis, evaluation)), doubts, advice, basis.stock.units)
        write_loop_report(results, folder / "report.html", title, real)
    return results


def _assessed(
    data: Any, priors: Mapping[str, Any] | None, seed: int | None
) -> tuple[Assessed, Stock | None]:
    """Return the data's assessment, and the data as a rule reads them if they were not stored."""
    if is_assessed(data):
        return refitted(Assessed.read(data), priors, seed), None
    read = data if callable(data) else functools.partial(read_stock, data)  # as a command passes
    whole = read(for_rule=True)
    stock = read() if np.isnan(whole.catch).any() or (whole.indices == 0).any() else whole
    stock = seeded(stock, 1 if seed is None else seed)
    return quickly_assessed(stock, {"method": ENSEMBLE}, priors or {}), whole


def _with_facts(basis: Basis, facts: Mapping[str, float], previous: float | None) -> Basis:
    facts = {**basis.stock.facts, **facts}
    if previous is not None:
        facts["previous_advice"] = real_situation(basis.stock, 1, previous).previous[0]
    return basis.with_stock(basis.stock.replace(facts=facts))


def _with_early_trigger(rule: Rule, whole: Stock | None, stock: Stock) -> Rule:
    """Let years of an index before the first catch set the trigger, as they do in `advise`."""
    own = rule.procedure
    if whole and len(whole.year) > len(stock.year) and isinstance(own, Safeguarded):
        with contextlib.suppress(InputError, EstimatorError):
            trigger = advise(whole, own).steps["i_trigger"]
            return rule._replace(procedure=own.replace(i_trigger=trigger))
    return rule


def _advice(
    stock: Stock, rules: dict[str, Rule], lag: int, has_ages: bool
) -> tuple[list[Row], dict[str, str]]:
    """Return each rule's advice today, and why any usual one can give none."""
    rows, left_out = [], {}
    shared: Row = {"lag": lag, "seed": stock.keys, "previous": stock.facts.get("previous_advice")}
    shared = {key: value for key, value in shared.items() if value is not None}
    shared["history_end"] = int(stock.facts.get("history_end", stock.year[-1]))
    for label, rule in rules.items():
        if rule.procedure.sees_truth:
            continue
        row: Row = {"procedure": label, "year": None, "advice": None}
        if "lengths" in rule.procedure.needs and not has_ages:
            left_out[label] = f"{label} is left out: only age-structured stocks give it lengths."
            continue
        try:
            advice = advise(stock, rule.procedure, **shared)
            row |= {"year": advice.year, "advice": advice.advice, "note": " ".join(advice.warnings)}
        except (InputError, EstimatorError) as error:
            if rule.is_usual:
                left_out[label] = f"{error} It is left out."
                continue
            row["note"] = str(error)
        table = rule.table
        rows.append(
            row | {"rule": table.pop("rule"), "settings": " ".join(as_words(table | shared))}
        )
    return rows, left_out


def _far_above(advice: list[Row], basis: Basis) -> Iterator[str]:
    msy = basis.fit.estimates["msy"]
    large = [x for x in advice if x["advice"] and any(large_advice(basis.stock, x["advice"], msy))]
    if large:
        labels = listed(x["procedure"] for x in large)
        yield f"The advice of {labels} is far above the recent catch or MSY."


def _evaluation(
    basis: Basis, tables: Mapping[str, Row], rules: Mapping[str, Rule], design: dict[str, Any]
) -> Evaluation:
    """Judge a stock that may start below the limit by the risk that fishing adds in later years."""
    scenarios = {label: model_of(table, basis) for label, table in tables.items()}
    procedures = {label: rule.procedure for label, rule in rules.items()}
    evaluation = Evaluation(
        scenarios, procedures, seed=basis.stock.keys, common_random_numbers=True, **design
    )
    below = np.mean(basis.fit.paths["b_over_b_msy"][:, -1] < evaluation.b_lim)
    if below <= evaluation.risk_limit or "risk_window" in design:
        return evaluation
    later = {_LATER: [evaluation.years // 2 + 1, evaluation.years]}
    return evaluation.replace(
        windows=later | evaluation.windows, risk_window=_LATER, risk_baseline=NO_FISHING
    )
