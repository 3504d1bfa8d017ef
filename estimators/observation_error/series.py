"""What a fit implies year by year, and data sets made by resampling its residuals."""

from collections.abc import Mapping

import numpy as np

from estimators.observation_error import model as m
from estimators.observation_error.layout import Layout
from operating_models import surplus
from simstudy import Batch
from simstudy.data.timing import within_year
from simstudy.inference.bootstrap import resample
from simstudy.support.arrays import Floats

Estimates = Mapping[str, Floats]


def fitted_series(layout: Layout, batch: Batch, estimates: Estimates) -> dict[str, Floats]:
    """Return biomass, and each index's catchability, predicted value and residual."""
    r, K, p = estimates["r"], estimates["K"], estimates["p"]
    path = [estimates["b_initial"] / K]
    for catch in batch.catch.T:
        dependence = surplus.dependence_from_log(np.log(path[-1]), p)
        path.append(np.maximum(surplus.step(path[-1], r, dependence, catch / K), m.LEAST_DEPLETION))
    biomass = K[:, None] * np.transpose(path)

    series = {"biomass": biomass}
    for index, (name, row) in enumerate(zip(layout.names, layout.rows, strict=True)):
        q = _catchability(layout, int(batch.year[0]), index, estimates)
        seen = within_year(biomass, layout.timing[name])
        residual = _residual(layout.options.error, batch.indices[:, row], q * seen)
        own = {"index": q * seen, "residual": residual, "q": q}
        if index == 0:
            series |= own
        if len(batch.index_names) > 1:
            series |= {f"{kind}[{name}]": values for kind, values in own.items()}
    return series


def resampled(
    layout: Layout, batch: Batch, estimates: Estimates, rng: np.random.Generator, refits: int
) -> Batch:
    """Return copies of one stock, in which each index has its own residuals drawn afresh."""
    series, error = fitted_series(layout, batch, estimates), layout.options.error
    suffixes = [f"[{name}]" for name in layout.names] if len(batch.index_names) > 1 else [""]
    predicted, residuals = (
        np.concatenate([series[kind + suffix] for suffix in suffixes])
        for kind in ("index", "residual")
    )
    # Residuals are exchangeable only once each is in units of its own standard error.
    precision = 1.0 if batch.weights is None else np.sqrt(batch.weights[layout.rows])
    drawn = resample(residuals * precision, rng, refits) / precision
    indices = np.repeat(batch.indices, refits, axis=0)
    if error == "lognormal":
        indices[:, layout.rows] = predicted * np.exp(drawn)
    else:
        indices[:, layout.rows] = predicted + drawn * (predicted if error == "normal-cv" else 1)
    named = dict(zip(batch.index_names, indices.swapaxes(0, 1), strict=True))
    copies: Batch = batch[np.zeros(refits, int)]
    return copies.replace(index=named, effort=None)


def _residual(error: str, observed: Floats, predicted: Floats) -> Floats:
    if error == "normal":
        return observed - predicted
    return np.log(observed / predicted) if error == "lognormal" else observed / predicted - 1


def _catchability(layout: Layout, first_year: int, index: int, estimates: Estimates) -> Floats:
    """Return an index's q, as (replicate, year)."""
    name, t = layout.names[index], np.arange(layout.years + 1)
    periods = [period for period in layout.periods if period.series == index]

    def estimate(quantity: str, label: str) -> Floats:
        return estimates[quantity if label == layout.names[0] else f"{quantity}[{label}]"]

    levels = np.transpose([estimate("q", period.label) for period in periods])
    q: Floats = levels[:, np.searchsorted(layout.options.breaks_of(name), first_year + t, "right")]
    if periods[0].trend == m.CONSTANT:
        return q
    increment = estimate("q_increment", name)[:, None]
    return np.asarray(q + increment * t if periods[0].trend == m.ADDITIVE else q * increment**t)
