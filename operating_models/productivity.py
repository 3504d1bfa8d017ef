"""Productivity that changes: by a given series, by one shift, or by a random drift."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat

from operating_models.future import FutureNoise
from operating_models.noise import Correlation, error_series
from simstudy.contracts.settings import Settings
from simstudy.support.arrays import Floats, Integers, column, known_mean
from simstudy.support.streams import normals

_FAR = 1000  # years from the fishery


class Shift(Settings):
    """Productivity is multiplied by `shift` from `year` on."""

    name = "productivity"

    shift: PositiveFloat
    year: float

    def at(self, years: Integers) -> Floats:
        """Return the multipliers, as (replicate or 1, year)."""
        return np.atleast_2d(np.where(years >= column(self.year), column(self.shift), 1.0))


class Drift(Settings):
    """The log of the multiplier has the standard deviation `sd`, and the correlation `rho`.

    The `truth` is that of the `"last"` year's multiplier, or of their `"mean"` in the data.
    """

    name = "productivity"

    sd: Annotated[float, Field(gt=0, le=2)]
    rho: Correlation = 0.9
    truth: Literal["last", "mean"] = "last"


def _from_table(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    return Drift(**given) if given.keys() & {"sd", "rho"} else Shift(**given)


Multipliers = Annotated[tuple[PositiveFloat, ...], Field(min_length=1)]
Productivity = Annotated[Multipliers | Shift | Drift | None, BeforeValidator(_from_table)]


def true_multiplier(productivity: Productivity, recorded: Floats) -> Floats:
    """Return the multiplier of the true reference points, from those of the recorded years."""
    is_mean = isinstance(productivity, Drift) and productivity.truth == "mean"
    return known_mean(recorded) if is_mean else recorded[:, -1]


def check_length(productivity: Productivity, years: Integers) -> None:
    """Refuse a list that ends before the fishery does, and a shift on another calendar."""
    if (
        isinstance(productivity, Shift)
        and not -_FAR < productivity.year - years[0] < len(years) + _FAR
    ):
        raise ValueError(
            f"productivity shifts in the year {productivity.year:g}, but the fishery runs from "
            f"{years[0]} to {years[-1]}. Give the year as the fishery counts them."
        )
    if isinstance(productivity, tuple) and len(productivity) < len(years):
        raise ValueError(
            f"productivity needs a multiplier for each of the {len(years)} years, "
            f"but has {len(productivity)}."
        )


def in_history(
    productivity: Multipliers | Shift | Drift, rng: np.random.Generator, count: int, years: Integers
) -> Floats:
    """Return the multipliers, as (replicate, year)."""
    shape = (count, len(years))
    if isinstance(productivity, Drift):
        errors = error_series(normals(rng, shape), productivity.rho)
        return np.asarray(np.exp(column(productivity.sd) * errors))
    if isinstance(productivity, Shift):
        return np.broadcast_to(productivity.at(years), shape)
    return np.broadcast_to(productivity[: len(years)], shape)


def in_future(
    productivity: Multipliers | Shift | Drift, noise: FutureNoise, last: Floats, years: Integers
) -> Floats:
    """Return the multipliers, as (managed year, replicate or 1). A list's last one holds on."""
    later = len(years) + np.arange(noise.years)
    if isinstance(productivity, Drift):
        sd, rho = productivity.sd, productivity.rho
        return np.asarray(np.exp(sd * noise("productivity", sd, rho, np.log(last) / sd)))
    if isinstance(productivity, Shift):
        return productivity.at(years[0] + later).T
    return np.array(productivity)[np.minimum(later, len(productivity) - 1), None]
