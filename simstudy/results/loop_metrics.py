"""How a procedure did: each metric scores every replicate, from the truth, over a window."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simstudy.contracts.status import Status, is_usable
from simstudy.results.layout import NO_DECISION
from simstudy.support.arrays import Booleans, Floats, Integers

_TERM = 10  # years


@dataclass(frozen=True)
class Paths:
    """Some replicates under one procedure, over a window of managed years.

    Attributes
    ----------
    biomass, catch, advice
        By replicate and year. Biomass is that at the start of the year.
    decision
        The status code of each year's decision, or -1 if none was due.
    catch_before, biomass_after
        The catch of the year before the window, and the biomass when it has ended.
    msy, b_msy, f_msy, b_lim
        Each replicate's true values. These and the last two are columns, which divide any series.
    f
        The model's own F by replicate and year, if it is not catch over biomass.
    """

    biomass: Floats
    catch: Floats
    advice: Floats
    decision: Integers
    catch_before: Floats
    biomass_after: Floats
    msy: Floats
    b_msy: Floats
    f_msy: Floats
    b_lim: Floats
    f: Floats | None = None

    @cached_property
    def b_over_b_msy(self) -> Floats:
        """B/B_MSY by replicate and year."""
        return self.biomass / self.b_msy

    @cached_property
    def f_over_f_msy(self) -> Floats:
        """F/F_MSY by replicate and year."""
        return (self.catch / self.biomass if self.f is None else self.f) / self.f_msy

    @cached_property
    def below_limit(self) -> Booleans:
        """Whether biomass is below B_lim, by replicate and year."""
        return self.biomass < self.b_lim

    @cached_property
    def _changes(self) -> Floats:
        changes = np.empty_like(self.catch)
        np.subtract(self.catch[:, :1], self.catch_before, out=changes[:, :1])
        np.subtract(self.catch[:, 1:], self.catch[:, :-1], out=changes[:, 1:])
        return np.abs(changes, out=changes)

    def within(self, first: int, last: int) -> Self:
        """Return the years from `first` to `last`, counted from 1."""
        years = slice(first - 1, last)
        return type(self)(
            self.biomass[:, years],
            self.catch[:, years],
            self.advice[:, years],
            self.decision[:, years],
            self.catch[:, first - 2 : first - 1] if first > 1 else self.catch_before,
            self.biomass[:, last : last + 1] if last < self.catch.shape[1] else self.biomass_after,
            *(self.msy, self.b_msy, self.f_msy, self.b_lim),
            None if self.f is None else self.f[:, years],
        )


Metric: TypeAlias = Callable[[Paths], ArrayLike]
"""Scores each replicate. The metric is the mean of the scores that are not NaN."""


def _share(marked: Booleans) -> Floats:
    return np.asarray(marked.sum(axis=1, dtype=np.int16) / marked.shape[1])


def _aav(paths: Paths) -> Floats:
    caught = paths.catch.sum(axis=1)
    return np.where(caught > 0, paths._changes.sum(axis=1) / caught, np.nan)


def _aavy(paths: Paths) -> Floats:
    """A closure makes the mean infinite or NaN, and so fails the replicate."""
    if (steps := paths.catch.shape[1] - 1) == 0:
        return np.full(len(paths.catch), np.nan)
    return np.asarray((paths._changes[:, 1:] / paths.catch[:, 1:]).sum(axis=1) / steps < 0.2, float)


def _of_decisions(paths: Paths, marked: Booleans) -> Floats:
    due = paths.decision != NO_DECISION
    return _share(marked & due) / _share(due)


METRICS: dict[str, Metric] = {
    "risk1": lambda p: _share(p.below_limit),
    "risk2": lambda p: p.below_limit.any(axis=1),
    "risk3": lambda p: p.below_limit,  # by year, until the worst one is known
    "green": lambda p: _share((p.b_over_b_msy > 1) & (p.f_over_f_msy < 1)),
    "yield": lambda p: p.catch.mean(axis=1) / p.msy[:, 0],
    "aav": _aav,
    "final_b": lambda p: (p.biomass_after / p.b_msy)[:, 0],
    "pnof": lambda p: _share(p.f_over_f_msy < 1),
    "p50": lambda p: _share(p.b_over_b_msy > 0.5),
    "p10": lambda p: _share(p.b_over_b_msy > 0.1),
    "lty": lambda p: _share(p.catch[:, -_TERM:] > p.msy / 2),
    "sty": lambda p: _share(p.catch[:, :_TERM] > p.msy / 2),
    "aavy": _aavy,
    "failed": lambda p: _of_decisions(p, ~is_usable(p.decision)),
    "at_bound": lambda p: _of_decisions(p, p.decision == Status.AT_BOUND.code),
}

MEANINGS = {
    "risk1": "Share of years below the limit",
    "risk2": "Chance of ever being below the limit",
    "risk3": "Chance of being below the limit in the worst year",
    "green": "Share of years in the green quadrant",
    "yield": "Mean catch / MSY",
    "aav": "Average annual variation in catch",
    "failed": "Share of decisions that failed",
}
