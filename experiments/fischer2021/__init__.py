"""Fischer, De Oliveira, Mumford & Kell (2021), ICES Journal of Marine Science 78: 1311-1323.

The default rfb rule manages 29 stocks for 50 years, after each of two histories of fishing.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from simstudy import Evaluation, plots
from simstudy.management import find_procedure
from simstudy.tables import print_table, write_csv

from ..writing import meaningful
from . import figures, scoring
from .design import HISTORIES, STOCKS, StudyRfb, stock

TOLERANCE = 4  # standard errors of the difference
FASTEST = 0.32  # the growth rate up to which the stored values can be matched
_SAMPLES: dict[str, Any] = {"length_sample": 500, "sample_years": {"last": 10}}
_SHOWN = ("stock", "growth_k", "history", "risk", "risk_mcse", "stored_risk", "ssb", "stored_ssb")


def evaluation(
    rules: Iterable[Any] = (), stocks: Iterable[str] = STOCKS, replicates: int = 500, seed: int = 1
) -> Evaluation:
    """Return the study, with any more rules. Lengths are sampled only if one of them needs that."""
    procedures = [StudyRfb(), *map(find_procedure, rules)]
    samples = _SAMPLES if any("lengths" in rule.needs for rule in procedures) else {}
    scenarios = {f"{name} {h}": stock(name, h, **samples) for name in stocks for h in HISTORIES}
    metrics = {"risk": scoring.risk, "collapse": scoring.collapse}
    return Evaluation(scenarios, procedures, 50, 2, replicates, seed, metrics=metrics, streams=2)


def reproduce(
    out: Path, replicates: int = 500, seed: int = 1, rules: Iterable[Any] = (), **how: Any
) -> None:
    """Write each stock's metrics beside the stored ones, and draw risk against growth."""
    study = evaluation(rules, replicates=replicates, seed=seed)
    has_samples = any("lengths" in rule.needs for rule in study.procedures.values())
    rows = list(scoring.rows(study.run(out / ("sampled" if has_samples else "loop"), **how)))
    rounded = list(map(meaningful, rows))
    write_csv(rounded, out / "stocks.csv")
    plots.save(figures.risk_by_growth(rows), out / "figures" / "risk")
    for rule in study.procedures:
        own = [{k: row[k] for k in _SHOWN if k in row} for row in rounded if row["rule"] == rule]
        print_table(own, f"{rule}, with {replicates:,} replicates")
    for words, is_slow in ((f"up to {FASTEST}", True), ("above that", False)):
        own = [r for r in rows if "risk_z" in r and (r["growth_k"] <= FASTEST) == is_slow]
        within = sum(all(abs(r[f"{k}_z"]) <= TOLERANCE for k in scoring.COMPARED) for r in own)
        print(
            f"With k {words}, {within} of {len(own)} cases have their risk, SSB and catch within "
            f"{TOLERANCE} standard errors of the stored values."
        )
