"""Complete an estimator's fitted series with those that follow from them."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import InstanceOf

from simstudy.contracts.estimator import BatchEstimator, BatchFit
from simstudy.contracts.status import is_usable
from simstudy.data.stock import Batch
from simstudy.support.arrays import Floats


def all_series(
    estimator: BatchEstimator, batch: Batch, estimates: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Add the harvest rate, the ratios to MSY levels and log residuals, where they are lacking."""
    with np.errstate(all="ignore"):  # what cannot be computed is NaN
        series = with_ratios(estimator.series(batch, estimates), batch.catch, estimates)
    return with_residuals(series, estimator, batch)


def with_residuals(
    series: dict[str, Floats], estimator: BatchEstimator, batch: Batch
) -> dict[str, Floats]:
    """Add the log of each observed index over its prediction, where there is no other residual."""
    for name, suffix in fitted_indices(estimator, batch, series).items():
        observed = batch.indices[:, batch.index_names.index(name)]
        with np.errstate(all="ignore"):
            series.setdefault(f"residual{suffix}", np.log(observed / series[f"index{suffix}"]))
    return series


def with_ratios(
    given: Mapping[str, Floats], catch: Floats, points: Mapping[str, Any]
) -> dict[str, Floats]:
    """Add the harvest rate and the ratios to MSY levels, where they follow and are lacking."""
    series = dict(given)
    if "biomass" in series:
        later = [(0, 0), (0, series["biomass"].shape[1] - catch.shape[-1])]
        catches = np.pad(np.atleast_2d(catch), later, constant_values=np.nan)
        series.setdefault("f", catches / series["biomass"])
    for name, of in (("b", "biomass"), ("f", "f")):
        if of in series and (at_msy := points.get(f"{name}_msy")) is not None:
            series.setdefault(f"{name}_over_{name}_msy", series[of] / np.reshape(at_msy, (-1, 1)))
    return series


class WithSeries(BatchEstimator):
    """An estimator whose fits come with some of its series, as far as it has them."""

    estimator: InstanceOf[BatchEstimator]
    wanted: tuple[str, ...]

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Fit every replicate."""
        fits = self.estimator.fit_batch(batch)
        series = fits.series or derived_series(self.estimator, batch, fits)
        return completed(replace(fits, series=series), batch, self.wanted)


def derived_series(estimator: BatchEstimator, batch: Batch, fits: BatchFit) -> dict[str, Floats]:
    """Work the usable fits' series out from their estimates, if the estimator can."""
    series, rows = {}, np.flatnonzero(is_usable(fits.status))
    if len(rows) and estimator._derives_series():
        with np.errstate(all="ignore"):
            fitted = estimator.series(batch[rows], fits.take(rows).estimates)
        for name, values in fitted.items():
            series[name] = np.full((len(batch), len(batch.year) + 1), np.nan)
            series[name][rows, : values.shape[1]] = values
    return series


def completed(fits: BatchFit, batch: Batch, wanted: Sequence[str]) -> BatchFit:
    """Give fits the series that are wanted and follow from their own, and no others."""
    with np.errstate(all="ignore"):
        series = with_ratios(fits.series, batch.catch, fits.estimates)
    return replace(fits, series={name: series[name] for name in wanted if name in series})


def fitted_indices(
    estimator: BatchEstimator, batch: Batch, series: Container[str]
) -> dict[str, str]:
    """Map each index that is predicted to the suffix of its series: `[name]`, or nothing."""
    named = {name: f"[{name}]" for name in batch.index_names if f"index[{name}]" in series}
    if named or "index" not in series:
        return named
    return {getattr(estimator, "index", None) or batch.index_names[0]: ""}
