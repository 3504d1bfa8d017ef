"""What every operating model is told about its fishery: the years, and the catch or effort."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from operating_models.effort import EffortHistory, Series, history_from
from operating_models.rejection import keep_paths
from simstudy import OperatingModel, Stock, read_stock
from simstudy.support.arrays import Booleans, Floats, Integers, Numeric, column, take
from simstudy.support.errors import listed
from simstudy.support.limits import require_small_data
from simstudy.support.streams import CommonStream, branch

IndexYears = Annotated[tuple[int, ...], Field(min_length=1)]


class Fishery(OperatingModel):
    """A stock fished by a given series of catches or of efforts.

    Parameters
    ----------
    catch, effort
        One of the two: a list of numbers, or a stock, bundled name or file to take it from.
        Effort may also be an `EffortHistory`, or a table that describes one.
    first_year
        The year of the first catch: that of the stock, or else 1.
    index_years
        The years in which the index is observed, which may include the year after the last
        catch. By default, every year of the fishery.
    """

    # How much a subclass's own dynamics can give is not known.
    _limits_catch: ClassVar[Any] = property(
        lambda self: are_built_in(type(self).advance, getattr(type(self), "step", Fishery))
    )

    catch: Series | None = None
    effort: Series | EffortHistory | None = None
    first_year: int = 1
    index_years: IndexYears | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_series(cls, settings: dict[str, Any]) -> dict[str, Any]:
        for key in ("catch", "effort"):
            source = settings.get(key)
            if isinstance(source, str | PathLike | Stock):
                stock = read_stock(source)
                series = getattr(stock, key)
                if np.isnan(series).any():
                    gaps = listed(stock.year[np.isnan(series)])
                    raise ValueError(f"{stock.name} has no {key} in {gaps}. Give a full series.")
                settings = {"first_year": int(stock.year[0]), **settings, key: series.tolist()}
        return settings

    @field_validator("effort", mode="before")
    @classmethod
    def _make_history(cls, effort: Any) -> Any:
        return history_from(effort) if isinstance(effort, Mapping) else effort

    @model_validator(mode="after")
    def _check_fishery(self) -> Self:
        if (self.catch is None) == (self.effort is None):
            raise ValueError("Give either catch or effort, and not both.")
        require_small_data(self._length)
        if not self._given.any():
            raise ValueError("The catch or effort is zero in every year, so there is no fishery.")
        check_index_years(self.index_years, self.years)
        return self

    @abstractmethod
    def reference_points(self) -> dict[str, Numeric]:
        """Return `msy`, `e_msy`, `b_msy` and `f_msy`, from the model's own equilibrium."""

    def efforts(self, rng: np.random.Generator, replicates: int) -> Floats:
        """Return absolute effort: a row for each replicate, or one row if they all share it."""
        if not isinstance(self.effort, EffortHistory):
            return np.array([self.effort], dtype=np.float64)
        unit = self._effort_unit() if self.effort.unit == "e_msy" else 1.0
        return np.asarray(column(unit) * self.effort.draw(branch(rng, "effort"), replicates))

    def _effort_unit(self) -> Numeric:
        return self.reference_points()["e_msy"]

    def _kept_paths(
        self, rng: np.random.Generator, replicates: int, rule: str, advice: str
    ) -> tuple[Any, Integers]:
        """Return so many of the `_paths` that are kept, and how many draws each took."""

        def draw(count: int) -> tuple[Any, Integers]:
            paths, kept = self._paths(rng, count)
            places = np.flatnonzero(kept)
            return paths if kept.all() else take(paths, places), places

        return keep_paths(draw, replicates, rule, advice, in_place=isinstance(rng, CommonStream))

    def _paths(self, rng: np.random.Generator, count: int) -> tuple[Any, Booleans]:
        """Try some paths, and mark those to keep."""
        raise NotImplementedError

    @property
    def effort_is_random(self) -> bool:
        """Whether effort differs from one replicate to the next."""
        return isinstance(self.effort, EffortHistory) and self.effort.is_random

    @property
    def _given(self) -> Floats:
        if isinstance(self.effort, EffortHistory):
            return self.effort.typical()
        return np.array(self.catch or self.effort)

    @property
    def years(self) -> Integers:
        """The years of the fishery."""
        return self.first_year + np.arange(self._length)

    @cached_property
    def _length(self) -> int:
        return int(self._given.shape[-1])

    @property
    def surveyed(self) -> Booleans:
        """Whether the index is observed, in each year and in the one after the last."""
        return surveyed_in(self.index_years, self.years)


def are_built_in(*methods: Any) -> bool:
    """Whether no subclass of a user's has written any of these."""
    return all(method.__module__.startswith("operating_models.") for method in methods)


def check_index_years(index_years: IndexYears | None, years: Integers) -> None:
    """Refuse an index outside the years of the fishery and the one after."""
    first, after = years[0], years[-1] + 1
    if outside := [year for year in index_years or () if not first <= year <= after]:
        raise ValueError(f"index_years must lie in {first} to {after}, unlike {outside[0]}.")


def surveyed_in(index_years: IndexYears | None, years: Integers) -> Booleans:
    """Mark the years with an index, among those of the fishery and the one after."""
    surveyed = np.zeros(len(years) + 1, dtype=bool)
    surveyed[np.subtract(years if index_years is None else index_years, years[0])] = True
    return surveyed
