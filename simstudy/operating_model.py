"""The contract of an operating model: a truth that generates data."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.settings import Settings
from simstudy.stock import Batch


@dataclass(frozen=True)
class Simulation:
    """Simulated data sets, and the truth behind them.

    Attributes
    ----------
    data
        What the estimators see.
    truth
        For each quantity, one value for all replicates or one for each.
    draws
        How many paths were drawn to get each replicate, if the model rejects some.
    """

    data: Batch
    truth: Mapping[str, float | Floats]
    draws: int | Integers = 1


class OperatingModel(Settings):
    """A population and the way it is observed. Subclasses declare their parameters as fields."""

    block: ClassVar[int] = 1024
    """How many replicates are simulated at a time, from one stream. Lower it for a slow model."""

    @abstractmethod
    def simulate(self, rng: np.random.Generator, replicates: int) -> Simulation:
        """Generate this many data sets, taking all randomness from `rng`."""
