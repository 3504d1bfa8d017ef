"""Priors on positive parameters: a distribution as a density on the log scale."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, NamedTuple, Self

import numpy as np

from simstudy.contracts.distributions import EXAMPLES, Distribution, positive, read_distribution
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError


class Prior(NamedTuple):
    """The distribution of z, the log of a parameter. Its log density is, less a constant,

        - precision (z - mode)^2 / 2 - shape (e^w - 1 - w),   w = power (z - mode)

    The first term is a lognormal's and the second a gamma's. With `low` and `high`, the
    parameter is uniform between their exponentials, or fixed if they are equal.
    """

    mode: float = 0.0
    precision: float = 0.0
    shape: float = 0.0
    power: float = 1.0
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, name: str, distribution: Distribution) -> Self:
        """Return a distribution as the prior on `name`, which is positive.

        A mean and a standard deviation are therefore those of a lognormal.
        """
        kind, numbers = distribution
        if kind == "choice":
            raise InputError(f"The prior on {name} cannot be a choice. Give {EXAMPLES}.")
        if kind == "uniform":
            if numbers[0] < 0:
                raise InputError(f"The uniform prior on {name} needs 0 <= low < high.")
            return cls.uniform(numbers[0], positive(f"The upper limit of {name}", numbers[1]))
        if kind == "normal":
            mean = positive(f"The mean of {name}", numbers[0])
            variance = math.log1p((numbers[1] / mean) ** 2)
            return cls(math.log(mean) - variance / 2, 1 / variance)
        return cls.gamma(*numbers) if kind == "gamma" else cls(*numbers)

    @classmethod
    def lognormal(cls, median: float, log_sd: float) -> Self:
        """Return the prior whose log is normal."""
        return cls(math.log(median), log_sd**-2)

    @classmethod
    def spanning(cls, low: float, high: float) -> Self:
        """Return the lognormal prior whose central 95% lies between two values."""
        return cls.lognormal(
            math.sqrt(low * high), math.log(high / low) / (2 * NormalDist().inv_cdf(0.975))
        )

    @classmethod
    def gamma(cls, shape: float, rate: float) -> Self:
        """Return the gamma prior whose mean is shape/rate."""
        return cls(math.log(shape / rate), shape=shape)

    @classmethod
    def uniform(cls, low: float, high: float) -> Self:
        """Return the prior that is level between two values."""
        return cls(low=math.log(low) if low else -math.inf, high=math.log(high))

    @classmethod
    def fixed(cls, value: float) -> Self:
        """Return the prior that allows one value."""
        return cls.uniform(value, value)

    @property
    def is_fixed(self) -> bool:
        """Whether it allows one value only."""
        return self.low == self.high

    @property
    def is_uniform(self) -> bool:
        """Whether it is level between two values."""
        return self.low < self.high < math.inf

    @property
    def penalises(self) -> bool:
        """Whether it is more than bounds: a lognormal or a gamma."""
        return bool(self.precision or self.shape)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        """Draw logs of the parameter. A flat prior has no draws, and gives NaN."""
        if self.is_fixed:
            return np.full(size, self.low)
        if self.is_uniform:
            return np.log(rng.uniform(math.exp(self.low), math.exp(self.high), size))
        if self.shape:  # one shape higher, times a power of a uniform, so as not to underflow
            logs = np.log(rng.gamma(self.shape + 1, 1 / self.shape, size))
            return self.mode + (logs - rng.exponential(1 / self.shape, size)) / self.power
        return rng.normal(self.mode, self.precision**-0.5 if self.precision else np.nan, size)

    def gamma_logs(self, scores: Floats) -> Floats:
        """Return the logs of the quantiles of a gamma prior that have these normal scores."""
        from scipy.special import gammaincinv, ndtr

        gamma = gammaincinv(self.shape, ndtr(math.copysign(1, self.power) * scores))
        return np.asarray(self.mode + np.log(gamma / self.shape) / self.power)

    def of_power(self, exponent: float) -> "Prior":
        """Return the prior that this implies for the parameter to a power. It is not uniform."""
        if self.is_fixed:
            return Prior(low=self.low * exponent, high=self.high * exponent)
        mode, precision = self.mode * exponent, self.precision / exponent**2
        return Prior(mode, precision, self.shape, self.power / exponent)


class Quantiles(NamedTuple):
    """A prior through given quantiles. Between and beyond them, it is piecewise lognormal."""

    line: tuple[float, float]  # the log's intercept and slope in the score, at the lowest
    bends: tuple[tuple[float, float], ...]  # each score at which the slope changes, and the change
    is_fixed: bool = False

    @classmethod
    def through(cls, values: Mapping[float, float]) -> Self:
        """Return the prior that has each value at its probability."""
        z, logs = [NormalDist().inv_cdf(p) for p in values], np.log(list(values.values()))
        slopes = np.diff(logs) / np.diff(z)
        bends = tuple(zip(z[1:-1], np.diff(slopes).tolist(), strict=True))
        return cls((logs[0] - slopes[0] * z[0], slopes[0]), bends)


FLAT = Prior()

# In thousands of tonnes, the units of the bundled albacore.
PUBLISHED: dict[str, dict[str, Any]] = {
    "meyer-millar": {
        "K": {"log_mean": 5.042905, "log_precision": 3.7603664},
        "r": {"log_mean": -1.38, "log_precision": 3.845},
        "q": "flat",
        "process_precision": {"shape": 3.785518, "rate": 0.010223},
        "observation_precision": {"shape": 1.708603, "rate": 0.008613854},
    }
}


def read_prior(name: str, written: Any) -> Prior:
    """Read the prior on the parameter `name`, in any of the forms that a user may write."""
    if isinstance(written, str) and written == "flat":
        if name.partition("[")[0] != "q":
            raise InputError(f"Only q can be flat. Leave out {name}, or give it a wide range.")
        return FLAT
    if isinstance(written, list | tuple):
        written = {"range": written}
    if isinstance(written, int | float):
        return Prior.fixed(positive(name, written))
    if not isinstance(written, Mapping):
        raise InputError(f"The prior on {name} cannot be {written!r}. Give {EXAMPLES}.")
    return Prior.of(name, read_distribution(name, written))
