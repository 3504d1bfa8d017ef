"""Draw a model's settings, for one replicate or for many."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from simstudy.contracts.distributions import (
    Distribution,
    Place,
    find_distributions,
    load_column,
    read_distribution,
)
from simstudy.contracts.nested_settings import with_value
from simstudy.contracts.priors import Prior
from simstudy.contracts.settings import SettingError, Settings
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError
from simstudy.support.streams import branch

Made = TypeVar("Made")
MOST_TRIES = 200


class SettingDraws:
    """A kind of model, and settings for it of which some are distributions."""

    def __init__(self, kind: type[Settings], given: Mapping[str, Any]) -> None:
        self._kind, self._whole = kind, set[Place]()
        self._wraps = {"function", "arguments"} <= kind.model_fields.keys()
        self.function = given["function"] if self._wraps else kind
        self.settings: dict[str, Any] = dict(given["arguments"] if self._wraps else given)
        tables: dict[Any, str] = {}
        for place, written in list(find_distributions(self.settings)):
            if "table" in written:
                column = load_column(str(place[-1]), written, tables)
                self.settings = with_value(self.settings, place, {"table": column})
        self._written = dict(find_distributions(self.settings))
        columns = [x["table"] for x in self._written.values() if "table" in x]
        if len({(x.table, len(x.values)) for x in columns}) > len({x.table for x in columns}):
            raise InputError("The columns of a table must be equally long.")
        self.example: Any = self.until_it_works(np.random.default_rng(0), lambda model: model)[0]
        # The example has read any file of catches, which need not then be read for each replicate.
        varying = {place[0] for place in self._written}
        self.settings |= {k: v for k, v in self.example.given().items() if k not in varying}

    def make(self, settings: dict[str, Any]) -> Any:
        """Return the model that has these settings."""
        if self._wraps:
            return self._kind.of(self.function, settings)  # type: ignore[attr-defined]
        return self._kind(**settings)

    def one(self, values: Mapping[Place, Any], row: int) -> Any:
        """Return the model that has one row of the drawn values."""
        settings = self.settings
        for place, column in values.items():
            settings = with_value(settings, place, column[row])
        return self.make(settings)

    def examples(self) -> list[Any]:
        """Return some models, among which every value of a short choice is likely to be."""
        chooses = any("choice" in x or "table" in x for x in self._written.values())
        values, models = self.draw(np.random.default_rng(0), 32 * chooses), [self.example]
        for row in range(32 * chooses):
            with contextlib.suppress(InputError):
                models.append(self.one(values, row))
        return models

    def until_it_works(
        self, rng: np.random.Generator, use: Callable[[Any], Made]
    ) -> tuple[Made, dict[str, Floats], int]:
        """Use a drawn model, drawing again while the model refuses, as when its stock collapses.

        Return the result, the values drawn, and how many sets were refused.
        """
        for refused in range(MOST_TRIES):
            values = self.draw(rng, 1)
            try:
                return use(self.one(values, 0)), by_name(values), refused
            except InputError as error:
                fractions = error.fractions if isinstance(error, SettingError) else ()
                self._whole |= {place for place, (value,) in values.items() if value in fractions}
                cause = error
        raise InputError(f"None of {MOST_TRIES} draws of the settings would do. The last: {cause}")

    def draw(self, rng: np.random.Generator, count: int) -> dict[Place, list[Any]]:
        """Draw so many values of each setting."""
        values: dict[Place, list[Any]] = {}
        rows: dict[str, Floats] = {}
        for place, written in sorted(self._written.items(), key=lambda item: _name(item[0])):
            if column := written.get("table"):
                if column.table not in rows:
                    rows[column.table] = branch(rng, "row of " + column.table).random(count)
                chosen = (rows[column.table] * len(column.values)).astype(int)
                values[place] = column.values[chosen].tolist()
            else:
                own = branch(rng, "setting " + _name(place))
                distribution = read_distribution(_name(place), written)
                values[place] = _sample(own, distribution, count, whole=place in self._whole)
        return values


def by_name(values: Mapping[Place, Any]) -> dict[str, Floats]:
    """Return drawn values under their dotted names."""
    return {_name(place): np.array(column, float) for place, column in values.items()}


def _sample(rng: np.random.Generator, of: Distribution, count: int, *, whole: bool) -> list[Any]:
    """Draw some values. A `whole` one is rounded, or is uniform on the integers."""
    if of.kind == "choice":
        return [of.numbers[place] for place in (rng.random(count) * len(of.numbers)).astype(int)]
    first, second = of.numbers
    if of.kind == "uniform":
        ends = (math.ceil(first), math.floor(second) + 1) if whole else (first, second)
        values: list[Any] = rng.uniform(*ends, count).tolist()
        return list(map(math.floor, values)) if whole else values
    if of.kind == "normal":
        values = rng.normal(first, second, count).tolist()
    else:
        values = list(map(math.exp, Prior.of("", of).draw(rng, (count,)).tolist()))
    return list(map(round, values)) if whole else values


def _name(place: Place) -> str:
    return ".".join(map(str, place))
