"""The estimator's public face."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import PositiveFloat

from estimators.shared.gaps import GroupingEstimator
from estimators.shared.indices import chosen_index, require_points
from estimators.stock_reduction.interval import simulated_interval
from estimators.stock_reduction.profiling import by_parameter, size_for
from estimators.stock_reduction.search import LARGEST_B0, Optima, Surveys, search
from operating_models import AgeStructured
from operating_models.cohorts import project
from operating_models.francis import NO_PEAK, FrancisLife
from simstudy import Batch, BatchFit, Fit, OperatingModel, Status, Stock
from simstudy.contracts.estimator import HeldFit
from simstudy.contracts.settings import differing
from simstudy.inference.profiles import normal_limit
from simstudy.support.arrays import Floats

_OPEN = f"B0 is open above: its bound, {LARGEST_B0:,.0f} times the largest catch, fits best"
_UNINFORMATIVE = "the data are uninformative, and B0 is open above: its bound fits about as well"
_ON_EDGE = "B0 is the smallest that can supply the catches"


class StockReduction(FrancisLife, GroupingEstimator):
    """Estimate B0, q and cv from a full catch history and mid-season surveys (Francis 1990).

    The stock is unfished at the start, and its recruitment is deterministic. The index is normal
    with a constant cv. If the stock has weights, such as each survey's number of stations, the
    variance is inversely proportional to them. See `FrancisLife` and `IntervalEstimator` for the
    other settings.

    Parameters
    ----------
    catchability
        ``"constant"`` to estimate q, or its known value.
    index
        The name of the index to use, if the stock has several.

    Examples
    --------
    >>> from estimators import StockReduction
    >>> from simstudy import read_stock
    >>> fit = StockReduction().fit(read_stock("francis-example"))
    >>> round(fit.estimates["B0"], -1)
    19110.0
    """

    name = "stock-reduction"
    fixed_timing = 0.5
    headline = ("B0", "msy")

    catchability: Literal["constant"] | PositiveFloat = "constant"
    index: str | None = None

    def simulated_limits(
        self, fit: Fit, level: float, seed: int
    ) -> Mapping[str, tuple[float, float]]:
        """Return the limits of `simulated_interval`, at its defaults."""
        return simulated_interval(fit, level=level, seed=seed).limits

    def for_refits(self, stock: Stock) -> Self:
        """Keep a life history that came with the stock's catches, which a peel would lose."""
        return super().for_refits(stock).replace(**self.life_history(stock.catch))

    def parameters(self, batch: Batch) -> int:
        """Count B0, the cv, and q unless it is known."""
        return 2 + self._free_q

    def why_not_nested(self, wider: Self, batch: Batch) -> str:
        """Allow the wider fit to free q."""
        return differing(self, wider, "index", *FrancisLife.model_fields)

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return recruited biomass at the start of the year and at mid-season, and the index."""
        B0, catch = estimates["B0"][:, None], batch.distinct_catch
        history = project(self.biology(catch).schedule, catch / B0, by_catch=True)
        mid_season = B0 * history.mid_season
        predicted = estimates["q"][:, None] * mid_season
        return {
            "biomass": B0 * history.start,
            "mid_season_biomass": mid_season,
            "index": predicted,
            "residual": chosen_index(batch, self.index) / predicted - 1,
        }

    def operating_model(self, fit: Fit) -> OperatingModel:
        """Return the fitted stock under the same catches, with the same surveys."""
        batch = fit.stock.as_batch()
        when = self._surveys(batch).when
        return AgeStructured(
            **self.life_history(fit.stock.catch),
            **{name: fit.estimates[name] for name in ("B0", "q", "cv")},
            catch=fit.stock,
            index_years=fit.stock.year[0] + when,
            stations=None if batch.weights is None else self._weights(batch)[when],
        )

    def _fit_group(self, batch: Batch) -> BatchFit:
        data = self._surveys(batch)
        biology = self.biology(batch.distinct_catch)
        best = search(biology.schedule, data, q=self._known_q * data.catch_unit / data.index_unit)
        history = project(biology.schedule, data.catch / best.B0[:, None], by_catch=True)
        q = best.q * data.index_unit / data.catch_unit if self._free_q else self._known_q
        estimates = biology.quantities(best.B0 * data.catch_unit, q, history)
        estimates |= {name: best.cv * unit for name, unit in self._cv_units(batch, data).items()}
        uninformative = best.nll_at_largest - best.nll < normal_limit(0.95) ** 2 / 2
        no_peak = np.full(len(batch), biology.peak is None)
        checks: list[tuple[Any, Status, str]] = [
            (~batch.catch.any(axis=1), Status.SKIPPED, "nothing was caught"),
            (~(data.observed > 0).all(axis=1), Status.SKIPPED, "it needs a positive index"),
            (~np.isfinite(best.nll), Status.NOT_CONVERGED, "no B0 within the bounds is feasible"),
            (best.is_open, Status.AT_BOUND, _OPEN),
            (uninformative, Status.AT_BOUND, _UNINFORMATIVE),
            (best.on_edge, Status.AT_BOUND, _ON_EDGE),
            (no_peak, Status.AT_BOUND, f"E_MSY is open, so there is no MSY: {NO_PEAK}"),
        ]
        estimates = {name: np.full(len(batch), values) for name, values in estimates.items()}
        return BatchFit.from_checks(estimates, checks, _nll(data, best))

    def _hold_group(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        data = self._surveys(batch)
        biology = self.biology(batch.distinct_catch)
        chosen = by_parameter(held, known_q=not self._free_q)
        B0, q, cv = (np.full(len(batch), value) for value in (np.nan, self._known_q, np.nan))
        beyond = np.zeros(len(batch), dtype=bool)
        if name := chosen.get("B0"):
            B0, beyond = size_for(biology, data, name, held[name])
        if name := chosen.get("q"):
            q = held[name] if name == "q" else biology.reference_points(1, 1)[name] / held[name]
        if name := chosen.get("cv"):
            cv = held[name] / self._cv_units(batch, data)[name]
        best = search(biology.schedule, data, B0, q * data.catch_unit / data.index_unit, cv)
        return HeldFit(_nll(data, best), beyond | best.is_open)

    @property
    def _free_q(self) -> bool:
        return self.catchability == "constant"

    @property
    def _known_q(self) -> float:
        return np.nan if self.catchability == "constant" else self.catchability

    def _surveys(self, batch: Batch) -> Surveys:
        batch.require_every_catch()
        index, catch = chosen_index(batch, self.index), batch.distinct_catch
        when = np.flatnonzero(~np.isnan(index[0]))
        require_points(len(when), 2 + self._free_q, "index values")
        index, weights = index.take(when, axis=1), self._weights(batch)[when]
        catch_unit, index_unit = catch.max(axis=1), index.max(axis=1)
        scaled = catch / catch_unit[:, None], index / index_unit[:, None]
        return Surveys(*scaled, when, weights / weights.mean(), catch_unit, index_unit)

    def _weights(self, batch: Batch) -> Floats:
        if batch.weights is None:
            return np.full(len(batch.year) + 1, self.standard_stations or 1.0)
        return np.asarray(batch.weights[batch.index_names.index(self.index) if self.index else 0])

    def _cv_units(self, batch: Batch, data: Surveys) -> dict[str, float]:
        """Return what turns the cv of a survey of mean weight into each cv that is reported."""
        n, mean = len(data.when), self._weights(batch)[data.when].mean()
        standard = np.sqrt(mean / (self.standard_stations or mean))
        return {"cv": standard, "cv_unbiased": standard * np.sqrt(n / (n - 1 - self._free_q))}


def _nll(data: Surveys, best: Optima) -> Floats:
    """Return the negative log-likelihood in the user's units."""
    units = len(data.when) * np.log(data.index_unit) - 0.5 * np.log(data.weights).sum()
    return np.asarray(best.nll + units)
