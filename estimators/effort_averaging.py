"""Effort averaging: regress the index on recent effort, as if the stock were in equilibrium."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pydantic import PositiveInt

from estimators import features as f
from estimators.gaps import fit_by_gaps, hold_by_gaps
from estimators.numerics.curve_fit import Curve, Pins, fit_curves, make_curve_search
from estimators.numerics.gaussian import LEAST_VARIANCE, normal_nll
from estimators.numerics.jobs import Jobs, Optima
from estimators.numerics.regression import least_squares
from estimators.numerics.workspace import Workspace
from estimators.one_index import chosen_effort, chosen_index, require_points
from estimators.shape import SHAPE_BOUNDS, SHAPE_STARTS, Shape, fixed_p, refuse_holding_fixed_p
from operating_models.surplus import log_equilibrium_index
from simstudy import Batch, BatchFit, Estimator, Status
from simstudy.arrays import Floats
from simstudy.estimator import HeldFit
from simstudy.kernels.compiling import kernel, routine
from simstudy.kernels.elementary import exp
from simstudy.kernels.lanes import lanes, load, store, where
from simstudy.kernels.references import by_reference

_LOG_MSY, _LOG_E_MSY, _P, _VARIANCE = range(4)
_WEIGHTS: dict[str, f.Weights] = {"msy": {_LOG_MSY: 1}, "e_msy": {_LOG_E_MSY: 1}, "p": {_P: 1}}
_LOG_LIMIT = np.log(1e8)  # in units of the mean effort and index


class _Points(NamedTuple):
    """The years that can be used, scaled to have means of 1."""

    effort: Floats
    catch_rate: Floats
    effort_unit: Floats
    index_unit: Floats


class EffortAveraging(Estimator):
    """Fit I = (a - b E)^(1/p) by least squares, with E a weighted mean of recent effort.

    See Polacheck et al. (1993), eqs. 4 to 7. The method overestimates MSY in a declining
    stock, and is here to be tested against.

    Parameters
    ----------
    window
        Years in the mean, with weights that fall by one each year back. The first
        `window` - 1 years are dropped. With 1, this is the equilibrium method.
    shape
        ``"schaefer"``, ``"fox"``, a Pella-Tomlinson p, or ``"estimate"``.
    index
        The name of the index to use, if the stock has several.
    """

    name = "effort-averaging"
    thread_safe = True

    window: PositiveInt = 3
    shape: Shape = "schaefer"
    index: str | None = None

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Fit every replicate."""
        return fit_by_gaps(self._fit, batch)

    def fit_held(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        """Refit with some quantities held."""
        refuse_holding_fixed_p(self.shape, held)
        return hold_by_gaps(self._fit_held, batch, held)

    def _fit(self, batch: Batch) -> BatchFit:
        points = self._points(batch)
        n = points.catch_rate.shape[1]
        (a, b), squares = least_squares([np.ones(n), -points.effort], points.catch_rate)
        checks = [(np.isnan(b), Status.NOT_CONVERGED, "the averaged effort never varies")]
        if fixed_p(self.shape) == 1:
            msy, e_msy, p = a * a / (4 * b), a / (2 * b), np.ones(len(batch))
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
                (self._shape_on_bound(p), Status.AT_BOUND, "p is on a bound"),
            ]
        estimates = {
            "msy": msy * points.effort_unit * points.index_unit,
            "e_msy": e_msy * points.effort_unit,
            "p": p,
            "sigma": np.sqrt(variance) * points.index_unit,
        }
        return BatchFit.from_checks(estimates, checks, nll + n * np.log(points.index_unit))

    def _fit_held(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        points = self._points(batch)
        units = {"msy": points.effort_unit * points.index_unit, "e_msy": points.effort_unit}
        optima = self._search(points, f.curve_pins(held, _WEIGHTS, units, points.index_unit, 3))
        nll = optima.nll + points.catch_rate.shape[1] * np.log(points.index_unit)
        return HeldFit(nll, self._shape_on_bound(optima.state[:, _P]))

    def _points(self, batch: Batch) -> _Points:
        effort, index = chosen_effort(batch, self.index), chosen_index(batch, self.index)
        k, years = self.window, len(batch.year)
        needed = 4 if self.shape == "estimate" else 3
        require_points(years, k - 1 + needed, "years")
        averaged = sum((k - lag) * effort[:, k - 1 - lag : years - lag] for lag in range(k))
        averaged, index = np.divide(averaged, k * (k + 1) / 2), index[:, k - 1 : years]
        known = np.flatnonzero(np.isfinite(averaged[0] + index[0]))
        require_points(len(known), needed, f"index values with effort known for {k} years")
        averaged, index = averaged.take(known, axis=1), index.take(known, axis=1)
        effort_unit, index_unit = averaged.mean(axis=1), index.mean(axis=1)
        scaled = averaged / effort_unit[:, None], index / index_unit[:, None]
        return _Points(*scaled, effort_unit, index_unit)

    def _search(self, points: _Points, pins: Pins | None) -> Optima:
        p = fixed_p(self.shape)
        low, high = SHAPE_BOUNDS if p is None else (p, p)
        curve = Curve(
            np.array([-_LOG_LIMIT, -_LOG_LIMIT, low]), np.array([_LOG_LIMIT, _LOG_LIMIT, high])
        )
        grid = itertools.product(np.log([0.5, 0.8, 1.3, 3.0]), SHAPE_STARTS if p is None else [p])
        starts = np.tile(
            [(level, level, shape) for level, shape in grid], (len(points.catch_rate), 1, 1)
        )
        return fit_curves(_descend, curve, points.effort, points.catch_rate, starts, pins)

    def _shape_on_bound(self, p: Floats) -> np.ndarray:
        return np.isin(p, SHAPE_BOUNDS) & (self.shape == "estimate")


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
    for parameter in range(work.pins.shape[1]):
        f.set_feature(work, parameter, load(state, parameter))
        f.add_slope(work, parameter, parameter, lanes(1.0))


_search = make_curve_search(_residuals)


@kernel
def _descend(curve: Curve, work: Workspace, jobs: Jobs, optima: Optima) -> None:
    _search(by_reference(curve), by_reference(work), by_reference(jobs), by_reference(optima))
