"""What every operating model is told about its fishery: the years, and the catch or effort."""

from os import PathLike
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from simstudy import OperatingModel, Stock, read_stock
from simstudy.arrays import Booleans, Integers
from simstudy.errors import listed

Series = Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)]


class Fishery(OperatingModel):
    """A stock fished by a given series of catches or of efforts.

    Parameters
    ----------
    catch, effort
        One of the two: a list of numbers, or a stock, bundled name or file to take it from.
    first_year
        The year of the first catch: that of the stock, or else 1.
    index_years
        The years in which the index is observed, which may include the year after the last
        catch. By default, every year of the fishery.
    """

    catch: Series | None = None
    effort: Series | None = None
    first_year: int = 1
    index_years: Annotated[tuple[int, ...], Field(min_length=1)] | None = None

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

    @model_validator(mode="after")
    def _check_fishery(self) -> Self:
        if (self.catch is None) == (self.effort is None):
            raise ValueError("Give either catch or effort, and not both.")
        if not any(self.catch or self.effort or ()):
            raise ValueError("The catch or effort is zero in every year, so there is no fishery.")
        first, after = self.years[0], self.years[-1] + 1
        if outside := [year for year in self.index_years or () if not first <= year <= after]:
            raise ValueError(f"index_years must lie in {first} to {after}, unlike {outside[0]}.")
        return self

    @property
    def years(self) -> Integers:
        """The years of the fishery."""
        return self.first_year + np.arange(len(self.catch or self.effort or ()))

    @property
    def surveyed(self) -> Booleans:
        """Whether the index is observed, in each year and in the one after the last."""
        wanted = self.years if self.index_years is None else self.index_years
        return np.isin(np.append(self.years, self.years[-1] + 1), wanted)
