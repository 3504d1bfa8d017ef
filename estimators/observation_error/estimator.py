"""The estimator's public face."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from estimators.observation_error import nesting, profiling
from estimators.observation_error.global_search import search
from estimators.observation_error.layout import Layout
from estimators.observation_error.options import Options
from estimators.observation_error.reporting import report
from estimators.observation_error.series import fitted_series, resampled
from estimators.observation_error.truth import as_truth
from estimators.shared.gaps import series_by_gaps
from estimators.shared.production import ProductionEstimator
from simstudy import Batch, BatchFit, Fit, OperatingModel
from simstudy.contracts.estimator import HeldFit
from simstudy.contracts.failures import fit_guarded
from simstudy.support.arrays import Floats


class ObservationError(Options, ProductionEstimator):
    """Fit a production model whose dynamics are exact (Polacheck et al. 1993, eq. 10).

    The search is global and takes no starting values. See `IntervalEstimator` for the settings
    that add limits.

    Parameters
    ----------
    shape
        ``"schaefer"``, ``"fox"``, a Pella-Tomlinson p, or ``"estimate"``.
    initial
        B1/K: a number, ``"estimate"``, or ``"index"`` for B1 = I1/q.
    error
        ``"lognormal"``, ``"normal"`` (constant variance) or ``"normal-cv"``.
    timing
        When the indices are taken: ``"start"``, ``"mid"``, a fraction of the year, or a mapping
        from index to one of those. If it is not given, the data's own timing holds, or the start.
    catchability
        ``"constant"``, rising in an ``"additive"`` or ``"multiplicative"`` way, or a known
        number. A mapping sets it index by index.
    breaks
        The years in which q takes a new value, or a mapping from index to such years.
    bounds
        A mapping from ``"r"``, ``"K"``, ``"initial"`` or ``"p"`` to (low, high).
    weights
        A mapping from index to its relative weight in the likelihood.
    min_sigma
        A floor on each sigma, as a share of the index: 0.05 with several indices, else 0.

    Examples
    --------
    >>> from estimators import ObservationError
    >>> from simstudy import read_stock
    >>> fit = ObservationError(shape="fox").fit(read_stock("hake"))
    >>> round(fit.estimates["msy"]), fit.status.value
    (259, 'ok')
    """

    name = "observation-error"

    def fit_resampled(
        self, batch: Batch, estimates: Mapping[str, Floats], rng: np.random.Generator, refits: int
    ) -> BatchFit:
        """Refit with each index's own residuals resampled (Haddon 2011, eqs. 11.34 and 11.35)."""
        data = resampled(Layout.of(self, batch), batch, estimates, rng, refits)
        return fit_guarded(self.for_refits(batch[0]), data)

    def parameters(self, batch: Batch) -> int:
        """Count the parameters, with each q and sigma."""
        return Layout.of(self, batch).parameters

    def why_not_nested(self, wider: Self, batch: Batch) -> str:
        """Allow the wider fit to free the shape, B1/K or catchability, or to add breaks."""
        return nesting.why_not_nested(self, wider, batch)

    def linear_unit(self, quantity: str, batch: Batch, fits: BatchFit) -> Floats | None:
        """Step an additive change in q by what would double q over the series."""
        is_increment = quantity.startswith("q_increment")
        if is_increment and profiling.is_additive_increment(Layout.of(self, batch), quantity):
            return fits.estimates[quantity.replace("q_increment", "q", 1)] / len(batch.year)
        return super().linear_unit(quantity, batch, fits)

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return biomass, and the catchability, predicted value and residual of each index."""
        return series_by_gaps(
            lambda alike, own: fitted_series(Layout.of(self, alike), alike, own), batch, estimates
        )

    def projection_terms(self, estimates: Mapping[str, Floats]) -> dict[str, Any]:
        """Return the dynamics, with the first index's last catchability."""
        curve = {name: estimates[name] for name in ("r", "K", "p")}
        last_q = estimates["f_msy"] / estimates["e_msy"]
        return curve | {"q": last_q}

    def operating_model(self, fit: Fit) -> OperatingModel:
        """Return the fitted stock under the same catches, observed in the same years."""
        return as_truth(self, fit)

    def _fit_group(self, batch: Batch) -> BatchFit:
        layout = Layout.of(self, batch)
        data = layout.scale(batch)
        return report(layout, data, *search(layout, data))

    def _hold_group(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        layout = Layout.of(self, batch)
        return profiling.fit_held(layout, layout.scale(batch), held)
