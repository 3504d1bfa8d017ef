"""What becomes of a recruit, by length, in a stock at equilibrium (Hordyk et al. 2016).

Recruits are split among groups, whose asymptotic lengths G span 2 cv either way. For a bin from
l[i] to l[i+1], with the selectivity S[i] at its middle:

    z[i] = (M/k) (1 + (F/M) S[i])
    N[i+1] = N[i] ((G - l[i+1]) / (G - l[i]))^z[i]      those that grow out of the bin
    n[i] = (N[i] - N[i+1]) / z[i]                       those that are in it

The catch is S n. Eggs are n length^b maturity, and SPR is eggs over those without fishing.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from simstudy.kernels.blocks import into_lanes, out_of_lanes
from simstudy.kernels.compiling import inline, kernel
from simstudy.kernels.elementary import exp, log
from simstudy.kernels.lanes import WIDTH, Lanes, add, any_lane, lanes, load, store, where
from simstudy.support.arrays import Floats

REACH = 2.0
GROUPS = np.linspace(-REACH, REACH, 13)
SHARES = np.exp(-(GROUPS**2) / 2)
LOG_19 = math.log(19)
_USUAL_CV, _USUAL_POWER, _USUAL_MATURITY_SPAN = 0.1, 3.0, 1.1


class Biology(NamedTuple):
    """The facts that the model takes, for each sample. Maturity is NaN if it is unknown."""

    length_infinity: Floats
    cv: Floats
    m_over_k: Floats
    maturity_50: Floats
    maturity_95: Floats
    power: Floats

    @classmethod
    def of(cls, facts: Mapping[str, Floats]) -> Self:
        """Complete the facts. Ages of maturity stand in for lengths that are not given."""
        longest, k = facts["length_infinity"], facts["growth_k"]

        def maturity(percent: int, otherwise: Floats) -> Floats:
            if (age := facts.get(f"maturity_age_{percent}")) is not None:
                otherwise = -longest * np.expm1(-k * (age - facts.get("t0", 0.0)))
            return facts.get(f"maturity_length_{percent}", otherwise)

        half, ones = maturity(50, np.nan * k), np.ones_like(k)
        most = maturity(95, half)
        most = np.where(most > half, most, _USUAL_MATURITY_SPAN * half)
        cv, power = facts.get("length_cv", _USUAL_CV), facts.get("weight_b", _USUAL_POWER)
        return cls(longest, cv * ones, facts["M"] / k, half, most, power * ones)


class Fishing(NamedTuple):
    """F/M, the length at which half are selected, and how much longer 95% take."""

    f_over_m: Floats
    length_50: Floats
    span: Floats


def per_recruit(edges: Floats, biology: Biology, fishing: Fishing) -> tuple[Floats, Floats]:
    """Return each row's SPR, and the shares of its catch by (row, bin). `edges` start at 0."""
    rows, blocks = len(fishing.span), into_lanes(np.column_stack([*biology, *fishing]))
    spr, catch = np.empty((len(blocks), WIDTH)), np.zeros((len(blocks), len(edges) - 1, WIDTH))
    _per_recruit(edges, blocks, np.empty((2, len(edges) - 1, WIDTH)), spr, catch)
    return spr.ravel()[:rows], out_of_lanes(catch, rows)


@inline
def logistic(length: Lanes, length_50: Lanes, span: Lanes) -> Lanes:
    """Return a share that is a half at `length_50`, and 0.95 `span` further on."""
    return 1.0 / (1.0 + exp(LOG_19 * (length_50 - length) / span))


@inline
def log_growth_left(G: Lanes, low: float, high: float) -> Lanes:
    """Return the log of the share of its remaining growth that a fish has left after a bin."""
    return where(high < G, log((G - high) / (G - low)), -np.inf)


@inline
def survivors(N: Lanes, z: Lanes, log_left: Lanes) -> Lanes:
    """Return how many grow out of a bin."""
    return where(log_left > -np.inf, N * exp(z * log_left), 0.0)


@kernel
def _per_recruit(edges: Floats, blocks: Floats, by_bin: Floats, spr: Floats, catch: Floats) -> None:
    selected, weight = by_bin[0], by_bin[1]
    for block in range(len(blocks)):
        row = blocks[block]
        longest, cv, m_over_k = load(row, 0), load(row, 1), load(row, 2)
        maturity_50, maturity_span = load(row, 3), load(row, 4) - load(row, 3)
        for i in range(len(selected)):
            middle = lanes((edges[i] + edges[i + 1]) / 2)
            store(selected, i, logistic(middle, load(row, 7), load(row, 8)))
            store(weight, i, exp(load(row, 5) * log(middle)))
        eggs = unfished_eggs = caught = lanes(0.0)
        for group in range(len(GROUPS)):
            relative = 1.0 + cv * GROUPS[group]
            N = unfished = where(relative > 0.0, lanes(SHARES[group]), 0.0)
            for i in range(len(selected)):
                if not any_lane(unfished > 0.0):
                    break
                log_left = log_growth_left(relative * longest, edges[i], edges[i + 1])
                z = m_over_k * (1.0 + load(row, 6) * load(selected, i))
                N, n = survivors(N, z, log_left), N
                unfished, unfished_n = survivors(unfished, m_over_k, log_left), unfished
                n, unfished_n = (n - N) / z, (unfished_n - unfished) / m_over_k
                # A group matures at the same share of its own asymptote.
                length = (edges[i] + edges[i + 1]) / 2 / relative
                each = load(weight, i) * logistic(length, maturity_50, maturity_span)
                eggs, unfished_eggs = eggs + n * each, unfished_eggs + unfished_n * each
                add(catch, (block, i), n * load(selected, i))
                caught = caught + n * load(selected, i)
        store(spr, block, eggs / unfished_eggs)
        for i in range(len(selected)):
            store(catch, (block, i), load(catch, (block, i)) / caught)
