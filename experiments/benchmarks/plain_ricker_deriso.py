"""Ricker and Deriso fits in plain NumPy and SciPy, which share no code with the estimators.

They are the baseline for speed, and the tests' independent check.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

Floats = NDArray[np.float64]
Line = tuple[float, float, float, float]  # nll, alpha, beta and sigma
Estimates = dict[str, float]

_DISCOUNT = 0.9
_INFEASIBLE = (1e9, np.nan, np.nan, np.nan)


def plain_ricker(catch: Floats, effort: Floats, points: int = 24) -> Estimates:
    """Fit the Ricker model, from a scan of this many values of q."""

    def line(q: float) -> Line:
        B = catch / (1 - np.exp(-q * effort))
        return _regression((B - catch)[:-1], B[1:])

    return _estimates(line, lambda F: F, effort, points)


def plain_deriso(
    catch: Floats, effort: Floats, lag: int, survival: float, m: float, rho: float, points: int = 24
) -> Estimates:
    """Fit the Deriso model, from a scan of this many values of q."""
    first, s = max(lag, 4), survival

    def line(q: float) -> Line:
        B = catch / (1 - np.exp(-q * effort))
        S = B - catch
        P = (B[2:] - (1 + rho) * s * S[1:-1] + rho * s**2 * S[1:-1] / B[1:-1] * S[:-2]) / (1 - m)
        R = (P[2:] - (1 + rho) * s * m * P[1:-1] + rho * (s * m) ** 2 * P[:-2])[first - 4 :]
        if R.min() <= 0:
            return _INFEASIBLE
        nll, alpha, beta, sigma = _regression(S[first - lag : -lag], R)
        return nll + np.log((1 - m) * R / B[first:]).sum(), alpha, beta, sigma

    def log_replacement(F: float) -> float:
        juveniles = (1 - (1 + rho) * s * m + rho * (s * m) ** 2) / (1 - m)
        return float(np.log(juveniles * (np.exp(F) - (1 + rho) * s + rho * s**2 * np.exp(-F))))

    return _estimates(line, log_replacement, effort, points)


def _regression(S: Floats, R: Floats) -> Line:
    y, n = np.log(R / S), len(S)
    slope, alpha = np.polyfit(S, y, 1)
    squares = ((y - alpha - slope * S) ** 2).sum()
    return n / 2 * (np.log(2 * np.pi * squares / n) + 1), alpha, -slope, np.sqrt(squares / (n - 2))


def _estimates(
    line: Callable[[float], Line],
    log_replacement: Callable[[float], float],
    effort: Floats,
    points: int,
) -> Estimates:
    grid = np.log(np.geomspace(0.003, 3, points) / effort.mean())
    best = int(np.argmin([line(q)[0] for q in np.exp(grid)]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]
    q = float(np.exp(_argmin(lambda log_q: line(np.exp(log_q))[0], around)))
    nll, alpha, beta, sigma = line(q)

    def value(F: float, discount: float, lift: float) -> float:
        return float((discount * np.exp(F) - 1) * (alpha + lift - log_replacement(F)))

    F_msy = _argmin(lambda F: -value(F, 1, 0), (0, 10))
    F_opt = _argmin(lambda F: -value(F, _DISCOUNT, sigma**2 / 2), (-np.log(_DISCOUNT), 10))
    fitted = {"nll": nll, "q": q, "alpha": alpha, "beta": beta, "sigma": sigma}
    return fitted | {"msy": value(F_msy, 1, 0) / beta, "e_msy": F_msy / q, "e_opt": F_opt / q}


def _argmin(function: Callable[[float], float], bounds: tuple[float, float]) -> float:
    found = minimize_scalar(function, bounds=bounds, method="bounded", options={"xatol": 1e-7})
    return float(found.x)
