"""Multinomial samples from given uniforms, so that no row's sample depends on another's.

NumPy's own would use up random numbers at a rate that depends on the shares. In a closed loop,
a replicate's sample would then change with what the others had caught.
"""

import math

import numpy as np

from simstudy.kernels.compiling import kernel, routine
from simstudy.support.arrays import Floats


def multinomial(rng: np.random.Generator, sizes: Floats, shares: Floats) -> Floats:
    """Draw `sizes` fish from each row of shares, as (row, bin). A row need not add up to one."""
    counts = np.empty(shares.shape)
    _draw(np.array(sizes), np.array(shares, order="C"), rng.random(shares.shape), counts)
    return counts


@kernel
def _draw(sizes: Floats, shares: Floats, uniforms: Floats, counts: Floats) -> None:
    for row in range(len(shares)):
        rest, left = 0.0, sizes[row]
        for place in range(shares.shape[1] - 1, -1, -1):
            rest += shares[row, place]
            counts[row, place] = shares[row, place] / rest if rest > 0 else 0.0
        for place in range(shares.shape[1]):
            counts[row, place] = _binomial(left, counts[row, place], uniforms[row, place])
            left -= counts[row, place]


@routine
def _binomial(n: float, p: float, u: float) -> float:
    """Invert the distribution, taking its values outwards from the mode."""
    if n <= 0 or not 0 < p < 1:
        return n if p >= 1 else 0.0
    odds, mode = p / (1 - p), np.floor((n + 1) * p)
    log_chance = n * math.log1p(-p)
    if mode > 0:
        ways = math.lgamma(n + 1) - math.lgamma(mode + 1) - math.lgamma(n - mode + 1)
        log_chance += ways + mode * math.log(odds)
    low = high = mode
    below = above = math.exp(log_chance)
    u -= above
    while u > 0 and below + above > 1e-300:
        above *= odds * (n - high) / (high + 1)
        high, u = high + 1, u - above
        if u <= 0:
            return float(high)
        below *= low / (odds * (n - low + 1))
        low, u = low - 1, u - below
        if u <= 0:
            return float(low)
    return float(mode)
