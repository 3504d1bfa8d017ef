"""Score every built-in estimator on `standard-3` and on assessed stocks, and draw the two figures.

Usage: python -m experiments.assessed.accuracy FOLDER [--out DIR] [--workers N]
"""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from experiments.assessed import figures
from experiments.assessed.scores import Answers, answers, happened, mean_of, scored, truths
from experiments.assessed.stocks import QUANTITIES, RATIOS, Case, assessed, simulated
from experiments.assessed.traits import BATTERY
from experiments.ensemble.scores import rounded
from simstudy import find_estimator, plots, read_study
from simstudy.results.averages import Row
from simstudy.support.files import make_folder
from simstudy.tables import print_table, write_csv

_LIMITS = {"interval": "asymptotic", "interval_for": QUANTITIES}
_MIDDLING = {"M": 0.2, "growth_k": 0.3, "t0": -0.5, "weight_b": 3, "steepness": 0.75}
# `bayesian` takes seconds a fit, and the two that need lengths give none of these quantities.
ESTIMATORS: dict[str, dict[str, Any]] = {
    "learned": {},
    "ensemble": {},
    "state-space": _LIMITS,
    "observation-error": _LIMITS,
    "process-error": {},
    "effort-averaging": {},
    "ricker": {},
    "deriso": {"lag": 3, "survival": 0.82, "m": 0, "rho": 0.8},
    "stock-reduction": _MIDDLING | {"age_recruit": 3},
    "catch-msy": {},
    "naive": {},
}
WITH_LESS = {"catch and index": [], "facts": ["facts"], "lengths": ["lengths"]}
_EDGES = np.linspace(0, 1, 11)
Found = dict[str, dict[str, Answers]]  # by estimator, and then by quantity


def _fitted(cases: Sequence[Case], method: tuple[str, dict[str, Any]]) -> dict[str, Answers]:
    return answers(find_estimator(method[0], **method[1]), cases)


def fit_all(pool: Any, cases: Sequence[Case], methods: Mapping[str, Any]) -> Found:
    """Fit each stock with each method, which is given as its name and its settings."""
    return dict(zip(methods, pool.map(partial(_fitted, cases), methods.values()), strict=True))


def table(name: str, found: Found, cases: Sequence[Case], chosen: Any = True) -> Iterator[Row]:
    """Score some of the stocks. The differences from the ensemble are paired."""
    for estimator, own in found.items():
        for quantity in QUANTITIES:
            true = np.where(chosen, truths(cases, quantity), np.nan)
            if np.isnan(own[quantity].estimate).all():
                continue
            row = {"stocks": name, "estimator": estimator, "quantity": quantity}
            yield (
                row
                | scored(quantity, own[quantity], true)
                | _gains(quantity, own, found["ensemble"], true)
            )


def _gains(name: str, ours: Any, theirs: Any, true: Any) -> Row:
    known = ~np.isnan(true)
    losses = [np.fmin(np.abs(x[name].estimate / true - 1), 1)[known] for x in (ours, theirs)]
    briers = [((x[name].chance - happened(name, true)) ** 2)[known] for x in (ours, theirs)]
    row = mean_of("loss_change", losses[0] - losses[1])
    return row | (mean_of("brier_change", briers[0] - briers[1]) if name in RATIOS else {})


def reliability(found: Found, cases: Sequence[Case]) -> Iterator[Row]:
    """Compare the chances that are given with how often the events are so."""
    for estimator in ("learned", "ensemble"):
        for name in RATIOS:
            chance, so = found[estimator][name].chance, happened(name, truths(cases, name))
            tenths = np.digitize(chance, _EDGES[1:-1])
            for rows in (tenths == tenth for tenth in np.unique(tenths)):
                row = {"estimator": estimator, "quantity": name, "n": int(rows.sum())}
                yield row | {"given": chance[rows].mean()} | mean_of("share", so[rows])


def worth_of_lengths(
    pool: Any, cases: Sequence[Case], whole: Mapping[str, Answers]
) -> Iterator[Row]:
    """Score `learned` with more and more data, on the stocks that have them. Changes are paired."""
    has = np.array([bool(case.stock.compositions) for case in cases])
    found = fit_all(pool, cases, {k: ("learned", {"uses": uses}) for k, uses in WITH_LESS.items()})
    for data, own in (found | {"lengths and facts": dict(whole)}).items():
        for name in QUANTITIES:
            true = np.where(has, truths(cases, name), np.nan)
            row = {"data": data, "quantity": name} | scored(name, own[name], true)
            yield row | _gains(name, own, found["catch and index"], true)


def main() -> None:
    """Write the tables and the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results", "assessed"), metavar="DIR")
    parser.add_argument("--workers", type=int, metavar="N")
    given, methods = parser.parse_args(), {name: (name, x) for name, x in ESTIMATORS.items()}
    real, battery, rows = assessed(given.folder), list(simulated(read_study(BATTERY))), list[Row]()
    with ProcessPoolExecutor(given.workers) as pool:
        found = fit_all(pool, real, methods)
        for group in ("observed", "modelled"):
            within = np.array([case.group == group for case in real])
            aside, two = (
                np.array([case.set_aside for case in real]),
                {k: found[k] for k in list(found)[:2]},
            )
            rows += table(group, found, real, within)
            rows += table(f"{group}, looked at", two, real, within & ~aside)
            rows += table(f"{group}, set aside", two, real, within & aside)
        found = fit_all(pool, battery, methods)
        rows += table("standard-3", found, battery)
        tables = {"scores": rows, "reliability": list(reliability(found, battery))}
        tables["lengths"] = list(worth_of_lengths(pool, battery, found["learned"]))
        for name in ("standard-1", "standard-2"):
            study = read_study(BATTERY.with_stem(name))
            cases = list(simulated(study.replace(replicates=1000 // len(study.scenarios))))
            rows += table(name, fit_all(pool, cases, dict(list(methods.items())[:2])), cases)
    make_folder(given.out)
    for name, own in tables.items():
        write_csv(rounded(own), given.out / f"{name}.csv")
    plots.save(figures.accuracy(rows), given.out / "figures" / "accuracy")
    plots.save(figures.reliability(tables["reliability"]), given.out / "figures" / "reliability")
    shown = ("stocks", "estimator", "quantity", "loss", "coverage", "limit_ratio", "brier", "found")
    print_table(
        [
            {k: x.get(k) for k in shown}
            for x in rounded(rows)
            if x["estimator"] in list(ESTIMATORS)[:2]
        ],
        "Scores",
    )


if __name__ == "__main__":
    main()
