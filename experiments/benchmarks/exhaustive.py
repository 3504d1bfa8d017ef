"""A slow, plain search for the default observation-error fit, sharing no code with it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize

Floats = NDArray[np.float64]

R_BOUNDS, LARGEST_K, LEAST_DEPLETION = (0.005, 1.5), 1e4, 1e-6


def log_depletion(r: ArrayLike, K: ArrayLike, catch: Floats) -> Floats:
    """Return ln(B/K) of Schaefer stocks, with years last. A stock that collapses is all NaN."""
    r, K = np.broadcast_arrays(r, K)
    path = [np.ones(r.shape)]
    for removed in catch:
        P = path[-1] + r * path[-1] * (1 - path[-1]) - removed / K
        path.append(np.where(P >= LEAST_DEPLETION, P, np.nan))
    return np.asarray(np.log(np.stack(path[:-1], axis=-1)) + 0 * path[-1][..., None])


def nll(log_path: Floats, index: Floats) -> Floats:
    """Return the negative log-likelihood with q and sigma at their best, or inf on collapse."""
    seen = ~np.isnan(index)
    variance = np.var(np.log(index[seen]) - log_path[..., seen], axis=-1)
    value = seen.sum() / 2 * (np.log(2 * np.pi * variance) + 1)
    return np.where(np.isnan(value), np.inf, value)


def least_nll(catch: Floats, indices: Floats, size: int = 150) -> Floats:
    """Return the best nll of each row of `indices`: a dense grid, then Nelder-Mead."""
    r = np.geomspace(*R_BOUNDS, size)[:, None]
    largest = LARGEST_K * catch.max()
    # The grid crowds towards the smallest K that survives, where the valley is narrowest.
    above = np.geomspace(1e-12, 1e5, 2 * size)
    K = np.minimum(_smallest_K(r, catch) * (1 + above), largest)
    paths = log_depletion(r, K, catch)

    def objective(logs: Floats, index: Floats) -> float:
        r, K = np.exp(logs)
        return float(nll(log_depletion(r, K, catch), index))

    best = []
    for index in indices:
        grid = nll(paths, index)
        row, column = np.unravel_index(grid.argmin(), grid.shape)
        polished = minimize(
            objective,
            np.log([r[row, 0], K[row, column]]),
            args=(index,),
            method="Nelder-Mead",
            bounds=[(np.log(r.min()), np.log(r.max())), (-np.inf, np.log(largest))],
        )
        best.append(min(grid.min(), polished.fun))
    return np.array(best)


def _smallest_K(r: Floats, catch: Floats) -> Floats:
    low, high = np.full(r.shape, 0.1 * catch.max()), np.full(r.shape, 2 * catch.sum())
    for _ in range(60):
        middle = np.sqrt(low * high)
        collapses = np.isnan(log_depletion(r, middle, catch)[..., 0])
        low, high = np.where(collapses, middle, low), np.where(collapses, high, middle)
    return high
