"""The stock reduction method in plain NumPy and SciPy: the baseline, and the tests' check.

It shares no code with the compiled version, and works in numbers of fish and real weights.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, minimize_scalar

Floats = NDArray[np.float64]
_INFEASIBLE = 1e10


@dataclass(frozen=True)
class PlainStock:
    """A life history. The defaults are those of the example in Francis (1990)."""

    M: float = 0.1
    l_inf: float = 100.0
    growth_k: float = 0.2
    t0: float = 0.0
    weight_a: float = 8.55e-3
    weight_b: float = 2.88
    steepness: float = 0.95
    age_recruit: int = 4
    age_mature: int = 4
    max_age: int = 30

    @cached_property
    def _by_age(self) -> tuple[Floats, Floats, Floats, Floats]:
        age = np.arange(1, self.max_age + 1)
        length = self.l_inf * (1 - np.exp(-self.growth_k * (age - self.t0)))
        weight = self.weight_a * length**self.weight_b
        unfished = np.exp(-self.M * (age - 1))
        unfished[-1] /= 1 - np.exp(-self.M)
        fished = (age >= self.age_recruit).astype(float)
        return unfished, fished, weight * fished, weight * (age >= self.age_mature)

    def mid_season(self, B0: float, catch: Floats) -> Floats | None:
        """Return each year's mid-season biomass, or None if a catch cannot be taken."""
        M, h = self.M, self.steepness
        unfished, fished, fishable, mature = self._by_age
        R0 = B0 / (unfished @ fishable * np.exp(-M / 2))
        N = R0 * unfished
        S0 = N @ mature * np.exp(-M / 2)
        biomass = np.empty(len(catch))
        for t, C in enumerate(catch):
            B = N @ fishable
            if _baranov_excess(10.0, M, C / B) < 0:
                return None
            F = brentq(_baranov_excess, 0, 10, args=(M, C / B))
            half = np.exp(-(M + F * fished) / 2)
            N = N * half
            biomass[t], x = N @ fishable, N @ mature / S0
            survivors = N * half
            N[0], N[1:] = R0 * 4 * h * x / (1 - h + (5 * h - 1) * x), survivors[:-1]
            N[-1] += survivors[-1]
        return biomass

    def likelihood(
        self,
        B0: float,
        catch: Floats,
        index: Floats,
        stations: Floats | float = 100.0,
        q: float | None = None,
    ) -> tuple[float, float, float]:
        """Return the paper's lambda, q and c: eqs. 1' to 3'."""
        biomass = self.mid_season(B0, catch)
        if biomass is None:
            return -_INFEASIBLE, np.nan, np.nan
        seen = ~np.isnan(index)
        E, n = biomass[seen], seen.sum()
        ratio, W = index[seen] / E, np.sqrt(stations / 100) * np.ones(n)
        q = q or np.sum(W**2 * ratio) / np.sum(W**2)
        c = np.sqrt(np.mean((W * (ratio / q - 1)) ** 2))
        return -n * np.log(c) - n * np.log(q) - np.log(E / W).sum(), q, c

    def fit(self, catch: Floats, index: Floats, start: float) -> float:
        """Return B0, searching from `start`. It makes no attempt at a global search."""
        best = minimize_scalar(
            lambda log_B0: -self.likelihood(np.exp(log_B0), catch, index)[0],
            bounds=(np.log(start / 2), np.log(start * 10)),
            method="bounded",
        )
        return float(np.exp(best.x))


def _baranov_excess(F: float, M: float, rate: float) -> float:
    return float(F / (F + M) * (1 - np.exp(-F - M)) - rate)
