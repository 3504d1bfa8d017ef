"""From a user's file, or its assessment, to tested harvest rules."""

import contextlib
import functools
import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.assessment.answer import USUAL_ANSWER, Answer
from simstudy.assessment.assessed import FILE, Assessed, Basis, is_assessed
from simstudy.assessment.running import quickly_assessed, refitted
from simstudy.assessment.usual_rules import NO_FISHING, Rule, own_rules, usual_rules, with_settings
from simstudy.data.compositions import FACTS
from simstudy.data.stock import Stock
from simstudy.management.advice import advise, seeded
from simstudy.management.evaluation import Evaluation
from simstudy.management.finding import RULES
from simstudy.management.index_rules import Safeguarded
from simstudy.management.record import real_situation
from simstudy.management.spelling import as_toml, as_words, toml_lines
from simstudy.plugins.finding import installed, make_model
from simstudy.plugins.fingerprint import fingerprint
from simstudy.reading.stocks import read_stock
from simstudy.reports import loop_findings
from simstudy.results.averages import Row
from simstudy.results.loop_results import LoopResults
from simstudy.support.errors import EstimatorError, InputError
from simstudy.support.files import write_text
from simstudy.support.tables import write_csv

_USUAL = {"model": "fitted", "implementation_sd": 0.1}
_SCENARIOS: dict[str, Row] = {
    "as fitted": {},
    "effort creep": {"creep": 0.02},
    "lower productivity": {"productivity": 0.75},
    "smaller stock": {"scale": 0.7},
}
_AGES: dict[str, Row] = {
    "with ages": {"model": "fitted-ages"},
    "with ages and effort creep": {"model": "fitted-ages", "creep": 0.02},
}
_LATER = "later"
_DESIGN = (
    "lag",
    "b_lim",
    "risk",
    "risk_limit",
    "windows",
    "risk_window",
    "risk_baseline",
    "metrics",
)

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
    assessed, whole = _assessed(data, priors, more.pop("seed", None))
    source, stock = fingerprint(assessed.basis), assessed.basis.stock
    facts = {**stock.facts, **(facts or {})}
    if previous is not None:
        facts["previous_advice"] = real_situation(stock, 1, previous).previous[0]
    basis = assessed.basis.with_stock(stock := stock.replace(facts=facts))
    design: dict[str, Any] = {"years": years, "replicates": replicates, "seed": int(stock.keys)}
    design |= {key: more.pop(key) for key in _DESIGN if key in more}
    only = [only] if isinstance(only, str) else only
    rules = usual_rules(stock, basis.estimator, only, every_fit=is_assessed(data))
    rules = with_settings(rules | own_rules(procedures), settings or {})
    rules = {label: _with_early_trigger(rule, whole, stock) for label, rule in rules.items()}
    advice, left_out = _advice(stock, rules, design.get("lag", 1))
    no_ages = _why_no_ages(basis)
    for label, rule in rules.items():
        if no_ages and "lengths" in rule.procedure.needs and label not in left_out:
            left_out[label] = f"{label} is left out: only age-structured stocks give it lengths."
    rules = {label: rule for label, rule in rules.items() if label not in left_out}
    tables = {
        label: _USUAL | own for label, own in (_SCENARIOS | ({} if no_ages else _AGES)).items()
    }
    evaluation = _evaluation(basis, tables, rules, design)
    doubts = [*assessed.warnings, *left_out.values()]
    doubts += [no_ages] if no_ages and stock.facts.keys() & FACTS.keys() else []
    for sentence in doubts:
        log.warning("%s", sentence)
    results = evaluation.run(out, **more)
    if out is not None:
        from simstudy.reports.loop_report import RealStock, write_loop_report

        folder, verdicts = Path(out), loop_findings.verdicts(results)
        write_csv(advice, folder / "advice.csv")
        write_text(folder / "study.toml", "\n".join(_study_file(evaluation, tables, rules, folder)))
        found = {k: x.table | {"verdict": verdicts[k]} for k, x in rules.items() if _is_plain(x)}
        tested = {"source": source, "lag": evaluation.lag, "procedures": found}
        replace(assessed, basis=basis, tested=tested).write(folder)
        real = RealStock(list(_context(basis, evaluation)), doubts, advice, stock.units)
        write_loop_report(results, folder / "report.html", f"Harvest rules for {stock.name}", real)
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
    return quickly_assessed(stock, {"method": USUAL_ANSWER}, priors or {}), whole


def _why_no_ages(basis: Basis) -> str:
    """Say why the facts give no age-structured stock, unless they do."""
    try:
        if lacking := basis.stock.lacking(["length_infinity", "growth_k"]):
            raise InputError(f"It takes the fact {' and '.join(lacking)}.")
        make_model("fitted-ages", {"assessment": basis}, Path()).simulate(
            np.random.default_rng(0), 1
        )
    except InputError as error:
        return f"No age-structured stock is tested. {error}"
    return ""


def _with_early_trigger(rule: Rule, whole: Stock | None, stock: Stock) -> Rule:
    """Let years of an index before the first catch set the trigger, as they do in `advise`."""
    own = rule.procedure
    if whole and len(whole.year) > len(stock.year) and isinstance(own, Safeguarded):
        with contextlib.suppress(InputError, EstimatorError):
            trigger = advise(whole, own).steps["i_trigger"]
            return rule._replace(procedure=own.replace(i_trigger=trigger))
    return rule


def _advice(stock: Stock, rules: dict[str, Rule], lag: int) -> tuple[list[Row], dict[str, str]]:
    """Return each rule's advice today, and why any usual one can give none."""
    rows, left_out = [], {}
    shared: Row = {"lag": lag, "seed": stock.keys, "previous": stock.facts.get("previous_advice")}
    shared = {key: value for key, value in shared.items() if value is not None}
    for label, rule in rules.items():
        if rule.procedure.sees_truth:
            continue
        row: Row = {"procedure": label, "year": None, "advice": None}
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


def _evaluation(
    basis: Basis, tables: Mapping[str, Row], rules: Mapping[str, Rule], design: dict[str, Any]
) -> Evaluation:
    """Judge a stock that may start below the limit by the risk that fishing adds in later years."""
    scenarios = {}
    for label, table in tables.items():
        own = {key: value for key, value in table.items() if key != "model"}
        scenarios[label] = make_model(table["model"], own | {"assessment": basis}, Path())
    procedures = {label: rule.procedure for label, rule in rules.items()}
    evaluation = Evaluation(scenarios, procedures, common_random_numbers=True, **design)
    below = np.mean(basis.fit.paths["b_over_b_msy"][:, -1] < evaluation.b_lim)
    if below <= evaluation.risk_limit or "risk_window" in design:
        return evaluation
    later = {_LATER: [evaluation.years // 2 + 1, evaluation.years]}
    return evaluation.replace(
        windows=later | evaluation.windows, risk_window=_LATER, risk_baseline=NO_FISHING
    )


def _is_plain(rule: Rule) -> bool:
    """Whether a study file can name the rule and give its settings."""
    try:
        as_toml(rule.table)
        inner = rule.table.get("estimator", {}).get("method", USUAL_ANSWER)
    except TypeError:
        return False
    return rule.source is not None and inner in installed("estimator")


def _study_file(
    evaluation: Evaluation, tables: Mapping[str, Row], rules: Mapping[str, Rule], folder: Path
) -> Iterator[str]:
    yield "# Edit this, and then: simstudy run study.toml --out NEW. `simstudy tune` takes it too."
    keys = ("seed", "replicates", "years", *_DESIGN[:-1], "common_random_numbers")
    yield from toml_lines({key: getattr(evaluation, key) for key in keys})
    for label, table in tables.items():
        yield f"\n[scenarios.{as_toml(label)}]"
        yield from toml_lines({"model": table["model"], "assessment": FILE} | table)
    yield "\n[procedures]"
    for label, rule in rules.items():
        if not _is_plain(rule):
            yield f"# {as_toml(label)} was made in Python, so it cannot be written here."
            continue
        table = rule.table
        if rule.source not in RULES:  # a file, which is named relative to the study
            file, _, function = table["rule"].rpartition(":")
            table["rule"] = f"{os.path.relpath(file, folder)}:{function}"
        yield from toml_lines({label: table})
    yield ""


def _context(basis: Basis, evaluation: Evaluation) -> Iterator[str]:
    answer, last = Answer("", basis.fit, None), basis.stock.year[-1]
    yield (
        f"Each replicate is a draw from {answer.subject}, and goes on from the real history. "
        f"Management starts in {last + evaluation.lag}. {next(answer.findings())}"
    )
    yield (
        "Under effort creep, each index drifts up by 2% a year. Under lower productivity, r falls "
        "by 25%, and MSY with it. The smaller stock has 30% less biomass and MSY than assessed. "
        "The catch differs from the advice by about 10% in every scenario."
    )
    if not (ages := evaluation.scenarios.get("with ages")):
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
