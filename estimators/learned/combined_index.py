"""One smooth trend through several indices.

    ln I[i, t] = ln q[i] + level[t] + N(0, noise[i]^2),    level[t+1] = level[t] + N(0, 0.15^2)

Each index's noise is judged from its own yearly changes, and the level is that of least squares.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from simstudy.support.arrays import Floats

_STEP_SD, _USUAL_NOISE = 0.15, 0.3
_AT_A_TIME = 256  # replicates, each with a square matrix of years


class CombinedIndex(NamedTuple):
    """The trend in the years of the catches, as (replicate, year), and how the indices fit it."""

    level: Floats  # in logs, from that of the last year
    covered: Floats  # 1 from the first value to the last, and otherwise 0
    precision: Floats
    residuals: Floats
    usable: Floats  # how many indices have two values or more
    noise: Floats
    scatter: Floats
    persistence: Floats
    disagreement: Floats  # how far the indices drift apart over their years, in logs

    @classmethod
    def of(cls, indices: Floats) -> Self:
        """Combine (replicate, index, year) values, which run to the year after the last catch."""
        seen: Any = indices > 0
        seen &= seen.sum(axis=2, keepdims=True) > 1
        values = np.maximum(seen.sum(axis=2, keepdims=True), 1)

        def centred(series: Floats) -> Floats:
            known = np.where(seen, series, 0.0)
            return np.asarray((known - known.sum(axis=2, keepdims=True) / values) * seen)

        logs = centred(np.log(indices))
        weights = seen / _variances(logs, seen)
        chunks = (slice(start, start + _AT_A_TIME) for start in range(0, len(logs), _AT_A_TIME))
        level = np.concatenate([_level(logs[rows], weights[rows]) for rows in chunks])
        residuals, precision = centred(logs - level[:, None]), weights.sum(axis=1)
        total, squares = precision.sum(axis=1), (weights * residuals**2).sum(axis=(1, 2))
        products = (weights[..., 1:] * residuals[..., 1:] * residuals[..., :-1]).sum(axis=(1, 2))
        time, any_seen = centred(np.arange(logs.shape[2], dtype=float)), seen.any(axis=1)
        drift = (residuals * time).sum(axis=2) ** 2 / ((time**2).sum(axis=2) + 1)
        begun, going = np.cumsum(any_seen, axis=1), np.cumsum(any_seen[:, ::-1], axis=1)[:, ::-1]
        return cls(
            (level - level[:, [-2]])[:, :-1],
            ((begun > 0) & (going > 0))[:, :-1].astype(float),
            precision[:, :-1],
            ((weights * residuals).sum(axis=1) / (precision + 1e-12))[:, :-1],
            1.0 * seen.any(axis=2).sum(axis=1),
            np.sqrt(seen.sum(axis=(1, 2)) / total),
            np.sqrt(squares / total + 1e-3),
            products / (squares + 1),
            np.sqrt(12 * drift.sum(axis=1) / seen.sum(axis=(1, 2))),
        )


def _variances(logs: Floats, seen: Floats) -> Floats:
    """Return half the mean square of the changes between values, shrunk towards the usual."""
    latest = np.maximum.accumulate(np.where(seen, np.arange(logs.shape[2]), -1), axis=2)
    before = np.take_along_axis(logs, np.maximum(latest, 0), axis=2)[..., :-1]
    follows = seen[..., 1:] * (latest[..., :-1] >= 0)
    squares = (follows * (logs[..., 1:] - before) ** 2).sum(axis=2, keepdims=True) / 2
    return np.asarray((squares + 2 * _USUAL_NOISE**2) / (follows.sum(axis=2, keepdims=True) + 2))


def _level(logs: Floats, weights: Floats) -> Floats:
    """Solve the normal equations, from which each index's catchability has been eliminated."""
    years = np.arange(logs.shape[2])
    steps = np.diff(np.eye(len(years)), axis=0) / _STEP_SD
    shares = weights / np.maximum(weights.sum(axis=2, keepdims=True), 1e-12)
    # The constant fixes the mean level, which the data leave free.
    matrix = steps.T @ steps + 1.0 - np.einsum("rit,riu->rtu", weights, shares)
    matrix[:, years, years] += weights.sum(axis=1)
    return np.asarray(np.linalg.solve(matrix, (weights * logs).sum(axis=1)[..., None])[..., 0])
