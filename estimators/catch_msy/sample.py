"""One stock's viable pairs, and the estimates and series that they give."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from estimators.catch_msy.viable import FEWEST_PAIRS, Pairs, Ranges, narrowed, paths_of, viable
from estimators.shared.sampled import summarised, yearly_medians
from simstudy import BatchFit, InputError, Status, UnusableDataError
from simstudy.inference.series import with_ratios
from simstudy.support.arrays import Floats

_MOST_KEPT, _MOST_TRIED = 1000, 600_000
_GEOMETRIC = ("msy", "b_msy", "f_msy", "r", "K")


@dataclass(frozen=True, eq=False)
class Sample:
    """Equally likely stocks, on the last axis of each array. K is in largest catches."""

    catch: Floats
    ranges: Ranges  # those of the first round
    viable: Pairs  # all those of the second, in order of K
    pairs: Pairs  # an even share of them, in no order
    depletions: Floats  # by year

    @classmethod
    def of(cls, catch: Floats, ranges: Ranges, count: int, stated: Collection[str]) -> Self:
        """Try `count` pairs, narrow the ranges around those that are kept, and try again."""
        scaled = catch / catch.max()
        kept = _enough_viable(scaled, ranges, count)
        if len(kept.r) >= FEWEST_PAIRS:
            kept = _enough_viable(scaled, narrowed(ranges, kept, stated), count)
        if len(kept.r) < FEWEST_PAIRS:
            raise UnusableDataError(
                "almost no stock within the bounds could supply the catches and end within "
                "bounds.depletion, so check the resilience and widen those"
            )
        even = np.linspace(0, len(kept.r) - 1, min(len(kept.r), _MOST_KEPT)).round().astype(int)
        pairs = Pairs(*np.array(kept)[:, np.random.default_rng(0).permutation(even)])
        return cls(catch, ranges, kept, pairs, paths_of(scaled, pairs))

    @cached_property
    def quantities(self) -> dict[str, Floats]:
        """Each quantity's draws."""
        (r, K, first), last = self.pairs, self.depletions[-2]
        K = K * self.catch.max()
        points = {"msy": r * K / 4, "b_msy": K / 2, "f_msy": r / 2, "r": r, "K": K}
        status = {"b_over_b_msy": 2 * last, "f_over_f_msy": 2 * self.catch[-1] / (r * K * last)}
        return points | {"b_initial": first * K, "b_current": last * K, "depletion": last} | status

    def series(self) -> dict[str, Floats]:
        """Return each series by (draw, year)."""
        biomass = (self.quantities["K"] * self.depletions).T
        return with_ratios({"biomass": biomass}, self.catch, self.quantities)

    def one_step_residuals(self) -> dict[str, Floats]:
        """Refuse, since nothing is predicted."""
        raise InputError("catch-msy uses no index, so it has no residuals.")

    def summary(self, level: float) -> BatchFit:
        """Return the estimates, central intervals and series, as a batch of one."""
        found, few = self.quantities, np.array([len(self.pairs.r) < 10 * FEWEST_PAIRS])
        checks = [
            (few, Status.AT_BOUND, "under 100 pairs are viable; raise draws, or widen bounds")
        ]
        fits = summarised(found, found.keys(), level, checks)
        r, K = np.exp(np.log(self.viable[:2]).mean(axis=1, keepdims=True))
        K *= self.catch.max()
        means = dict(zip(_GEOMETRIC, (r * K / 4, K / 2, r / 2, r, K), strict=True))
        x = np.log(self.depletions)
        series = yearly_medians(x, x, self.catch, found)
        return replace(fits, estimates={**fits.estimates, **means}, series=series)


def _enough_viable(catch: Floats, ranges: Ranges, count: int) -> Pairs:
    """Look harder if need be: a stock that stays low under small catches is on a knife's edge."""
    kept = viable(catch, ranges, count)
    return kept if len(kept.r) >= FEWEST_PAIRS else viable(catch, ranges, max(count, _MOST_TRIED))
