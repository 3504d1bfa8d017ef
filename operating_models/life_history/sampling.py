"""Samples of lengths and ages, and the facts of the biology as an estimator is told them."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from operating_models.fishery import IndexYears
from operating_models.life_history.biology import Biology
from operating_models.life_history.multinomial import multinomial
from operating_models.noise import Spread
from simstudy.contracts.array_draws import require
from simstudy.contracts.settings import Settings
from simstudy.support.arrays import Booleans, Floats, Integers, Numeric, column
from simstudy.support.errors import unknown
from simstudy.support.streams import normals

MOST_CELLS = 20_000  # years or ages, times bins
SampleSize = Annotated[float, Field(ge=0, le=1e9)]

# Facts that share one error, so that they stay in order. The rest are exact.
_IN_ERROR = {
    "length_infinity": ("length_infinity",),
    "growth_k": ("growth_k",),
    "M": ("M",),
    "maturity_age_50": ("maturity_age_50", "maturity_age_95"),
    "maturity_length_50": ("maturity_length_50", "maturity_length_95"),
    "selectivity_age_50": ("selectivity_age_50", "selectivity_age_95"),
    "steepness": ("steepness",),
    "max_age": ("max_age",),
}


class LastYears(Settings):
    """The last so many years of the fishery."""

    name = "sample_years"

    last: PositiveInt


class Sampled(Biology):
    """The settings of the samples and the facts. `LifeHistory` describes them."""

    length_sample: SampleSize = 0.0
    age_sample: SampleSize = 0.0
    survey_age_sample: SampleSize = 0.0
    effective_sample: Annotated[float, Field(ge=1)] | None = None
    exact_samples: bool = False
    sample_years: IndexYears | LastYears | None = None
    length_cv: Annotated[float, Field(gt=0, le=1)] = 0.1
    length_bin: PositiveFloat | None = None
    facts_sd: Spread | dict[str, Spread] = 0.0

    @cached_property
    def _sample_sizes(self) -> dict[str, Numeric]:
        sizes = self.length_sample, self.age_sample, self.survey_age_sample
        kinds = zip(("lengths", "ages", "survey_ages"), sizes, strict=True)
        return {kind: size for kind, size in kinds if np.any(size)}

    def _sampled_in(self, years: Integers, unrecorded: int) -> Booleans:
        """Mark the years with a sample, among those of the fishery and the one after."""
        chosen, recorded = self.sample_years, years[unrecorded:]
        if isinstance(chosen, tuple) and (outside := sorted(set(chosen) - set(recorded.tolist()))):
            raise ValueError(
                f"sample_years must lie in {recorded[0]} to {recorded[-1]}, unlike {outside[0]}."
            )
        taken = recorded[-chosen.last :] if isinstance(chosen, LastYears) else chosen or recorded
        return np.append(np.isin(years, taken), False)

    def _check_samples(self, years: int) -> None:
        for name in self.facts_sd if isinstance(self.facts_sd, Mapping) else ():
            if name not in _IN_ERROR:
                raise unknown("fact in facts_sd", name, _IN_ERROR)
        for kind in self._sample_sizes:
            bins = self._bins[1] if kind == "lengths" else len(self._schedules.age)
            rows = max(years, len(self._schedules.age) * (kind == "lengths"))
            require(
                rows * bins <= MOST_CELLS,
                f"The {kind} have {bins:,} bins for each of {rows:,} years or ages. The most is "
                f"{MOST_CELLS:,} values. Widen length_bin, or lower max_age or the years.",
            )

    @cached_property
    def _bins(self) -> tuple[float, int]:
        """The width and the number of the length bins: by default a round twentieth, or less."""
        width = self.length_bin
        if width is None:
            most = float(np.median(self.length_infinity)) / 20
            power = 10.0 ** math.floor(math.log10(most))
            width = power * max(step for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
        return width, math.ceil(np.max(self.length_infinity * (1 + 3 * self.length_cv)) / width)

    def _edges(self, kind: str) -> Floats:
        if kind == "lengths":
            return self._bins[0] * np.arange(self._bins[1] + 1.0)
        return np.arange(1.0, len(self._schedules.age) + 2)

    @cached_property
    def _key(self) -> Floats:
        """Each age's shares of the length bins, as (replicate or 1, age, bin)."""
        from scipy.special import ndtr

        length, inner = self._schedules.length[..., None], self._edges("lengths")[1:-1]
        below = ndtr((inner / length - 1) / np.reshape(self.length_cv, (-1, 1, 1)))
        return np.asarray(np.diff(below, prepend=0.0, append=1.0))

    def _counts(self, rng: np.random.Generator, kind: str, at_age: Floats) -> Floats:
        """Sample fish from their numbers, as (replicate, year, age). No fish give no sample."""
        shares = at_age @ self._key if kind == "lengths" else at_age
        total = shares.sum(axis=-1, keepdims=True)
        size = np.round(np.broadcast_to(column(self._sample_sizes[kind]), shares.shape[:2]))[
            ..., None
        ]
        with np.errstate(all="ignore"):
            if self.exact_samples:
                counts = size * shares / total
            else:
                most = np.inf if self.effective_sample is None else self.effective_sample
                drawn = np.minimum(size, np.round(np.reshape(most, (-1, 1, 1))))
                counts = multinomial(rng, drawn.ravel(), shares.reshape(drawn.size, -1))
                counts = counts.reshape(shares.shape) * (size / drawn)
        return np.where((total > 0) & (size > 0), counts, np.nan)

    def _told_facts(self, rng: np.random.Generator, count: int) -> dict[str, Numeric]:
        facts, sds = self._true_facts() | {"length_cv": self.length_cv}, self.facts_sd
        if not (isinstance(sds, Mapping) or np.any(sds)):
            return facts
        for (first, names), noise in zip(
            _IN_ERROR.items(), normals(rng, (len(_IN_ERROR), count), axis=1), strict=True
        ):
            error = np.exp((sds.get(first, 0.0) if isinstance(sds, Mapping) else sds) * noise)
            facts |= {name: facts[name] * error for name in names}
        oldest = np.maximum(np.round(facts["max_age"]), 2)
        return facts | {"steepness": np.clip(facts["steepness"], 0.2001, 1), "max_age": oldest}
