"""The stock reduction estimator's `fit_batch`, against the plain SciPy fit."""

from dataclasses import asdict
from typing import Any

import numpy as np

from estimators import StockReduction
from experiments.benchmarks.plain_stock_reduction import PlainStock
from experiments.benchmarks.timing import Task, seconds_per_fit
from operating_models import AgeStructured, LowHighLow
from simstudy import Batch

BATCH = 1024
PLAIN_FITS = 8
_PLAIN = PlainStock()
_LIFE = asdict(_PLAIN)


def run() -> None:
    """Print the time per fit on the paper's example, and on a long series."""
    designs: dict[str, dict[str, Any]] = {
        "8 years": {"catch": "francis-example", "index_years": [4, 6, 7, 8]},
        "50 years": {"effort": LowHighLow()},
    }
    print(f"{'data':10}{'fit':34}{'us a fit':>10}{'x baseline':>12}")
    for name, design in designs.items():
        seconds = seconds_per_fit(_tasks(AgeStructured(**_LIFE, **design, B0=19_100, cv=0.157)))
        for label, time in seconds.items():
            print(f"{name:10}{label:34}{1e6 * time:10.2f}{seconds['baseline'] / time:12,.0f}")


def _tasks(truth: AgeStructured) -> dict[str, Task]:
    shared, own = (
        model.simulate(np.random.default_rng(1), BATCH).data
        for model in (truth, truth.replace(process_sd=0.3))
    )
    own = Batch(own.year, own.catch.copy(), own.index)  # even if the rows are alike
    estimator = StockReduction(**_LIFE)

    def plain() -> None:
        for index in shared.index[:PLAIN_FITS]:
            _PLAIN.fit(shared.catch[0], index, truth.B0)

    return {
        "baseline": Task(plain, PLAIN_FITS),
        "stock-reduction": Task(lambda: estimator.fit_batch(shared), BATCH),
        "stock-reduction, own catches": Task(lambda: estimator.fit_batch(own), BATCH),
    }
