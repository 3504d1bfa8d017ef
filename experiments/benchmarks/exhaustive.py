"""A slow, plain search of the production likelihoods: a dense sample, then evolution.

It shares no code with the estimators, and reads nothing from them but their settings.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from estimators import EffortAveraging, ObservationError, ProcessError
from experiments.benchmarks.plain_production import (
    BOUNDS,
    Floats,
    PlainObservationError,
    averaging_nll,
    process_nll,
    shape_of,
)
from simstudy import Batch

Production = EffortAveraging | ObservationError | ProcessError
# Takes (replicate, island, member, parameter) points.
Objective = Callable[[Floats], Floats]


def least_nll(estimator: Production, batch: Batch, effort: int = 10) -> Floats:
    """Return each replicate's best nll. They must share their catches and gaps.

    `effort` is the number of islands, and the time taken is in proportion to it.
    """
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        if isinstance(estimator, ObservationError):
            plain = PlainObservationError(estimator, batch[0])
            islands = _best_of_sample(plain, batch.indices, effort, rng)
            objective = partial(plain.nll, indices=batch.indices[:, None, None])
            return _evolve(objective, islands, plain.limits(), rng)
        limits = _regression_limits(estimator, batch)
        shape = len(batch), effort, _members(limits), limits.shape[1]
        islands = rng.uniform(limits[0], limits[1], shape)
        return _evolve(_regression_objective(estimator, batch), islands, limits, rng)


def _members(limits: Floats) -> int:
    """Return the size of an island, which grows with the number of free parameters."""
    return 4 * int(np.count_nonzero(limits[0] < limits[1])) ** 2


def _best_of_sample(
    plain: PlainObservationError, indices: Floats, islands: int, rng: np.random.Generator
) -> Floats:
    """Give each island a band of r, and each replicate its best points in that band."""
    low, high = plain.limits()
    each = 5 * np.count_nonzero(low < high) ** 2 // 2
    x = rng.uniform(low, high, (islands, each, len(low)))
    x[..., 0] = (
        low[0] + (high - low)[0] * np.linspace(0, 1, each * islands).reshape(-1, each) ** 0.5
    )
    x[..., 4:] *= 0.2  # evolution finds the larger changes in q
    # The sample crowds towards the smallest K that survives, where the valley is narrowest.
    above = np.concatenate([np.geomspace(1e-9, 0.01, 8), np.geomspace(0.02, 20, 20), [300, 1e6]])
    x[..., 1] = _log_smallest_K(plain, x, low[1], high[1])
    x = np.repeat(x, len(above), axis=1)
    spread = np.tile(above, each) * rng.lognormal(0, 0.3, x.shape[:2])
    x[..., 1] = np.minimum(x[..., 1] + np.log1p(spread), high[1])
    depletion, members = plain.depletion(x), _members(plain.limits())
    ranks = (np.argsort(plain.nll(x, one, depletion))[:, :members, None] for one in indices)
    return np.array([np.take_along_axis(x, best, axis=1) for best in ranks])


def _log_smallest_K(plain: PlainObservationError, x: Floats, least: float, most: float) -> Floats:
    x, low, high = x.copy(), np.full(x.shape[:-1], least), np.full(x.shape[:-1], most)
    for _ in range(45):
        x[..., 1] = (low + high) / 2
        collapses = np.isnan(plain.depletion(x)[..., 0])
        low, high = np.where(collapses, x[..., 1], low), np.where(collapses, high, x[..., 1])
    return high


def _regression_limits(estimator: EffortAveraging | ProcessError, batch: Batch) -> Floats:
    index, catch, p = batch.index.mean(), batch.catch.mean(), shape_of(estimator)
    typical = [0.3, index, 0.1 * index / catch]
    if isinstance(estimator, EffortAveraging):
        typical = [catch, catch / index]
    logs = np.log(np.outer(typical, [1e-3, 1e3]))
    return np.vstack([logs, BOUNDS["p"] if p is None else (p, p)]).T


def _regression_objective(estimator: EffortAveraging | ProcessError, batch: Batch) -> Objective:
    data = {"catch": batch.catch[0], "index": batch.index[:, None, None]}
    if isinstance(estimator, ProcessError):
        return partial(process_nll, estimator, **data)
    return partial(averaging_nll, estimator, **data)


def _evolve(objective: Objective, x: Floats, limits: Floats, rng: np.random.Generator) -> Floats:
    """Run differential evolution on every island, and then for longer on each replicate's best."""
    nll, members = objective(x), x.shape[2]
    for generation in range(10 * members):
        if generation == 2 * members:
            rows, best = np.arange(len(x))[:, None], np.argsort(nll.min(axis=2))[:, :2]
            x, nll = x[rows, best], nll[rows, best]
        leader = np.take_along_axis(
            x, np.argsort(nll)[..., rng.integers(members // 4, size=members), None], 2
        )
        difference = x[:, :, rng.permutation(members)] - x[:, :, rng.permutation(members)]
        reach = rng.uniform(0.4, 1.1, (*nll.shape, 1))
        trial = np.clip(x + reach * (leader - x + difference), *limits)
        there = objective(trial)
        x, nll = np.where((there < nll)[..., None], trial, x), np.minimum(there, nll)
    return np.asarray(nll.min(axis=(1, 2)))
