"""The noise of a closed loop's managed years, and the years in which anything is observed.

All the noise is drawn at the start, year by year and from streams of its own. Every procedure
therefore meets the same noise, and more years change no earlier one.
"""

from typing import Any, NamedTuple

import numpy as np

from operating_models.noise import is_set, next_error
from simstudy.support.arrays import Booleans, Floats, Numeric
from simstudy.support.streams import normals, own_stream

_LAPSED_AFTER = 3  # years without a value, beyond the usual interval


class Managed(NamedTuple):
    """A model's state in a closed loop: the year, counted from 0, the stock, and the future."""

    t: int
    stock: Any
    future: Any

    def next(self, stock: Any) -> "Managed":
        """Move on a year."""
        return Managed(self.t + 1, stock, self.future)


class FutureNoise:
    """Draws standard normal errors as (year, replicate)."""

    def __init__(self, rng: np.random.Generator, years: int, replicates: int) -> None:
        self._rng, self.years, self.shape = rng, years, (years, replicates)

    def __call__(
        self, source: str, sd: Numeric, rho: Numeric = 0.0, last: Floats | None = None, gap: int = 1
    ) -> Floats:
        """Return one source's errors, which follow on from its `last`, `gap` years before."""
        rng = self.stream(source)
        if not is_set(sd):
            return np.broadcast_to(0.0, self.shape)
        errors = normals(rng, self.shape, axis=1)
        for t in range(len(errors) if is_set(rho) else 0):
            errors[t] = last = next_error(last, errors[t], rho if t else rho**gap)
        return errors

    def stream(self, source: str) -> np.random.Generator:
        """Return the generator of one source."""
        return own_stream(self._rng, f"future {source}")


class Rhythm(NamedTuple):
    """How often something was observed, and how long before the first managed year it last was."""

    interval: int
    gap: int

    @classmethod
    def of(cls, seen: Booleans) -> "Rhythm":
        """Take the interval between its last two years. `seen` runs to the first managed year."""
        known = np.flatnonzero(seen)
        interval = known[-1] - known[-2] if len(known) > 1 else 1
        return cls(int(interval), int(len(seen) - 1 - known[-1]))

    def goes_on(self, *, always: bool) -> bool:
        """Whether it is observed in the managed years: `always`, or unless it has long lapsed."""
        return always or self.gap < self.interval + _LAPSED_AFTER

    def due(self, years: int, *, always: bool = True) -> Booleans:
        """Mark the managed years in which it is observed."""
        turns: Booleans = (self.gap + np.arange(years)) % self.interval == 0
        return turns & self.goes_on(always=always)

    def was_wrongly_ended(self, *, always: bool = True) -> bool:
        """Whether it goes on, although an earlier release ended it for a single missed value."""
        return self.gap > self.interval and self.goes_on(always=always)
