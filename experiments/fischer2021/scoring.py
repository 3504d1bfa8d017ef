"""The study's own metrics. A stock that falls below one tonne is scored as gone for good."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy import LoopResults, Paths
from simstudy.support.arrays import Booleans, Floats

from .design import PUBLISHED, STOCKS, StudyRfb

# The spawning biomass that gives 70% of the unfished recruits, with B0 = 1,000 and h = 0.75.
B_LIM = 1000 * 0.7 * (1 - 0.75) / (4 * 0.75 - 0.7 * (5 * 0.75 - 1))
COMPARED = ("risk", "ssb", "catch")


def _is_gone(paths: Paths) -> Booleans:
    return np.logical_or.accumulate(paths.biomass < 1, axis=1)


def risk(paths: Paths) -> Floats:
    """Return each replicate's share of years below B_lim."""
    return np.asarray(((paths.biomass < B_LIM) | _is_gone(paths)).mean(axis=1))


def collapse(paths: Paths) -> Floats:
    """Return each replicate's share of years in collapse."""
    return np.asarray(_is_gone(paths).mean(axis=1))


def medians(paths: Paths) -> dict[str, float]:
    """Return the medians over all replicates and years, of values over those at MSY."""
    is_left = ~_is_gone(paths)
    series = {"ssb": paths.b_over_b_msy, "f": paths.f_over_f_msy, "catch": paths.catch / paths.msy}
    even_years = np.hstack([paths.catch_before, (paths.catch * is_left)[:, 1::2]])
    with np.errstate(all="ignore"):
        changes = np.abs(even_years[:, 1:] / even_years[:, :-1] - 1)
    found = {name: float(np.median(values * is_left)) for name, values in series.items()}
    return found | {"icv": float(np.median(changes[np.isfinite(changes)]))}


def rows(results: LoopResults) -> Iterator[dict[str, Any]]:
    """Yield a row for each stock, history and rule, with the stored values of the study's rule."""
    count = results.definition.replicates
    for (label, rule), cells in results._cells().items():
        name, history = label.split()
        row: dict[str, Any] = {"stock": name, "history": history, "rule": rule}
        row["growth_k"] = float(STOCKS[name]["growth_k"])
        for metric in ("risk", "collapse"):
            row |= {metric: cells[metric]["value"], f"{metric}_mcse": cells[metric]["mcse"]}
        row |= medians(results.paths(label, rule, count))
        row |= _compared(row, count) if rule == StudyRfb.name else {}
        yield row | {name: round(row[name], 3) for name in ("ssb", "f", "catch", "icv")}


def _compared(row: dict[str, Any], replicates: int) -> dict[str, Any]:
    """Return the stored values, and how many standard errors of the difference ours are off."""
    stored = PUBLISHED[row["stock"], row["history"]]
    found = {f"stored_{k}": round(float(stored[k]), 3) for k in (*COMPARED, "collapse", "f", "icv")}
    for name in COMPARED:
        error = float(stored[f"{name}_sd"]) * math.sqrt(1 + 500 / replicates)
        gap = row[name] - float(stored[name])
        found[f"{name}_z"] = round(gap / error, 1) + 0.0 if error else gap and math.inf
    return found
