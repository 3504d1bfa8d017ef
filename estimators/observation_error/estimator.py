"""The estimator's public face."""

from collections.abc import Mapping

import numpy as np

from estimators.gaps import fit_by_gaps, hold_by_gaps
from estimators.observation_error import holding
from estimators.observation_error.global_search import search
from estimators.observation_error.layout import Layout
from estimators.observation_error.options import Options
from estimators.observation_error.reporting import report
from estimators.observation_error.truth import as_truth
from operating_models import surplus
from simstudy import Batch, BatchFit, Estimator, Fit, OperatingModel
from simstudy.arrays import Floats
from simstudy.estimator import HeldFit


class ObservationError(Options, Estimator):
    """Fit a production model whose dynamics are exact (Polacheck et al. 1993, eq. 10).

    The search is global and takes no starting values.

    Parameters
    ----------
    shape
        ``"schaefer"``, ``"fox"``, a Pella-Tomlinson p, or ``"estimate"``.
    initial
        B1/K: a number, ``"estimate"``, or ``"index"`` for B1 = I1/q.
    error
        ``"lognormal"``, ``"normal"`` (constant variance) or ``"normal-cv"``.
    timing
        Whether the index follows biomass at the ``"start"`` of the year or at ``"mid"``-year.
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
    """

    name = "observation-error"
    thread_safe = True

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Fit every replicate."""

        def fit(alike: Batch) -> BatchFit:
            layout = Layout.of(self, alike)
            data = layout.scale(alike)
            return report(layout, data, *search(layout, data))

        return fit_by_gaps(fit, batch)

    def fit_held(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        """Refit with some quantities held."""

        def fit(alike: Batch, values: Mapping[str, Floats]) -> HeldFit:
            layout = Layout.of(self, alike)
            return holding.fit_held(layout, layout.scale(alike), values)

        return hold_by_gaps(fit, batch, held)

    def linear_unit(self, quantity: str, batch: Batch, fits: BatchFit) -> Floats | None:
        """Step an additive change in q by what would double q over the series."""
        is_increment = quantity.startswith("q_increment")
        if is_increment and holding.is_additive_increment(Layout.of(self, batch), quantity):
            return fits.estimates[quantity.replace("q_increment", "q", 1)] / len(batch.year)
        return super().linear_unit(quantity, batch, fits)

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return biomass and the predicted index."""
        r, K, p = estimates["r"], estimates["K"], estimates["p"]
        path = [estimates["b_initial"] / K]
        for catch in batch.catch.T:
            room = surplus.room_from_log(np.log(path[-1]), p)
            path.append(np.maximum(surplus.step(path[-1], r, room, catch / K), 1e-6))
        biomass = K[:, None] * np.transpose(path)
        return {"biomass": biomass, "index": estimates["q"][:, None] * biomass}

    def operating_model(self, fit: Fit) -> OperatingModel:
        """Return the fitted stock under the same catches, observed in the same years."""
        return as_truth(self, fit)
