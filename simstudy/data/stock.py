"""The data that an estimator sees: one stock, or a batch of simulated ones."""

from __future__ import annotations  # so that help() shows the names of types, not their unions

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from simstudy.data import description
from simstudy.data.axes import FIELDS, arrays_in, joined_rows, mapped, projected
from simstudy.data.base import Data
from simstudy.data.compositions import Facts, Samples
from simstudy.data.stock_checks import (
    Named,
    by_name,
    catch_per_effort,
    checked_catch,
    checked_effort,
    checked_index,
    checked_weights,
    checked_years,
)
from simstudy.data.timing import GivenTimings, by_index
from simstudy.support.arrays import Floats, Integers, read_only
from simstudy.support.errors import InputError
from simstudy.support.tables import as_html


class Stock(Data):
    """One stock's history, as read-only arrays `year`, `catch`, `index` and `effort`.

    Parameters
    ----------
    year
        Consecutive years, earliest first.
    catch
        The catch in each year. Zero is a closure. A stock with compositions may have none.
    index
        An index of abundance, NaN where missing. One extra value is that of the year after
        the last catch. Several indices are a mapping from their names. Without any, the index
        is catch over effort.
    effort
        Fishing effort. Without it, effort is catch over the first index.
    weight, se
        Relative weights or standard errors of the index values, laid out as `index` is.
        A standard error s is the weight 1/s^2.
    timing
        The fraction of the year at which the indices are taken, or a mapping from some of their
        names to it. The attribute is such a mapping. An estimator's own `timing` outranks it.
    compositions
        A mapping from `lengths`, `ages` or `survey_ages` to a `Composition`, or to its edges and
        its counts as (year, bin).
    facts
        What is known of the biology, under the names of the life-history model's settings.
    units
        Those of the catch, and so of biomass. They label tables and figures.
    name
        What messages and figures call the stock.
    notes
        Sentences on where the data came from. `read_stock` says here what it read.

    Examples
    --------
    >>> from simstudy import Stock
    >>> stock = Stock([2021, 2022, 2023], [90, 100, 80], [1.5, 1.0, 0.8], facts={"M": 0.2})
    >>> stock.effort
    array([ 60., 100., 100.])
    """

    notes: tuple[str, ...] = ()

    def __init__(
        self,
        year: ArrayLike,
        catch: ArrayLike | None = None,
        index: Named | None = None,
        effort: ArrayLike | None = None,
        *,
        weight: Named | None = None,
        se: Named | None = None,
        timing: GivenTimings = None,
        units: str = "",
        name: str = "stock",
        notes: Iterable[str] = (),
        compositions: Samples = None,
        facts: Facts = None,
    ) -> None:
        years = checked_years(year)
        if catch is None and index is None and not compositions:
            raise InputError("A stock needs catches, an index or compositions.")
        catches = checked_catch(catch, years)
        efforts = None if effort is None else checked_effort(effort, years)
        if index is None:
            index = catch_per_effort(years, catches, efforts)
        indices = {key: checked_index(key, values, years) for key, values in by_name(index).items()}
        weights = checked_weights(indices, years, weight, se)
        stacked = read_only(list(indices.values()))
        super().__init__(years, catches, stacked, tuple(indices), weights, efforts, name)
        self._set(notes=tuple(notes))._describe(timing, units)
        self._add_biology(compositions, facts)

    def __repr__(self) -> str:
        return "\n  ".join([description.title(self), *description.coverage(self)])

    def _repr_html_(self) -> str:
        return as_html(description.rows(self), description.title(self))

    def rng(self) -> np.random.Generator:
        """Return a new generator for a stochastic estimator, keyed to this replicate."""
        return np.random.default_rng(int(self.keys))

    def described(self, timing: GivenTimings = None, units: str | None = None) -> Stock:
        """Return the same data with the timing of some indices, or the units, changed."""
        stock = self.with_keys(self.keys)
        stock._describe({**self.timing, **by_index(timing, self.index_names)}, "")
        return stock if units is None else stock._set(units=units)

    def as_batch(self) -> Batch:
        """Return a batch that holds this stock alone."""
        batch: Batch = self._select(Batch, None)
        return batch

    def _checked(self, key: str, value: Any) -> dict[str, Any]:
        if key == "catch":
            return {key: checked_catch(value, self.year)}
        if key == "effort":
            return {"given_effort": None if value is None else checked_effort(value, self.year)}
        return super()._checked(key, value)

    def _stacked(self, indices: Mapping[str, ArrayLike]) -> Floats:
        return read_only([checked_index(key, x, self.year) for key, x in indices.items()])


class Batch(Data):
    """Replicate data sets: `year` is shared, and the other series have a row for each.

    Indexing with a number gives a `Stock`. A slice or an array of rows gives a `Batch`.
    `catch` and `effort` may be given as one row that every replicate shares. Compositions are
    (replicate, year, bin), and a fact is one number or one for each replicate.

    Examples
    --------
    >>> from simstudy import Batch
    >>> batch = Batch([1, 2], catch=[10, 20], index=[[1.0, 0.8], [1.1, 0.7], [0.9, 0.9]])
    >>> len(batch), batch[1].index
    (3, array([1.1, 0.7]))
    """

    def __init__(
        self,
        year: ArrayLike,
        catch: ArrayLike,
        index: Named,
        effort: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        timing: GivenTimings = None,
        name: str = "replicate",
        compositions: Samples = None,
        facts: Facts = None,
    ) -> None:
        years, named = checked_years(year), by_name(index)
        shape = (len(np.atleast_1d(next(iter(named.values())))), len(years))
        super().__init__(
            years,
            _for_each_replicate("catch", catch, shape),
            _stacked(named, shape),
            tuple(named),
            None if weights is None else read_only(weights),
            None if effort is None else _for_each_replicate("effort", effort, shape),
            name,
        )
        self._describe(timing, "")
        self._add_biology(compositions, facts)

    @classmethod
    def of(cls, stocks: Sequence[Stock]) -> Self:
        """Stack stocks that have the same years and indices. They share the first's weights."""
        first = stocks[0]
        if any(
            s.index_names != first.index_names or list(s.year) != list(first.year) for s in stocks
        ):
            raise InputError("The stocks of a batch must have the same years and indices.")
        if any(stock.timing != first.timing for stock in stocks):
            raise InputError("The stocks of a batch must have the same timing.")
        shared = {"weights": first.weights, "name": "replicate", "keys": 0}
        efforts = (None if first.given_effort is None else stock.effort for stock in stocks)
        batches = [
            stock._changed(given_effort=effort, **shared)._select(cls, None)
            for stock, effort in zip(stocks, efforts, strict=True)
        ]
        if any(batch.layout != batches[0].layout for batch in batches[1:]):
            raise InputError("The stocks of a batch must have the same facts, and the same bins.")
        return cls.concatenate(batches)

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        """Join batches of one operating model. A series that all of them share stays shared."""
        if len(batches) == 1:
            return batches[0]
        joined = {
            name: mapped(joined_rows, *(vars(batch)[name] for batch in batches))
            for name in batches[0]._by_replicate()
        }
        return object.__new__(cls)._set(**batches[0]._fields() | joined)

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, rows: Any) -> Any:
        return self._select(Stock if isinstance(rows, int | np.integer) else Batch, rows)

    def by_gaps(self) -> Iterator[tuple[Integers, Batch]]:
        """Yield the rows that lack the same index values, and the batch of those rows."""
        gaps = np.isnan(self.indices).reshape(len(self), -1)
        if (gaps == gaps[0]).all():
            yield np.arange(len(self)), self
            return
        kinds = np.unique(gaps, axis=0, return_inverse=True)[1].ravel()
        for kind in range(kinds.max() + 1):
            rows = np.flatnonzero(kinds == kind)
            yield rows, self[rows]

    @property
    def layout(self) -> tuple[Any, ...]:
        """All that batches must have in common to be joined."""
        return self._outline(whole=False)

    def digest(self) -> Floats:
        """Return a number for each replicate, which moves if any part of its data does.

        A change of one value by a share x moves it by about x, so rounding can be told apart.
        """
        total = np.zeros(len(self))
        for name, value in self._fields().items():
            axes = FIELDS[name]
            if axes.by_replicate and not axes.is_label:
                rows = list(arrays_in(value))
            elif axes.year_axis is not None or name == "timing":
                rows = [np.reshape(values, (1, -1)) for values in arrays_in(value)]
            else:
                continue
            for place, values in enumerate(rows):
                total += projected(f"{name} {place}", values)
        return total

    @property
    def distinct_catch(self) -> Floats:
        """`catch` for a kernel: contiguous, and a single row if all replicates share it."""
        return read_only(self.catch[:1] if self.catch.strides[0] == 0 else self.catch)

    def _checked(self, key: str, value: Any) -> dict[str, Any]:
        if key not in ("catch", "effort"):
            return super()._checked(key, value)
        if key == "effort" and value is None:
            return {"given_effort": None}
        series = _for_each_replicate(key, value, self.catch.shape)
        return {"given_effort" if key == "effort" else key: series}

    def _stacked(self, indices: Mapping[str, ArrayLike]) -> Floats:
        return _stacked(indices, self.catch.shape)


def _for_each_replicate(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    series = read_only(values)
    if series.shape not in (shape, shape[1:], (1, shape[1])):
        raise _misshapen(name, series, shape[1])
    return np.broadcast_to(series, shape)


def _misshapen(name: str, values: Floats, years: int) -> InputError:
    return InputError(
        f"A batch needs a row of {years} years for each replicate, "
        f"but {name!r} has the shape {values.shape}."
    )


def _stacked(named: Mapping[str, ArrayLike], shape: tuple[int, ...]) -> Floats:
    replicates, years = shape
    indices = np.empty((replicates, len(named), years + 1))
    indices[:, :, -1] = np.nan
    for place, (key, given) in enumerate(named.items()):
        values = np.asarray(given, np.float64)
        if values.shape not in (shape, (replicates, years + 1)):
            raise _misshapen(key, values, years)
        indices[:, place, : values.shape[1]] = values
    return read_only(indices)
