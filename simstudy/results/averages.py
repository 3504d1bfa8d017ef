"""Means and their Monte-Carlo errors, gathered a chunk at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.support.arrays import Floats

Row = dict[str, Any]


def with_error(name: str, value: float, mcse: float) -> Row:
    """Return a measure's two columns."""
    return {name: float(value), f"{name}_mcse": float(mcse)}


def finite(values: Floats) -> Floats:
    """Leave out NaN and infinity."""
    kept = np.isfinite(values)
    return values if kept.all() else values[kept]


@dataclass
class Average:
    """A running count, mean and sum of squared deviations (Chan et al. 1979)."""

    n: int = 0
    _mean: float = 0.0
    _squares: float = 0.0

    def add(self, values: Floats) -> None:
        """Take in more values."""
        if len(values) == 0:
            return
        with np.errstate(all="ignore"):
            mean, total = float(values.mean()), self.n + len(values)
            shift, own = mean - self._mean, float(np.square(values - mean).sum())
        self._squares += own + shift * shift * self.n * len(values) / total
        self._mean += shift * (len(values) / total)
        self.n = total

    @property
    def mean(self) -> np.float64:
        """The mean, or NaN."""
        return np.float64(self._mean if self.n else math.nan)

    @property
    def variance(self) -> np.float64:
        """The unbiased variance, or NaN."""
        return np.float64(self._squares / (self.n - 1) if self.n > 1 else math.nan)

    @property
    def mcse(self) -> np.float64:
        """The Monte-Carlo standard error of the mean."""
        return np.float64(math.sqrt(self.variance / max(self.n, 1)))


def over_scenarios(rows: Sequence[Row], *, paired: bool) -> tuple[float, float]:
    """Average the `value` of some rows. If they are `paired`, the error is an upper bound."""
    errors = [row["mcse"] for row in rows]
    total = sum(errors) if paired else math.hypot(*errors)
    return float(np.mean([row["value"] for row in rows])), total / len(rows)
