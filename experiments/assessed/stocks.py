"""Read the assessed stocks, and simulated ones in the same form.

The folder holds `series.csv`, with a row for each stock and year, and `stocks.csv`, with each
stock's set and published status.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy import Stock, Study
from simstudy.engine.columns import true_series
from simstudy.support.arrays import Floats

RATIOS = ("b_over_b_msy", "f_over_f_msy")
QUANTITIES = (*RATIOS, "msy")
_SEED_OF_THE_SPLIT = 20261225


class Case(NamedTuple):
    """A stock, with the status that is taken as true: in its last year, and by year."""

    group: str
    stock: Stock
    truth: dict[str, float]
    series: dict[str, Floats]
    set_aside: bool = False


def assessed(folder: Path) -> list[Case]:
    """Return every stock, as `observed` or `modelled`. A random third is marked as set aside."""
    table = pd.read_csv(folder / "stocks.csv", index_col="stock")
    order = np.random.default_rng(_SEED_OF_THE_SPLIT).permutation(np.sort(table.index.to_numpy()))
    aside, cases = set(order[: len(order) // 3]), []
    for name, rows in pd.read_csv(folder / "series.csv").groupby("stock"):
        indices = rows.filter(like="index_").dropna(axis=1, how="all")
        named = {str(key): values for key, values in indices.items()}
        stock, own = Stock(rows["year"], rows["catch"], named, name=str(name)), table.loc[[name]]
        group = "modelled" if own["set"].item() == "ram-model" else "observed"
        truth = {key: float(own[key].item()) for key in QUANTITIES}
        series = {key: rows[f"assessed_{key}"].to_numpy() for key in RATIOS}
        cases.append(Case(group, stock, truth, series, name in aside))
    return cases


def simulated(study: Study) -> Iterator[Case]:
    """Yield a study's stocks, grouped by scenario."""
    for label, scenario in study._scenarios().items():
        for part in scenario.parts(range(study.replicates)):
            count, years = part.data.catch.shape
            by_year = {
                k: np.broadcast_to(true_series(part)[k][:, :years], (count, years)) for k in RATIOS
            }
            for row in range(count):
                truth = {k: float(np.broadcast_to(part.truth[k], count)[row]) for k in QUANTITIES}
                yield Case(label, part.data[row], truth, {k: x[row] for k, x in by_year.items()})
