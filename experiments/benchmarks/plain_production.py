"""The production estimators' likelihoods in plain NumPy, sharing no code with them.

Parameters are on a last axis, as are years. The other axes broadcast.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from estimators import EffortAveraging, ObservationError, ProcessError
from simstudy import Stock

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

BOUNDS = {"r": (0.005, 1.5), "initial": (0.01, 5.0), "p": (-0.9, 8.0)}
LARGEST_K, LEAST_DEPLETION, MOST_RISE = 1e4, 1e-6, 1e4


def growth(P: Floats, p: Floats | float) -> Floats:
    """Return surplus production over rK, at depletion P."""
    if isinstance(p, float) and p in (0, 1):
        return P * (1 - P) if p else -P * np.log(P)
    return -P * np.expm1(p * np.log(P)) / p


def shape_of(estimator: EffortAveraging | ObservationError | ProcessError) -> float | None:
    """Return the fixed p, if it is fixed."""
    shape = estimator.shape
    return {"schaefer": 1.0, "fox": 0.0}.get(shape) if isinstance(shape, str) else shape


def normal_nll(residuals: Floats, weights: Floats | float = 1.0, least_sigma: float = 0) -> Floats:
    """Return the nll with sigma at its best. A residual's variance is sigma^2 over its weight."""
    n = residuals.shape[-1]
    weights = np.broadcast_to(weights, n)
    squares = residuals**2 @ weights
    variance = np.maximum(squares / n, least_sigma**2)
    twice = n * np.log(2 * np.pi * variance) + squares / variance - sum(np.log(weights))
    return np.asarray(twice / 2)


@dataclass
class PlainObservationError:
    """The parameters are ln r, ln K, ln(B1/K), p, and each index's ln(last q / first q)."""

    settings: ObservationError
    stock: Stock  # gives the catches, the gaps and the weights

    def limits(self) -> Floats:
        """Return each parameter's low and high bounds, which are equal if it is fixed."""
        settings, top = self.settings, self.stock.catch.max()
        bounds = BOUNDS | {"K": (0.01 * top, LARGEST_K * top)} | settings.bounds
        initial, p = settings.initial, shape_of(settings)
        rises = [
            (1 / MOST_RISE, MOST_RISE) if self._form(name) in _TRENDS else (1, 1)
            for name in self.stock.index_names
        ]
        first = bounds["initial"] if isinstance(initial, str) else (initial, initial)
        logs = np.log([bounds["r"], bounds["K"], first, *rises])
        return np.insert(logs, 3, bounds["p"] if p is None else (p, p), axis=0).T

    def depletion(self, x: Floats) -> Floats:
        """Return B/K to the year after the last catch. A stock that collapses is all NaN."""
        r, K, P = np.exp(np.moveaxis(x[..., :3], -1, 0))
        fixed = shape_of(self.settings)
        p, path = x[..., 3] if fixed is None else fixed, [P]
        for catch in self.stock.catch:
            P = P + r * growth(P, p) - catch / K
            P = np.where(P >= LEAST_DEPLETION, P, np.nan)
            path.append(P)
        return np.asarray(np.moveaxis(np.array(path) + 0 * P, 0, -1))

    def nll(self, x: Floats, indices: Floats, depletion: Floats | None = None) -> Floats:
        """Return the nll of (..., index, year) indices, with each q and sigma at its best."""
        names = self.stock.index_names
        biomass = np.exp(x[..., 1:2]) * (self.depletion(x) if depletion is None else depletion)
        seen = biomass
        if self.settings.timing == "mid":  # the year after the last catch has only its start
            seen = (biomass + np.append(biomass[..., 1:], biomass[..., -1:], axis=-1)) / 2
        shares = np.array([self.settings.weights.get(name, 1.0) for name in names])
        total = np.zeros(())
        for i, name in enumerate(names):
            years = np.flatnonzero(~np.isnan(self.stock.indices[i]))
            index, form, expected = indices[..., i, years], self._form(name), seen[..., years]
            if form in _TRENDS:
                rise, time = np.exp(x[..., 4 + i, None]), years / (len(self.stock.year) - 1)
                expected = expected * (1 + (rise - 1) * time if form == "additive" else rise**time)
            first_q: Floats | float | None = form if isinstance(form, float) else None
            if i == 0 and self.settings.initial == "index":
                first_q = index[..., :1] / biomass[..., :1]
            total = total + shares[i] * self._index_nll(i, years, index, expected, first_q)
        return np.where(np.isnan(total), np.inf, total / shares.mean())

    def _index_nll(
        self, i: int, years: Integers, index: Floats, unit: Floats, first_q: Floats | float | None
    ) -> Floats:
        """`unit` is the index that a q of 1 predicts."""
        settings, stock = self.settings, self.stock
        weights = np.ones(len(years)) if stock.weights is None else stock.weights[i, years]
        weights, floor = weights / weights.mean(), settings.min_sigma
        if floor is None:
            floor = 0.05 if len(stock.index_names) > 1 else 0.0
        breaks = settings.breaks_of(stock.index_names[i])
        period = np.searchsorted(breaks, stock.year[0] + years, side="right")
        within = (period[:, None] == np.arange(len(breaks) + 1)) * weights[:, None]

        def mean(values: Floats) -> Floats:
            """Average within each period of constant q."""
            means: Floats = values @ within / within.sum(axis=0)
            return means[..., period] if breaks else means

        def given(q: Floats) -> Floats:
            return q if first_q is None else np.where(period == 0, first_q, q)

        ratio = index / unit
        if settings.error == "lognormal":
            logs = np.log(ratio)
            return normal_nll(logs - np.log(given(np.exp(mean(logs)))), weights, floor)
        if settings.error == "normal":
            q, size = given(mean(index * unit) / mean(unit**2)), index.mean(-1, keepdims=True)
            nll = normal_nll((index - q * unit) / size, weights, floor)
            return np.asarray(nll + len(years) * np.log(size[..., 0]))
        first, second, count = mean(ratio), mean(ratio**2), mean(1 / weights)
        q = given(first)
        for _ in range(12 if breaks or floor else 0):  # the best q and cv then depend on each other
            cv2 = np.maximum(np.mean(weights * (ratio / q - 1) ** 2, -1, keepdims=True), floor**2)
            q = given(2 * second / (first + np.sqrt(first**2 + 4 * count * cv2 * second)))
        return np.asarray(normal_nll(ratio / q - 1, weights, floor) + np.log(q * unit).sum(-1))

    def _form(self, name: str) -> str | float:
        return self.settings.catchability_of(name)


_TRENDS = ("additive", "multiplicative")


def process_nll(settings: ProcessError, x: Floats, catch: Floats, index: Floats) -> Floats:
    """The parameters are ln r, ln qK, ln q and p."""
    r, qK, q = (np.exp(x[..., k, None]) for k in range(3))
    p, now, then = shape_of(settings), index[..., :-1], index[..., 1:]
    ahead = now + r * qK * growth(now / qK, x[..., 3:] if p is None else p) - q * catch[:-1]
    nll = normal_nll(then - ahead if settings.error == "normal" else np.log(then / ahead))
    return np.where(np.isnan(nll), np.inf, nll)


def averaging_nll(settings: EffortAveraging, x: Floats, catch: Floats, index: Floats) -> Floats:
    """The parameters are ln MSY, ln E_MSY and p. Beyond the effort that empties it, I is 0."""
    k, p = settings.window, shape_of(settings)
    recent = np.lib.stride_tricks.sliding_window_view(catch / index, k, axis=-1)
    effort = np.average(recent, axis=-1, weights=np.arange(1, k + 1))
    msy, e_msy, shape = np.exp(x[..., :1]), np.exp(x[..., 1:2]), x[..., 2:]
    spare = 1 - effort / e_msy
    relative = np.exp(spare) if p == 0 else np.maximum(1 + shape * spare, 0) ** (1 / shape)
    nll = normal_nll(index[..., k - 1 :] - msy / e_msy * relative)
    return np.where(np.isnan(nll), np.inf, nll)
