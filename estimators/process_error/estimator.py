"""The estimator, and its linear regression."""

import itertools
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from estimators.process_error import nonlinear as k
from estimators.shared import log_terms as terms
from estimators.shared.indices import chosen_index, require_points
from estimators.shared.numerics.curve_fit import Constraints, Curve, fit_curves
from estimators.shared.numerics.gaussian import LEAST_VARIANCE, normal_nll
from estimators.shared.numerics.jobs import Optima
from estimators.shared.numerics.regression import least_squares
from estimators.shared.production import ProductionEstimator
from estimators.shared.shape import (
    SHAPE_BOUNDS,
    SHAPE_STARTS,
    Shape,
    fixed_p,
    on_bound,
    shape_not_nested,
)
from operating_models import surplus
from operating_models.production import production_model
from simstudy import Batch, BatchFit, Fit, InputError, OperatingModel, Status
from simstudy.contracts.estimator import HeldFit
from simstudy.contracts.settings import differing
from simstudy.inference.bootstrap import resample
from simstudy.kernels.elementary import exprel
from simstudy.support.arrays import Floats, Integers

# ln r, ln qK and ln q, in scaled units. These stand for zero and infinity.
_LOW, _HIGH = np.log([1e-8, 1e-8, 1e-10]), np.log([1e3, 1e8, 1e3])
_NOT_POSITIVE = "the best fit needs r, K or q to be zero or negative"


class _Pairs(NamedTuple):
    """Years whose index is known, and next year's too, in units of the mean index and top catch."""

    now: Floats
    catch: Floats
    next: Floats
    ends: Floats  # the index in the first and last years
    index_unit: Floats
    catch_unit: Floats


class ProcessError(ProductionEstimator):
    """Predict each year's index from the last (Polacheck et al. 1993, eqs. 8 and 9).

        I[t+1] = I[t] + (r/p) I[t] (1 - (I[t]/qK)^p) - q C[t]

    See `IntervalEstimator` for the settings that add limits.

    Parameters
    ----------
    shape
        ``"schaefer"``, ``"fox"``, a Pella-Tomlinson p, or ``"estimate"``.
    error
        ``"normal"``, added to the index, or ``"lognormal"``.
    index
        The name of the index to use, if the stock has several.

    Examples
    --------
    >>> from estimators import ProcessError
    >>> from simstudy import read_stock
    >>> fit = ProcessError().fit(read_stock("hake"))
    >>> round(fit.estimates["msy"])
    267
    """

    name = "process-error"
    fixed_timing = 0.0

    shape: Shape = "schaefer"
    error: Literal["normal", "lognormal"] = "normal"
    index: str | None = None

    def fit_resampled(
        self, batch: Batch, estimates: Mapping[str, Floats], rng: np.random.Generator, refits: int
    ) -> BatchFit:
        """Add resampled residuals to the prediction from each year's real index.

        The index is taken as exact, so every refit describes the real stock and not another path.
        """
        series, copies = self.series(batch, estimates), batch[np.zeros(refits, dtype=int)]
        pairs, years = self._pairs(copies), _paired_years(chosen_index(batch, self.index)) + 1
        drawn = resample(series["residual"][:, years], rng, refits)[:, 0]
        predicted = series["index"][:, years]
        index = predicted + drawn if self.error == "normal" else predicted * np.exp(drawn)
        scaled = np.ascontiguousarray(index / pairs.index_unit[:, None])
        return self._fit(copies, pairs._replace(next=scaled))

    def parameters(self, batch: Batch) -> int:
        """Count r, K, q, sigma, and p if it is estimated."""
        return 4 + (self.shape == "estimate")

    def why_not_nested(self, wider: Self, batch: Batch) -> str:
        """Allow the wider fit to free the shape."""
        return differing(self, wider, "error", "index") or shape_not_nested(self.shape, wider.shape)

    def series(self, batch: Batch, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return biomass, which is the index over q, and the index predicted a year ahead."""
        r, K, q, p = (estimates[name][:, None] for name in ("r", "K", "q", "p"))
        index = chosen_index(batch, self.index)
        P = index[:, :-1] / (q * K)
        dependence = surplus.dependence_from_log(np.log(P), p)
        ahead = q * K * surplus.step(P, r, dependence, batch.catch / K)
        ahead = np.pad(ahead, [(0, 0), (1, 0)], constant_values=np.nan)
        residual = index - ahead if self.error == "normal" else np.log(index / ahead)
        return {"biomass": index / q, "index": ahead, "residual": residual}

    def projection_terms(self, estimates: Mapping[str, Floats]) -> dict[str, Any]:
        """Return the dynamics, with their process error."""
        terms = {name: estimates[name] for name in ("r", "K", "p", "q")}
        if self.error == "normal":
            return terms | {"additive_sd": estimates["sigma"] / estimates["q"]}
        return terms | {"process_sd": estimates["sigma"]}

    def operating_model(self, fit: Fit) -> OperatingModel:
        """Return the fitted stock, started at the first index and driven by the same catches."""
        estimates, stock = fit.estimates, fit.stock
        if np.isnan(estimates["b_initial"]):
            raise InputError(
                f"A process-error truth starts from the index of {stock.year[0]}, which is missing."
            )
        index = chosen_index(stock.as_batch(), self.index)[0]
        return production_model(
            **{name: estimates[name] for name in ("r", "K", "q", "p")},
            initial=estimates["b_initial"] / estimates["K"],
            catch=stock,
            index_years=stock.year[0] + np.flatnonzero(~np.isnan(index)),
            process_sd=estimates["sigma"],
            process_error="additive" if self.error == "normal" else "lognormal",
        )

    def _fit_group(self, batch: Batch) -> BatchFit:
        return self._fit(batch, self._pairs(batch))

    def _fit(self, batch: Batch, pairs: _Pairs) -> BatchFit:
        n, p = pairs.now.shape[1], fixed_p(self.shape)
        r, qK, q, squares = _regress(pairs, 1.0 if p is None else p)
        checks = [(np.isnan(squares), Status.NOT_CONVERGED, "catch and index are collinear")]
        if p is not None and self.error == "normal":
            shape, variance = np.full(len(batch), p), squares / n + LEAST_VARIANCE
            nll = normal_nll(squares, n, variance)
            checks.append((~((r > 0) & (qK > 0) & (q > 0)), Status.IMPLAUSIBLE, _NOT_POSITIVE))
        else:
            optima = self._search(pairs, None)
            logs, (shape, variance) = optima.state[:, : k.P], optima.state[:, k.P :].T.copy()
            nll, (r, qK, q) = optima.nll, np.exp(logs).T
            # The search nears such limits ever more slowly, so it need not reach them.
            at_limit = np.asarray(((logs < _LOW / 2) | (logs > _HIGH / 2)).any(axis=1))
            checks += [
                (at_limit, Status.IMPLAUSIBLE, _NOT_POSITIVE),
                (optima.converged == 0, Status.NOT_CONVERGED, "the search ran out of steps"),
                (on_bound(self.shape, shape), Status.AT_BOUND, "p is on a bound"),
            ]
        first, last = pairs.ends.T / qK
        K, q = qK / q * pairs.catch_unit, q * pairs.index_unit / pairs.catch_unit
        estimates = surplus.quantities(r, K, q, shape, first, last, batch.catch[:, -1])
        estimates["sigma"] = np.sqrt(variance) * self._sigma_unit(pairs)
        return BatchFit.from_checks(estimates, checks, nll + n * np.log(self._sigma_unit(pairs)))

    def _hold_group(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        pairs = self._pairs(batch)
        units = terms.production_units(pairs.catch_unit, batch.catch[:, -1], pairs.index_unit)
        sigma_unit, weights = self._sigma_unit(pairs), terms.production_weights(terms.LOG_Q)
        constraints = terms.curve_constraints(held, weights, units, sigma_unit, terms.LOG_Q + 1)
        optima = self._search(pairs, constraints)
        nll = optima.nll + pairs.now.shape[1] * np.log(sigma_unit)
        return HeldFit(nll, on_bound(self.shape, optima.state[:, k.P]))

    def _pairs(self, batch: Batch) -> _Pairs:
        batch.require_every_catch()
        index = chosen_index(batch, self.index)
        years = _paired_years(index)
        needed = 5 if self.shape == "estimate" else 4
        require_points(len(years), needed, "pairs of index values in consecutive years")
        index_unit, catch_unit = index.take(years, axis=1).mean(axis=1), batch.catch.max(axis=1)
        index, catch = index / index_unit[:, None], batch.catch / catch_unit[:, None]
        series = index.take(years, axis=1), catch.take(years, axis=1), index.take(years + 1, axis=1)
        return _Pairs(*series, index[:, [0, -2]], index_unit, catch_unit)

    def _search(self, pairs: _Pairs, constraints: Constraints | None) -> Optima:
        p, rows = fixed_p(self.shape), len(pairs.now)
        low, high = SHAPE_BOUNDS if p is None else (p, p)
        curve = Curve(np.append(_LOW, low), np.append(_HIGH, high), self.error == "lognormal")
        starts = []
        for shape in SHAPE_STARTS if p is None else [p]:
            guesses = [np.log(_regress(pairs, shape)[:3])]
            for r, qK in itertools.product([0.05, 0.5], [0.8, 2.5]):
                top, least = pairs.now.max(axis=1), pairs.now.min(axis=1)
                guesses.append(np.log([np.full(rows, r), qK * top, 0.3 * r * least]))
            starts += [np.vstack([guess, np.full(rows, shape)]).T for guess in guesses]
        inputs = np.hstack([pairs.now, pairs.catch, pairs.ends])
        return fit_curves(k.descend, curve, inputs, pairs.next, np.stack(starts, 1), constraints)

    def _sigma_unit(self, pairs: _Pairs) -> Floats:
        return pairs.index_unit if self.error == "normal" else np.ones(len(pairs.now))


def _paired_years(index: Floats) -> Integers:
    return np.flatnonzero(np.isfinite(index[0, :-1] + index[0, 1:]))


def _regress(pairs: _Pairs, p: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Return r, qK, q and the sum of squares from dI = a I + b I (1 - I^p)/p - q C."""
    columns = [pairs.now, pairs.now * surplus.density_dependence(pairs.now, p), -pairs.catch]
    (a, b, q), squares = least_squares(columns, pairs.next - pairs.now)
    qK = 1 + a / b if p == 1 else np.exp(a / b / exprel(np.log1p(p * a / b)))
    return b + p * a, qK, q, squares
