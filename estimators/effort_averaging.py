"""Effort averaging: regress the index on recent effort, as if the stock were in equilibrium."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from pydantic import PositiveInt

from estimators.shared import log_terms as terms
from estimators.shared.indices import chosen_effort, chosen_index, require_points
from estimators.shared.numerics.curve_fit import Constraints, Curve, fit_curves, make_curve_search
from estimators.shared.numerics.gaussian import LEAST_VARIANCE, normal_nll
from estimators.shared.numerics.jobs import Jobs, Optima
from estimators.shared.numerics.regression import least_squares
from estimators.shared.numerics.workspace import Workspace
from estimators.shared.production import ProductionEstimator
from estimators.shared.shape import (
    SHAPE_BOUNDS,
    SHAPE_STARTS,
    Shape,
    fixed_p,
    on_bound,
    shape_not_nested,
)
from operating_models.surplus import log_equilibrium_index
from simstudy import Batch, BatchFit, Status
from simstudy.contracts.estimator import HeldFit
from simstudy.contracts.settings import differing
from simstudy.inference.bootstrap import resample
from simstudy.kernels.compiling import kernel, routine
from simstudy.kernels.elementary import exp
from simstudy.kernels.lanes import lanes, load, store, where
from simstudy.kernels.references import by_reference
from simstudy.support.arrays import Floats

_LOG_MSY, _LOG_E_MSY, _P = range(3)
_WEIGHTS: dict[str, terms.Weights] = {"msy": {_LOG_MSY: 1}, "e_msy": {_LOG_E_MSY: 1}, "p": {_P: 1}}
_LOG_LIMIT = np.log(1e8)  # in units of the mean effort and index


class _Points(NamedTuple):
    """The years that can be used, scaled to have means of 1."""

    effort: Floats
    catch_rate: Floats
    effort_unit: Floats
    index_unit: Floats


class EffortAveraging(ProductionEstimator):
    """Fit I = (a - b E)^(1/p) by least squares, with E a weighted mean of recent effort.

    See Polacheck et al. (1993), eqs. 4 to 7. The method overestimates MSY in a declining
    stock, and is here to be tested against. See `IntervalEstimator` for the settings that add
    limits.

    Parameters
    ----------
    window
        Years in the mean, with weights that fall by one each year back. The first
        `window` - 1 years are dropped. With 1, this is the equilibrium method.
    shape
        ``"schaefer"``, ``"fox"``, a Pella-Tomlinson p, or ``"estimate"``.
    index
        The name of the index to use, if the stock has several.

    Examples
    --------
    >>> from estimators import EffortAveraging
    >>> from simstudy import read_stock
    >>> fit = EffortAveraging(window=2).fit(read_stock("hake"))
    >>> round(fit.estimates["msy"])
    356
    """

    name = "effort-averaging"
    fixed_timing = 0.0

    window: PositiveInt = 3
    shape: Shape = "schaefer"
    index: str | None = None

    def fit_resampled(
        self, batch: Batch, estimates: Mapping[str, Floats], rng: np.random.Generator, refits: int
    ) -> BatchFit:
        """Add resampled residuals to the fitted curve, at the real efforts."""
        series = self.series(batch, estimates)
        used = ~np.isnan(series["residual"][0])
        drawn = resample(series["residual"][:, used], rng, refits)[:, 0]
        points = self._points(batch[np.zeros(refits, dtype=int)])
        scaled = (series["index"][:, used] + drawn) / points.index_unit[:, None]
        return self._fit(points._replace(catch_rate=np.ascontiguousarray(scaled)))

    def parameters(self, batch: Batch) -> int:
        """Count MSY, E_MSY, sigma, and p if it is estimated."""
        return 3 + (self.shape == "estimate")

    def why_not_nested(self, wider: Self, batch: Batch) -> str:
        """Allow the wider fit to free the shape."""
        unequal = differing(self, wider, "window", "index")
        return unequal or shape_not_nested(self.shape, wider.shape)

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return the index at equilibrium with each year's averaged effort, and its residual."""
        msy, e_msy, p = (estimates[name][:, None] for name in ("msy", "e_msy", "p"))
        ratio = self._averaged_effort(batch) / e_msy
        if fixed_p(self.shape) == 1:  # the regression line goes on below zero
            relative = 2 - ratio
        else:
            relative = np.where(p * (ratio - 1) >= 1, 0, np.exp(log_equilibrium_index(ratio, p)))
        edges = [(0, 0), (self.window - 1, 1)]
        predicted = np.pad(msy / e_msy * relative, edges, constant_values=np.nan)
        return {"index": predicted, "residual": chosen_index(batch, self.index) - predicted}

    def _fit_group(self, batch: Batch) -> BatchFit:
        return self._fit(self._points(batch))

    def _fit(self, points: _Points) -> BatchFit:
        rows, n = points.catch_rate.shape
        (a, b), squares = least_squares([np.ones(n), -points.effort], points.catch_rate)
        checks = [(np.isnan(b), Status.NOT_CONVERGED, "the averaged effort never varies")]
        if fixed_p(self.shape) == 1:
            msy, e_msy, p = a * a / (4 * b), a / (2 * b), np.ones(rows)
            variance = squares / n + LEAST_VARIANCE
            nll = normal_nll(squares, n, variance)
            checks.append((~(b > 1e-12), Status.IMPLAUSIBLE, _DOES_NOT_FALL))
        else:
            optima = self._search(points, None)
            nll, (log_msy, log_e_msy, p, variance) = optima.nll, optima.state.T.copy()
            msy, e_msy = np.exp(log_msy), np.exp(log_e_msy)
            checks += [
                (log_e_msy > _LOG_LIMIT / 2, Status.IMPLAUSIBLE, _DOES_NOT_FALL),
                (optima.converged == 0, Status.NOT_CONVERGED, "the search ran out of steps"),
                (on_bound(self.shape, p), Status.AT_BOUND, "p is on a bound"),
            ]
        estimates = {
            "msy": msy * points.effort_unit * points.index_unit,
            "e_msy": e_msy * points.effort_unit,
            "p": p,
            "sigma": np.sqrt(variance) * points.index_unit,
        }
        return BatchFit.from_checks(estimates, checks, nll + n * np.log(points.index_unit))

    def _hold_group(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        points = self._points(batch)
        units = {"msy": points.effort_unit * points.index_unit, "e_msy": points.effort_unit}
        constraints = terms.curve_constraints(held, _WEIGHTS, units, points.index_unit, 3)
        optima = self._search(points, constraints)
        nll = optima.nll + points.catch_rate.shape[1] * np.log(points.index_unit)
        return HeldFit(nll, on_bound(self.shape, optima.state[:, _P]))

    def _averaged_effort(self, batch: Batch) -> Floats:
        """Return the weighted mean effort of each year that has a full window."""
        effort, k, years = chosen_effort(batch, self.index), self.window, len(batch.year)
        total = sum((k - lag) * effort[:, k - 1 - lag : years - lag] for lag in range(k))
        return np.asarray(np.divide(total, k * (k + 1) / 2))

    def _points(self, batch: Batch) -> _Points:
        k, index = self.window, chosen_index(batch, self.index)
        if k > 1:
            batch.require_every_catch()
        needed = 4 if self.shape == "estimate" else 3
        require_points(len(batch.year), k - 1 + needed, "years")
        averaged, index = self._averaged_effort(batch), index[:, k - 1 : -1]
        known = np.flatnonzero(np.isfinite(averaged[0] + index[0]))
        require_points(len(known), needed, f"index values with effort known for {k} years")
        averaged, index = averaged.take(known, axis=1), index.take(known, axis=1)
        effort_unit, index_unit = averaged.mean(axis=1), index.mean(axis=1)
        scaled = averaged / effort_unit[:, None], index / index_unit[:, None]
        return _Points(*scaled, effort_unit, index_unit)

    def _search(self, points: _Points, constraints: Constraints | None) -> Optima:
        p = fixed_p(self.shape)
        low, high = SHAPE_BOUNDS if p is None else (p, p)
        curve = Curve(
            np.array([-_LOG_LIMIT, -_LOG_LIMIT, low]), np.array([_LOG_LIMIT, _LOG_LIMIT, high])
        )
        grid = itertools.product(np.log([0.5, 0.8, 1.3, 3.0]), SHAPE_STARTS if p is None else [p])
        starts = np.tile(
            [(level, level, shape) for level, shape in grid], (len(points.catch_rate), 1, 1)
        )
        return fit_curves(_descend, curve, points.effort, points.catch_rate, starts, constraints)


_DOES_NOT_FALL = "the index does not fall as effort rises"


@routine
def _residuals(curve: Curve, work: Workspace) -> None:
    state = work.trial.state
    log_msy, log_e_msy, p = load(state, _LOG_MSY), load(state, _LOG_E_MSY), load(state, _P)
    at_msy, per_e_msy = exp(log_msy - log_e_msy), exp(-log_e_msy)
    straight = curve.low[_P] == 1 and curve.high[_P] == 1
    for t in range(len(work.observed)):
        ratio = load(work.inputs, t) * per_e_msy
        spare = 1.0 - ratio
        base = 1.0 + p * spare
        if straight:  # the regression line goes on below zero
            predicted, by_ratio, by_p = at_msy * base, -at_msy, lanes(0.0)
        else:
            log_index = log_equilibrium_index(ratio, p)
            predicted = where(base > 0.0, at_msy * exp(log_index), 0.0)
            by_ratio = where(base > 0.0, -predicted / base, 0.0)
            log_slope = where(abs(p) < 1e-6, -0.5 * spare * spare, (spare / base - log_index) / p)
            by_p = where(base > 0.0, predicted * log_slope, 0.0)
        store(work.values, t, load(work.observed, t) - predicted)
        store(work.slopes, (_LOG_MSY, t), predicted)
        store(work.slopes, (_LOG_E_MSY, t), -predicted - by_ratio * ratio)
        store(work.slopes, (_P, t), by_p)
    for parameter in range(work.constraints.shape[1]):
        terms.set_term(work, parameter, load(state, parameter))
        terms.add_slope(work, parameter, parameter, lanes(1.0))


_search = make_curve_search(_residuals)


@kernel
def _descend(curve: Curve, work: Workspace, jobs: Jobs, optima: Optima) -> None:
    _search(by_reference(curve), by_reference(work), by_reference(jobs), by_reference(optima))
