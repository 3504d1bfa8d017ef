"""A life history laid out for the kernels: its year, and its equilibria."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from operating_models.life_history import kernels as k
from operating_models.life_history.biology import Schedules
from simstudy.kernels.blocks import into_lanes, out_of_lanes
from simstudy.kernels.lanes import WIDTH
from simstudy.support.arrays import Floats, Numeric, column


class Equilibrium(NamedTuple):
    """A steady F, with recruits, spawners and yield as shares of R0, B0 and B0."""

    f: Floats
    spr: Floats
    recruits: Floats
    spawners: Floats
    catch: Floats


class Population:
    """Steps a stock whose numbers are shares of the unfished recruitment.

    `seen` is what one fish of each age adds to each index, and `timings` is when they are taken.
    """

    def __init__(
        self, life: Schedules, steepness: Numeric, seen: Sequence[Floats], timings: Sequence[float]
    ) -> None:
        self.life, self._steepness, self._timings = life, steepness, np.array(timings, float)
        unfished = life.per_recruit(0.0)
        self.spawners_per_recruit = (unfished * life.eggs(0.0)).sum(axis=1)
        self.seen_per_recruit = [(unfished * each).sum(axis=1) for each in seen]
        self._seen = [
            x / total[:, None] for x, total in zip(seen, self.seen_per_recruit, strict=True)
        ]
        weight = life.weight / self.spawners_per_recruit[:, None]
        rows = np.broadcast_arrays(
            life.M, life.selectivity, weight, weight * life.maturity, *self._seen
        )
        table = np.stack(rows, axis=-1)
        self._by_age = into_lanes(table.reshape(len(table), -1)).reshape(
            -1, *table.shape[1:], WIDTH
        )
        traits = np.hstack(np.broadcast_arrays(life.oldest, life.spawning_time, column(steepness)))
        self._traits, self._rows = into_lanes(traits), max(len(table), len(traits))

    def year(
        self, numbers: Floats, count: int, fishing: Numeric, is_catch: bool, strength: Numeric
    ) -> tuple[Floats, Floats]:
        """Return next year's numbers, in lanes, and the totals as (row, replicate).

        `numbers` is in lanes too, or is (replicate, age).
        """
        numbers = numbers if numbers.ndim == 3 else into_lanes(self.by_replicate(numbers, count))
        blocks, after = len(numbers), np.empty_like(numbers)
        totals = np.zeros((k.SEEN + len(self._timings), blocks, WIDTH))
        amount, strengths = _in_lanes(fishing, count), _in_lanes(strength, count)
        tables = self._by_age, self._traits, self._timings
        k.fish_a_year(*tables, numbers, amount, is_catch, strengths, after, totals)
        return after, totals.reshape(len(totals), -1)[:, :count]

    def by_replicate(self, numbers: Floats, count: int) -> Floats:
        """Return numbers as (replicate, age). Other replicates may have had more ages."""
        rows = numbers if numbers.ndim == 2 else out_of_lanes(numbers, count)
        return rows[:, : self.life.M.shape[1]]

    def seen_at_start(self, numbers: Floats, place: int) -> Floats:
        """Return the share of its unfished abundance that an index sees before any die."""
        return np.asarray(
            (self.by_replicate(numbers, len(numbers)) * self._seen[place]).sum(axis=1)
        )

    def at_f(self, f: Numeric) -> Equilibrium:
        """Return the equilibrium under a steady F."""
        return self._equilibrium(f, k.AT_F)

    def at_depletion(self, depletion: Numeric) -> Equilibrium:
        """Return the equilibrium at a depletion. Its F is infinite if none goes so far."""
        h = self._steepness
        return self._equilibrium(((5 * h - 1) * depletion + 1 - h) / (4 * h), k.AT_SPR)

    def at_peak(self, strength: Numeric = 1.0) -> Equilibrium:
        """Return the equilibrium that yields most, when the recruits are multiplied so."""
        return self._equilibrium(strength, k.AT_PEAK, strength)

    def _equilibrium(self, given: Numeric, kind: int, strength: Numeric = 1.0) -> Equilibrium:
        count = max(self._rows, np.size(given))
        lanes = _in_lanes(given, count)
        found = np.empty((3, *lanes.shape))
        k.equilibrium(self._by_age, self._traits, lanes, kind, found)
        f, spr, per_recruit = found.reshape(3, -1)[:, :count]
        with np.errstate(all="ignore"):
            recruits = np.maximum(k.steady_recruits(spr, self._steepness, strength), 0)
        return Equilibrium(f, spr, recruits, recruits * spr, recruits * per_recruit)


def _in_lanes(values: Numeric, count: int) -> Floats:
    lanes = np.empty(count + -count % WIDTH)
    lanes[:count] = values
    lanes[count:] = lanes[count - 1]
    return lanes.reshape(-1, WIDTH)
