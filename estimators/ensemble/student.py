"""The sampler's proposal: a multivariate t distribution.

Points are (parameter, draw), and their number is a multiple of the lanes.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from estimators.shared.numerics.gaussian import dot
from estimators.shared.numerics.random import standard_normals
from simstudy.kernels.blocks import in_blocks
from simstudy.kernels.compiling import inline, kernel
from simstudy.kernels.elementary import exp, log
from simstudy.kernels.lanes import WIDTH, Lanes, lanes, load, maximum, store
from simstudy.support.arrays import Floats

_FREEDOM = 8
_FLATTER, _MOST_POWERS = 0.6, 30


class Student(NamedTuple):
    """The centre, and the Cholesky factor of the scale matrix."""

    centre: Floats
    factor: Floats

    @classmethod
    def fitted(cls, points: Floats, log_weights: Floats, least: float) -> tuple[Self, bool]:
        """Fit to weighted points, and say whether the weights were taken as they are.

        They are raised to the largest power, up to 1, that leaves `least` draws effective.
        """
        found = cls(np.empty(len(points)), np.zeros((len(points), len(points))))
        relative = in_blocks(log_weights - log_weights.max())
        memory = np.empty((len(points) + 2, *relative.shape))
        return found, _fit(in_blocks(points), relative, float(least), memory, *found) == 1

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Return points in antithetic pairs, and then zeros to fill the lanes."""
        half = standard_normals(rng, len(self.centre), count // 2)
        half *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, count // 2))
        step, points = self.factor @ half, np.zeros((len(half), count + -count % WIDTH))
        np.add(self.centre[:, None], step, out=points[:, : count // 2])
        np.subtract(self.centre[:, None], step, out=points[:, count // 2 : count])
        return points

    def add_density(self, points: Floats, weight: float, log_total: Floats) -> None:
        """Add `weight` times its density to a total, less a factor that every component shares."""
        memory = np.empty((len(points), WIDTH))
        _add_density(*self, in_blocks(points), math.log(weight), memory, in_blocks(log_total))


@kernel
def _add_density(
    centre: Floats, factor: Floats, points: Floats, level: float, whitened: Floats, total: Floats
) -> None:
    for i in range(len(centre)):
        level -= math.log(factor[i, i])
    for block in range(len(total)):
        squares = lanes(_FREEDOM)
        for i in range(len(centre)):
            rest = load(points, (i, block)) - centre[i]
            for k in range(i):
                rest -= factor[i, k] * load(whitened, k)
            store(whitened, i, rest * (1 / factor[i, i]))
            squares += load(whitened, i) * load(whitened, i)
        own, before = level - (_FREEDOM + len(centre)) / 2 * log(squares), load(total, block)
        store(total, block, maximum(own, before) + log(1.0 + exp(-abs(own - before))))


@kernel
def _fit(
    points: Floats, logs: Floats, least: float, memory: Floats, centre: Floats, factor: Floats
) -> float:
    blocks, roots, spare = len(logs), memory[len(centre)], memory[len(centre) + 1]
    power, total, effective = 1 / _FLATTER, 0.0, 0.0
    for tried in range(_MOST_POWERS):
        power = power * _FLATTER if tried else 1.0
        weights = squares = lanes(0.0)
        for block in range(blocks):
            root = exp(maximum(0.5 * power * load(logs, block), -150.0))  # no square underflows
            store(roots, block, root)
            weights, squares = weights + root * root, squares + (root * root) * (root * root)
        total = _sum(weights, spare)
        effective = total * total / _sum(squares, spare)
        if effective >= least:
            break
    for i in range(len(centre)):
        spread = memory[i]
        for block in range(blocks):
            store(spread, block, load(roots, block) * load(points, (i, block)))
        centre[i] = _sum(dot(spread, roots, 0, blocks), spare) / total
        for block in range(blocks):
            store(spread, block, load(spread, block) - centre[i] * load(roots, block))
        for k in range(i + 1):  # this row of the scale matrix, and at once of its factor
            rest = _sum(dot(spread, memory[k], 0, blocks), spare) / total
            if k == i:
                rest += rest / effective + 1e-10  # never singular
            for j in range(k):
                rest -= factor[i, j] * factor[k, j]
            factor[i, k] = rest / factor[k, k] if k < i else math.sqrt(rest)
    return power


@inline
def _sum(values: Lanes, spare: Floats) -> float:
    store(spare, 0, values)
    total = 0.0
    for lane in range(WIDTH):
        total += spare[0, lane]
    return total
