"""The Ricker and Deriso estimators' `fit_batch`, against plain NumPy and SciPy fits."""

from collections.abc import Callable
from functools import partial

import numpy as np

from estimators import Deriso, Ricker
from experiments.benchmarks.plain_ricker_deriso import plain_deriso, plain_ricker
from experiments.benchmarks.timing import Task, seconds_per_fit
from experiments.ludwig1985.design import TABLES, table_rows
from simstudy import Batch, Estimator

BATCH = 1024
REPEATS = 5
PLAIN_FITS = 20


def run() -> None:
    """Print the time per fit on two rows of each of Ludwig & Walters's tables."""
    print(f"{'data':22}{'fit':10}{'plain, us':>10}{'us a fit':>10}{'x plain':>10}")
    for fish in TABLES.values():
        rivals = [
            (Ricker(), partial(plain_ricker)),
            (Deriso(**fish.life), partial(plain_deriso, **fish.life)),
        ]
        for row in ("ratio-4", "random-0.2"):
            data = table_rows(fish)[row].simulate(np.random.default_rng(1), BATCH).data
            for estimator, plain in rivals:
                tasks = {
                    "plain": Task(partial(_fit_each, plain, data[:PLAIN_FITS]), PLAIN_FITS),
                    "ours": Task(partial(_fit_again, estimator, data), REPEATS * BATCH),
                }
                slow, fast = (1e6 * time for time in seconds_per_fit(tasks).values())
                label = f"{f'{fish.name}-{row}':22}{estimator.name:10}"
                print(f"{label}{slow:10,.0f}{fast:10.2f}{slow / fast:10,.0f}")


def _fit_again(estimator: Estimator, data: Batch) -> None:
    for _ in range(REPEATS):
        estimator.fit_batch(data)


def _fit_each(plain: Callable[..., object], data: Batch) -> None:
    for catch, effort in zip(data.catch, data.effort, strict=True):
        plain(catch, effort)
