"""Each family of the production estimators' options, with simulated data that call for it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from estimators import EffortAveraging, ObservationError, ProcessError
from experiments.benchmarks.exhaustive import Production
from experiments.benchmarks.plain_production import Floats
from simstudy import Batch, Fit

_FREE = {"initial": "estimate"}
# Each family's estimator and settings. A function gives a setting from the true fit.
FAMILIES: dict[str, tuple[Callable[..., Production], dict[str, Any]]] = {
    "defaults": (ObservationError, {}),
    "Fox": (ObservationError, {"shape": "fox"}),
    "p = 2.5": (ObservationError, {"shape": 2.5}),
    "shape free": (ObservationError, {"shape": "estimate"}),
    "B1/K = 0.6": (ObservationError, {"initial": 0.6}),
    "B1/K free": (ObservationError, _FREE),
    "B1/K free, at most 1": (ObservationError, _FREE | {"bounds": {"initial": (0.01, 1)}}),
    "B1 from the index": (ObservationError, {"initial": "index"}),
    "B1/K and shape free": (ObservationError, _FREE | {"shape": "estimate"}),
    "normal": (ObservationError, {"error": "normal"}),
    "normal-cv": (ObservationError, {"error": "normal-cv"}),
    "mid-year": (ObservationError, {"timing": "mid"}),
    "known q": (ObservationError, {"catchability": lambda fit: fit.estimates["q"]}),
    "additive q": (ObservationError, {"catchability": "additive"}),
    "multiplicative q": (ObservationError, {"catchability": "multiplicative"}),
    "Fox, B1/K free, multiplicative q": (
        ObservationError,
        _FREE | {"shape": "fox", "catchability": "multiplicative"},
    ),
    "a break in q": (ObservationError, {"breaks": lambda fit: int(np.median(fit.stock.year))}),
    "standard errors": (ObservationError, {}),
    "three indices": (ObservationError, {}),
    "three indices, weighted": (ObservationError, {"weights": {"early": 3.0, "late": 0.5}}),
    "three indices, normal-cv": (ObservationError, {"error": "normal-cv", "min_sigma": 0.1}),
    "process error, Fox": (ProcessError, {"shape": "fox"}),
    "process error, lognormal": (ProcessError, {"error": "lognormal"}),
    "process error, shape free": (ProcessError, {"shape": "estimate"}),
    "effort averaging, Fox": (EffortAveraging, {"shape": "fox"}),
    "effort averaging, shape free": (EffortAveraging, {"shape": "estimate"}),
}


def case(
    family: str, truth: Fit, replicates: int, rng: np.random.Generator
) -> tuple[Production, Batch]:
    """Return a family's estimator, and noisy indices of the true fit's biomass.

    Half of the replicates have autocorrelated errors, which no estimator expects, and which
    often give the likelihood several optima.
    """
    kind, settings = FAMILIES[family]
    estimator = kind(**{k: v(truth) if callable(v) else v for k, v in settings.items()})
    stock = truth.stock
    expected, time = truth.series()["index"].to_numpy()[:-1], np.linspace(0, 1, len(stock.year))
    if settings.get("catchability") in ("additive", "multiplicative"):
        expected = expected * (1 + time)
    if "breaks" in settings:
        expected = expected * np.where(stock.year >= settings["breaks"](truth), 1.5, 1)

    def observed(sd: Floats | float) -> Floats:
        noise = rng.normal(size=(replicates, len(time)))
        for t in range(1, len(time)):
            noise[1::2, t] = 0.6 * noise[1::2, t - 1] + 0.8 * noise[1::2, t]
        return np.asarray(expected * np.exp(sd * noise))

    if family == "standard errors":
        se = rng.uniform(0.05, 0.4, len(time) + 1)
        return estimator, Batch(stock.year, stock.catch, observed(se[:-1]), weights=[se**-2])
    if family.startswith("three indices"):
        indices = {
            "early": np.where(time < 0.6, observed(0.1), np.nan),
            "late": np.where(time > 0.75, 30 * observed(0.15), np.nan),
            "alternate": np.where(stock.year % 2, 0.01 * observed(0.3), np.nan),
        }
        return estimator, Batch(stock.year, stock.catch, indices)
    return estimator, Batch(stock.year, stock.catch, observed(truth.estimates["sigma"]))
