"""ICES's proxy of fishing pressure: the mean length of the catch, against its value at F = M.

    L_F=M = 0.75 L_c + 0.25 L_infinity

That is Beverton and Holt's mean length where M = 1.5 k. L_c is the length at first capture.
"""

from typing import Annotated

import numpy as np
from pydantic import PositiveFloat

from simstudy.contracts.procedure import Situation
from simstudy.contracts.settings import ADDED, Settings
from simstudy.data.compositions import Composition, require_like_units
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError

_POOLED_YEARS = 5
_MISMATCH = 5  # an l_c this many times too small is in centimetres, beside millimetres


class LengthIndicator(Settings):
    """The settings of a rule that uses it. Both come from the history unless they are given."""

    l_c: Annotated[PositiveFloat | None, ADDED] = None
    l_f_equals_m: Annotated[PositiveFloat | None, ADDED] = None

    @property
    def _length_needs(self) -> tuple[str, ...]:
        return ("lengths",) if self.l_f_equals_m else ("lengths", "length_infinity")

    def _check_lengths(self, situation: Situation) -> None:
        """Refuse a real stock's lengths if they cannot go with the settings and the facts."""
        lengths = situation.compositions["lengths"]
        if "length_infinity" in situation.facts:
            require_like_units(lengths, situation.facts["length_infinity"][0])
        l_c, reference = (float(x[0]) for x in self._reference_lengths(situation))
        if np.isnan(l_c):
            raise InputError("The history has no lengths to set l_c from. Give it as a setting.")
        usual = first_capture(lengths)[0]
        if not usual / _MISMATCH < l_c < reference < 3 * lengths.edges[-1]:
            raise InputError(
                f"The lengths show first capture at {usual:g}, but l_c is {l_c:g} and l_f_equals_m "
                f"is {reference:g}. The last must be above l_c, and all in the same units."
            )

    def _l_c(self, situation: Situation) -> Floats:
        if self.l_c:
            return np.full(len(situation), self.l_c)
        edges, counts = situation.compositions["lengths"]
        return first_capture(Composition(edges, counts[:, : situation.history_years]))

    def _reference_lengths(self, situation: Situation) -> tuple[Floats, Floats]:
        """Return each replicate's L_c and L_F=M."""
        l_c = self._l_c(situation)
        if self.l_f_equals_m:
            return l_c, np.full(len(situation), self.l_f_equals_m)
        return l_c, 0.75 * l_c + 0.25 * situation.facts["length_infinity"]


def first_capture(lengths: Composition) -> Floats:
    """Return the first class with half the fish of the commonest, in the last five samples."""
    counts = lengths.counts
    pooled, samples = np.zeros((len(counts), counts.shape[2])), np.zeros(len(counts), int)
    for year in reversed(range(counts.shape[1])):
        is_taken = (counts[:, year] > 0).any(axis=1) & (samples < _POOLED_YEARS)
        pooled[is_taken] += counts[is_taken, year]
        if (samples := samples + is_taken).min() == _POOLED_YEARS:
            break
    first = np.argmax(pooled >= pooled.max(axis=1, keepdims=True) / 2, axis=1)
    return np.where(samples > 0, lengths.midpoints[first], np.nan)


def mean_lengths(lengths: Composition, years: slice, l_c: Floats) -> Floats:
    """Return the mean over classes at or above L_c, as (replicate, year). NaN marks no sample.

    A sample with no fish that long has the lowest mean that there can be, which is L_c.
    """
    counts = np.ascontiguousarray(lengths.counts[:, years])
    above = counts * (lengths.midpoints >= l_c[:, None, None] * (1 - 1e-12))
    fish, total = above.sum(axis=2), (above * lengths.midpoints).sum(axis=2)
    means = np.where(fish > 0, total / np.where(fish > 0, fish, 1), l_c[:, None])
    return np.where(counts.sum(axis=2) > 0, means, np.nan)
