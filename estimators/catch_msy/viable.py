"""Find the pairs of r and K that keep a stock alive, and leave it as depleted as it is taken to be.

Biomass is in units of the largest catch. The pairs are a lattice that is even in ln r and ln K,
which covers them better than random draws do, and gives one answer for one set of catches.
"""

import functools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from operating_models.surplus import step
from simstudy.kernels.blocks import in_blocks, lane_array
from simstudy.kernels.compiling import inline, kernel
from simstudy.kernels.elementary import exp
from simstudy.kernels.lanes import Lanes, lanes, load, maximum, store, where
from simstudy.support.arrays import Floats

FEWEST_PAIRS = 10
_START_STEP = 0.05
_GOLDEN, _SILVER = (5**0.5 - 1) / 2, 2**0.5 - 1
Range = tuple[float, float]


class Ranges(NamedTuple):
    """The priors: each is a range, and `depletion` is B/K once the last catch has been taken."""

    r: Range
    K: Range
    initial: Range
    depletion: Range


class Pairs(NamedTuple):
    """The pairs that were kept, each with one of the first depletions that suit it."""

    r: Floats
    K: Floats
    initial: Floats


def narrowed(ranges: Ranges, kept: Pairs, stated: Collection[str]) -> Ranges:
    """Return the second round's ranges by the authors' rule, within any that the user `stated`."""
    msy = np.log(kept.r * kept.K)
    at_least_r = kept.K[kept.r < 1.1 * ranges.r[0]].min(initial=np.inf)
    largest = min(at_least_r, kept.K[msy < msy.mean()].max())
    fastest = min(1.2 * kept.r.max(), ranges.r[1] if "r" in stated else np.inf)
    smallest = max(0.9 * kept.K.min(), ranges.K[0] if "K" in stated else 0.0)
    return ranges._replace(r=(ranges.r[0], fastest), K=(smallest, largest))


def viable(catch: Floats, ranges: Ranges, count: int) -> Pairs:
    """Try so many pairs from each first depletion, and return those that some path suits."""
    (low, high), points = ranges.initial, lattice(count)
    starts = low + _START_STEP * np.arange(int((high - low) / _START_STEP + 1e-9) + 1)
    found, priors = np.empty(points.shape), (starts, *ranges.depletion)
    _screen(catch, np.log(ranges[:2]), *priors, points, found)
    hopeful = np.flatnonzero(found[2].ravel()[:count] >= 0)
    pairs = in_blocks(found.reshape(3, -1).take(hopeful, axis=1)) if len(hopeful) else found[:, :0]
    _try_pairs(catch, *priors, lane_array(len(starts)), pairs)
    r, K, initial = pairs.reshape(3, -1)[:, : len(hopeful)]
    kept = np.flatnonzero(initial > 0)
    return Pairs(r[kept], K[kept], initial[kept])


@functools.lru_cache(maxsize=4)
def lattice(count: int) -> Floats:
    """Return points in a cube, as (3, block, lane), in order of K."""
    i = np.arange(count) + 0.5
    return in_blocks(np.array([i * _GOLDEN % 1, i / count, i * _SILVER % 1]))


@inline
def _next(P: Lanes, r: Lanes, removed: Lanes) -> Lanes:
    """Return next year's B/K, or 0, from which no stock returns, if it leaves the range to 1."""
    P = step(P, r, 1.0 - P, removed)
    return maximum(where(P <= 1.0, P, 0.0), 0.0)


@kernel
def _screen(
    catch: Floats,
    log_ranges: Floats,
    starts: Floats,
    least: float,
    most: float,
    points: Floats,
    found: Floats,
) -> None:
    """Turn points into pairs, and make the third coordinate -1 where no start can be viable.

    While r is at most 1 paths never cross, so those of the outermost starts enclose the rest.
    """
    for block in range(points.shape[1]):
        for i in range(2):
            low, high = log_ranges[i, 0], log_ranges[i, 1]
            store(found, (i, block), exp(low + (high - low) * load(points, (i, block))))
        r, per_K = load(found, (0, block)), 1.0 / load(found, (1, block))
        lowest, highest = lanes(starts[0]), lanes(starts[-1])
        for t in range(len(catch)):  # a path that has fallen below 0 only falls further
            lowest = step(lowest, r, 1.0 - lowest, catch[t] * per_K)
            highest = step(highest, r, 1.0 - highest, catch[t] * per_K)
        is_hopeless = (r <= 1.0) & ((highest < least) | (lowest > most))
        store(found, (2, block), where(is_hopeless, -1.0, load(points, (2, block))))


@kernel
def _try_pairs(
    catch: Floats, starts: Floats, least: float, most: float, paths: Floats, pairs: Floats
) -> None:
    """Replace each pair's third coordinate by the viable start that it picks, or else by 0."""
    for block in range(pairs.shape[1]):
        r, per_K = load(pairs, (0, block)), 1.0 / load(pairs, (1, block))
        for k in range(len(starts)):
            store(paths, k, starts[k])
        for t in range(len(catch)):
            removed = catch[t] * per_K
            for k in range(len(starts)):
                store(paths, k, _next(load(paths, k), r, removed))
        suited = chosen = lanes(0.0)
        for k in range(len(starts)):
            P = load(paths, k)
            store(paths, k, where((P > 0.0) & (least <= P) & (most >= P), 1.0, 0.0))
            suited = suited + load(paths, k)
        to_pass = suited * load(pairs, (2, block))
        for k in range(len(starts)):
            chosen = where((load(paths, k) > 0.0) & (to_pass >= 0.0), starts[k], chosen)
            to_pass = to_pass - load(paths, k)
        store(pairs, (2, block), chosen)


def paths_of(catch: Floats, pairs: Pairs) -> Floats:
    """Return B/K as (year, pair), to the year after the last catch."""
    blocks = in_blocks(np.array(pairs))
    paths = np.empty((len(catch) + 1, *blocks.shape[1:]))
    _project(catch, blocks, paths)
    return paths.reshape(len(paths), -1)[:, : len(pairs.r)]


@kernel
def _project(catch: Floats, pairs: Floats, paths: Floats) -> None:
    for block in range(pairs.shape[1]):
        r, per_K, P = (
            load(pairs, (0, block)),
            1.0 / load(pairs, (1, block)),
            load(pairs, (2, block)),
        )
        store(paths, (0, block), P)
        for t in range(len(catch)):
            P = step(P, r, 1.0 - P, catch[t] * per_K)
            store(paths, (t + 1, block), P)
