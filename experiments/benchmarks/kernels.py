"""The production estimators' `fit_batch`, against the plain SciPy fit."""

from functools import partial

import numpy as np

from estimators import EffortAveraging, ObservationError, ProcessError
from experiments.benchmarks.baseline import plain_fits
from experiments.benchmarks.timing import Task, seconds_per_fit
from simstudy import Batch, Estimator, read_stock

STOCKS = ("albacore", "lobster", "hake")
PLAIN_FITS = 40


def run() -> None:
    """Print the time per fit on each stock's observation-error scenario."""
    print(f"{'stock':10}{'fit':34}{'us a fit':>10}{'x baseline':>12}")
    for name in STOCKS:
        seconds = seconds_per_fit(_tasks(name))
        for label, time in seconds.items():
            print(f"{name:10}{label:34}{1e6 * time:10.2f}{seconds['baseline'] / time:12,.0f}")


def _tasks(name: str) -> dict[str, Task]:
    stock, rng = read_stock(name), np.random.default_rng(1)
    fit = ObservationError().fit(stock)
    model = fit.operating_model()
    shared = model.simulate(rng, model.block).data  # as much as a study passes at once
    large = model.simulate(rng, 8 * model.block).data
    own = Batch(shared.year, shared.catch * rng.lognormal(0, 0.1, shared.catch.shape), shared.index)
    truth = fit.estimates["r"], fit.estimates["K"]
    plain = partial(plain_fits, stock.catch, shared.index[:PLAIN_FITS], *truth)
    return {
        "baseline": Task(plain, PLAIN_FITS),
        "observation-error": _repeated(ObservationError(), shared, 10),
        "observation-error, batches x 8": _repeated(ObservationError(), large, 2),
        "observation-error, own catches": _repeated(ObservationError(), own, 1),
        "process-error": _repeated(ProcessError(), shared, 10),
        "effort-averaging": _repeated(EffortAveraging(), shared, 10),
    }


def _repeated(estimator: Estimator, batch: Batch, times: int) -> Task:
    def fit() -> None:
        for _ in range(times):
            estimator.fit_batch(batch)

    return Task(fit, times * len(batch))
