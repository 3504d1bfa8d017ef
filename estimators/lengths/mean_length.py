"""Beverton and Holt's estimate of total mortality from the mean length."""

from collections.abc import Mapping

import numpy as np
from pydantic import PositiveFloat

from estimators.lengths.base import FEWEST_FISH, Found, LengthEstimator, Samples
from estimators.lengths.per_recruit import Biology, Fishing, per_recruit
from simstudy import Status
from simstudy.support.arrays import Floats

_KNIFE_EDGE = 1e-6  # the span of selectivity, in asymptotic lengths


class MeanLength(LengthEstimator):
    """Estimate Z = k (L_inf - L) / (L - L_c), where L is the mean length of the fish above L_c.

    The stock is taken to be at equilibrium, with every fish above L_c selected alike. It needs the
    facts `length_infinity`, `growth_k` and `M`. Given maturity, it also gives the SPR of that
    fishing. See `LengthEstimator` for the other settings.

    Parameters
    ----------
    length_c
        L_c, which is raised to the start of a bin. By default it is the start of the commonest
        bin, over all the years.

    Examples
    --------
    >>> from estimators import MeanLength
    >>> from simstudy import Stock
    >>> lengths = {"lengths": ([30, 40, 50, 60, 70, 80], [[10, 45, 25, 15, 15]])}
    >>> facts = {"length_infinity": 100, "growth_k": 0.2, "M": 0.3}
    >>> fit = MeanLength().fit(Stock([2024], compositions=lengths, facts=facts))
    >>> round(fit.estimates["z"], 3), round(fit.estimates["f_over_m"], 3)
    (0.6, 1.0)
    """

    name = "mean-length"
    headline = ("z", "f_over_m")

    length_c: PositiveFloat | None = None

    def _estimate(self, samples: Samples, reach: float) -> Found:
        facts, biology, first = samples.facts, Biology.of(samples.facts), self._first(samples)
        used = np.where(samples.edges[:-1] >= first[:, None], samples.counts, 0.0)
        # Running sums, which the empty bins that another replicate adds cannot change.
        fish, total, squares = (np.cumsum(used * samples.midpoints**n, 1)[:, -1] for n in range(3))
        mean = total / fish
        error = np.sqrt(np.maximum(squares / fish - mean**2, 0) / (fish - 1))
        means = mean + np.outer([0, -reach, reach], error)
        z = facts["growth_k"] * (biology.length_infinity - means) / np.maximum(means - first, 0)
        found = {"z": np.maximum(z, 0), "f_over_m": np.maximum(z / facts["M"] - 1, 0)}
        if not np.isnan(biology.maturity_50).all():
            span = _KNIFE_EDGE * biology.length_infinity
            fishing = (Fishing(np.minimum(x, 1e6), first, span) for x in found["f_over_m"])
            found["spr"] = np.array([per_recruit(samples.edges, biology, x)[0] for x in fishing])
        checks = [
            (~(fish >= FEWEST_FISH), Status.SKIPPED, f"it needs {FEWEST_FISH} fish above length_c"),
            (~(z[0] > 0), Status.IMPLAUSIBLE, "the mean length is above length_infinity"),
            ((used > 0).sum(axis=1) < 2, Status.SKIPPED, "the fish above length_c are in one bin"),
            (z[0] <= facts["M"], Status.AT_BOUND, "Z is below M, so F is taken as zero"),
        ]
        estimates = {name: values[0] for name, values in found.items()}
        moved = {name: values[None, 1:] for name, values in found.items()}
        return Found(estimates | {"mean_length": mean, "length_c": first}, moved, checks)

    def _expected(self, samples: Samples, estimates: Mapping[str, float]) -> Floats:
        longest, k = samples.facts["length_infinity"], samples.facts["growth_k"]
        left = np.maximum(longest - samples.edges, 0) / (longest - estimates["length_c"])
        used = samples.edges[:-1] >= estimates["length_c"]
        shares = -np.diff(left ** (estimates["z"] / k))
        return np.where(used, shares * samples.counts[0, used].sum(), np.nan)

    def _first(self, samples: Samples) -> Floats:
        if self.length_c is None:
            return np.asarray(samples.edges[samples.pooled.argmax(axis=1)])
        edges = np.append(samples.edges, np.inf)
        return np.full(len(samples.counts), edges[edges >= self.length_c * (1 - 1e-9)][0])
