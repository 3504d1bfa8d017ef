"""What one stock and a batch of replicates have in common."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from simstudy.data.axes import FIELDS, arrays_in, first_years, locked, mapped, outline, rows_of
from simstudy.data.compositions import Composition, checked_compositions, checked_facts
from simstudy.data.stock_checks import by_name
from simstudy.data.timing import GivenTimings, by_index
from simstudy.support.arrays import Floats, Integers, read_only
from simstudy.support.errors import InputError, UnusableDataError, listed, unknown


@dataclass(frozen=True, eq=False)
class Data:
    """Series by year. `axes.FIELDS` says which have replicates on a first axis in a batch."""

    year: Integers
    catch: Floats
    # (index, year), with one more year than `catch`: an index may follow the last catch.
    indices: Floats = field(repr=False)
    index_names: tuple[str, ...]
    # The relative precision of each value in `indices`, which a batch's replicates share.
    weights: Floats | None = field(repr=False)
    given_effort: Floats | None = field(repr=False)
    name: str
    # What seeds each replicate's own generator.
    keys: Any = field(default=0, repr=False)

    # An instance holds these only if they are given, so that plain data pickle as they always did.
    timing: ClassVar[Mapping[str, float]] = MappingProxyType({})
    units: ClassVar[str] = ""
    compositions: ClassVar[Mapping[str, Composition]] = MappingProxyType({})
    facts: ClassVar[Mapping[str, Any]] = MappingProxyType({})

    def fractions_of_year(self, setting: GivenTimings = None) -> dict[str, float]:
        """Return when each index is taken: as a setting says, or else the data, or else at 0."""
        names = self.index_names
        return {**dict.fromkeys(names, 0.0), **self.timing, **by_index(setting, names)}

    @property
    def index(self) -> Floats:
        """The first index of abundance in each year of `year`, NaN where it is missing."""
        return self.indices[..., 0, :-1]

    @cached_property
    def effort(self) -> Floats:
        """Effort as given, or else catch over index."""
        if self.given_effort is not None:
            return self.given_effort
        return read_only(self.catch / self.index)

    @property
    def _has_index_after_catch(self) -> bool:
        return not np.isnan(self.indices[..., -1]).all()

    def columns(self) -> dict[str, Floats]:
        """Return the series that other programs are given, to the year after the last catch.

        The first index has `index`, and `weight` and `timing` if the data have them. The names of
        each later one end in its own, as in `index_survey`.
        """
        pad = [(0, 0)] * (self.catch.ndim - 1) + [(0, 1)]
        fishery = {"catch": self.catch, "effort": self.effort}
        columns = {key: np.pad(x, pad, constant_values=np.nan) for key, x in fishery.items()}
        suffixes = ["", *(f"_{name}" for name in self.index_names[1:])]
        columns |= {f"index{end}": self.indices[..., i, :] for i, end in enumerate(suffixes)}
        for place, (name, end) in enumerate(zip(self.index_names, suffixes, strict=True)):
            shape = columns["index"].shape
            if self.weights is not None:
                columns[f"weight{end}"] = np.broadcast_to(self.weights[place], shape)
            if name in self.timing:
                columns[f"timing{end}"] = np.broadcast_to(self.timing[name], shape)
        return columns

    def require_every_catch(self) -> None:
        """Refuse years of unknown catch, as in the bundled anchovy or a stock of lengths alone.

        Every estimator that carries anything from one year to the next must call this.
        """
        unknown_years = self.year[np.isnan(np.atleast_2d(self.catch)[0])]
        if len(unknown_years) == len(self.year):
            raise UnusableDataError("it needs catches, and there are none")
        if len(unknown_years):
            raise UnusableDataError(
                f"it needs the catch of every year, but there is none for {listed(unknown_years)}"
            )

    def lacking(self, needs: Iterable[str]) -> list[str]:
        """Return those that the data lack of `catch`, `index`, a composition or a fact."""
        series = {"catch": self.catch, "index": self.indices}
        held = series | {kind: x.counts for kind, x in self.compositions.items()} | {**self.facts}
        return [need for need in needs if need not in held or np.isnan(held[need]).all()]

    def until(self, year: int) -> Self:
        """Return what was known at the end of a year.

        Examples
        --------
        >>> from simstudy import read_stock
        >>> read_stock("hake").until(1967).catch
        array([ 93.51 , 212.444, 195.032])
        """
        years = operator.index(year) + 1 - int(self.year[0])
        if not 0 < years <= len(self.year):
            raise InputError(
                f"The year must be from {self.year[0]} to {self.year[-1]}, not {year}."
            )
        return self._changed(
            **{
                name: mapped(partial(first_years, FIELDS[name], years), value)
                for name, value in self._fields().items()
                if FIELDS[name].year_axis is not None
            }
        )

    def replace(self, **changes: Any) -> Self:
        """Return the same data with some parts changed.

        The keywords are `catch`, `index`, `effort`, `compositions`, `facts` and `name`, as when
        the data are made. An index keeps the weights and the timing that go with its name.

        Examples
        --------
        >>> from simstudy import read_stock
        >>> read_stock("hake").replace(facts={"M": 0.3}).facts
        {'M': 0.3}
        """
        fields: dict[str, Any] = {}
        for key, value in changes.items():
            if key not in ("index", "effort", *FIELDS) or key in _SET_WITH_OTHERS:
                raise unknown("part", key, ["index", "effort", *FIELDS.keys() - _SET_WITH_OTHERS])
            fields |= self._checked(key, value)
        return self._changed(**fields)

    def equals(self, other: Data) -> bool:
        """Say whether the data are the same, whatever their names, units and seeds."""
        return self._outline(whole=True) == other._outline(whole=True)

    def with_keys(self, keys: int | Integers) -> Self:
        """Return the same data, with a seed for a stock's `rng`, or one for each replicate's."""
        return self._changed(keys=keys)

    def _checked(self, key: str, value: Any) -> dict[str, Any]:
        """Return the fields that a new value of one part changes."""
        shape = self.catch.shape
        if key == "compositions":
            return {key: checked_compositions(value, shape)}
        if key == "facts":
            return {key: checked_facts(value, shape[:-1])}
        if key != "index":
            return {key: value}
        names = tuple(by_name(value, self.index_names[0]))
        fields = {"index_names": names, "indices": self._stacked(by_name(value))}
        if self.weights is not None:
            kept = dict(zip(self.index_names, self.weights, strict=True))
            fields["weights"] = read_only([kept.get(x, np.ones(shape[-1] + 1)) for x in names])
        return fields | {"timing": {k: v for k, v in self.timing.items() if k in names}}

    def _stacked(self, indices: Mapping[str, ArrayLike]) -> Floats:
        """Check some indices, and lay them out as `indices` is."""
        raise NotImplementedError

    def _fields(self) -> dict[str, Any]:
        own = vars(self)
        return {name: own[name] for name in FIELDS if name in own}

    def _outline(self, *, whole: bool) -> tuple[Any, ...]:
        return tuple(
            outline(getattr(self, name, None), whole=whole or not axes.by_replicate)
            for name, axes in FIELDS.items()
            if not axes.is_label
        )

    def _changed(self, **fields: Any) -> Self:
        """Return a copy with some fields changed, and no checks."""
        kept = {key: value for key, value in vars(self).items() if key != "effort"}  # it is cached
        return object.__new__(type(self))._set(**kept | fields)

    def _set(self, **values: Any) -> Self:
        vars(self).update(values)
        for key in ("timing", "compositions", "facts"):
            if key in values and not values[key]:
                del vars(self)[key]
        return self

    def _describe(self, timing: GivenTimings, units: str) -> None:
        self._set(timing=by_index(timing, self.index_names), **({"units": units} if units else {}))

    def _add_biology(self, compositions: Any, facts: Any) -> None:
        for key, value in {"compositions": compositions, "facts": facts}.items():
            if value is not None:
                self._set(**self._checked(key, value))

    def _by_replicate(self) -> list[str]:
        """Name the fields that differ between replicates. One seed may serve them all."""
        return [
            name
            for name, value in self._fields().items()
            if FIELDS[name].by_replicate and not (FIELDS[name].is_label and np.ndim(value) == 0)
        ]

    def _by_year(self) -> list[str]:
        """Name the fields that have a value for each replicate and year."""
        return [name for name in self._by_replicate() if FIELDS[name].year_axis is not None]

    def _select(self, kind: Any, rows: Any) -> Any:
        """Index the replicate axis, skipping the checks that the data have already passed."""
        fields, select = self._fields(), partial(rows_of, rows=rows)
        for name in self._by_replicate():
            fields[name] = mapped(select, fields[name])
        return object.__new__(kind)._set(**fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for value in state.values():
            for values in arrays_in(value):
                locked(values)


_SET_WITH_OTHERS = {"year", "indices", "index_names", "weights", "given_effort", "timing", "keys"}
