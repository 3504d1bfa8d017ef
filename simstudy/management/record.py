"""What has happened to some managed replicates, and the part of it that a procedure may see."""

import numbers
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.operating_model import ManagedYear, Simulation
from simstudy.contracts.procedure import Situation
from simstudy.contracts.status import is_usable
from simstudy.data.axes import FIELDS, Axes, arrays_in, mapped
from simstudy.data.stock import Batch, Stock
from simstudy.results.layout import NO_DECISION
from simstudy.studies.experiment import whole_number
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError

_MOST_LAG = 20
_YEAR_KEY = 0x9E3779B97F4A7C15  # an odd number whose multiples scatter


def real_situation(
    stock: Stock, lag: int, previous: float | None = None, history_end: int | None = None
) -> Situation:
    """Return what is known for the next decision on a real stock, in `advise` and in a loop alike.

    The standing advice and the last year of the history default to any facts of the stock.
    """
    facts, (start, end) = stock.facts, stock.year[[0, -1]].tolist()
    previous = facts.get("previous_advice") if previous is None else previous
    is_number = isinstance(previous, numbers.Real) and not isinstance(previous, bool)
    if previous is not None and not (is_number and 0 <= previous < 2**63):
        raise InputError(
            f"previous is the standing advice, a catch of 0 or more, not {previous!r:.40}."
        )
    history_end = facts.get("history_end", end) if history_end is None else history_end
    if isinstance(history_end, bool) or history_end not in range(start, end + 1):
        raise InputError(f"history_end is a year from {start} to {end}, not {history_end!r:.40}.")
    after = zip(stock.index_names, stock.indices[:, -1], strict=True)
    return Situation.about(
        stock.as_batch(),
        previous=np.array([stock.catch[-1] if previous is None else previous], float),
        advice_year=end + whole_number("lag", lag, 1, _MOST_LAG),
        history_years=int(history_end) - start + 1,
        first=previous is None and history_end == end,
        real=True,
        leading=tuple(name for name, value in after if not np.isnan(value)),
    )


class Record:
    """Series as (year, replicate), so that a year's values lie together.

    The true `biomass` and `catch`, the `advice` and each `decision` run from the last year of the
    history to the year after the last managed one. If the history is that of a `real` stock, with
    `lag` - 1 years added, then the first decision is made once, from just what `advise` sees.
    """

    def __init__(
        self,
        data: Batch,
        histories: Sequence[Simulation],
        years: int,
        lag: int,
        real: Stock | None = None,
    ) -> None:
        count, past = len(data), len(data.year)
        if lag > past:
            raise InputError(f"A lag of {lag} years is longer than the history of {past}.")
        self._data, self._lag, self._past = data, lag, past
        self._year = data.year[0] + np.arange(past + years)
        self._known = {
            name: mapped(partial(_continued, FIELDS[name], years), getattr(data, name))
            for name in data._by_year()
        }
        self._reported, self._indices = self._known["catch"], self._known["indices"]
        self._effort = self._known["given_effort"]
        # A field that runs past the last catch would show a year too many, were it not copied.
        self._published = self._known | {
            name: mapped(lambda values: np.full_like(values, np.nan), value)
            for name, value in self._known.items()
            if FIELDS[name].extra_years
        }
        self._shown = 0
        self._weights = later_weights(data, years)

        self.biomass, self.catch, self.advice = np.full((3, years + 2, count), np.nan)
        self.decision = np.full((years + 2, count), NO_DECISION, np.int8)
        self.f: Floats | None = None  # kept only if it is not the catch over the biomass
        rows = slice(0, 0)
        for history in histories:
            rows = slice(rows.stop, rows.stop + len(history.data))
            self.biomass[:2, rows] = history.series["biomass"][:, -2:].T
            self.catch[0, rows] = history.series.get("catch", history.data.catch)[:, past - 1]
        self.standing = self._reported[past - lag].copy()
        self._history: dict[str, Any] = {"history_years": past - lag + 1}
        self._opening = None
        if real is not None and len(real.year) == past - lag + 1:
            self._opening = real_situation(real, lag)
            self.standing[:] = self._opening.previous
            self._history = {k: getattr(self._opening, k) for k in ("history_years", "leading")}
        self._status, self._message = np.zeros(count, np.int8), np.full(count, "", object)

    def situation(self, t: int, catch_at_f_msy: Floats | None = None) -> Situation:
        """Return what is known at the start of managed year `t`, counted from 0."""
        if t == 0 and self._opening is not None and catch_at_f_msy is None:
            return self._opening
        seen = self._past + t - self._lag + 1
        for name, known in self._known.items():
            if FIELDS[name].extra_years:
                mapped(partial(_copy, slice(self._shown, seen)), self._published[name], known)
        self._shown = seen
        keys = np.asarray(self._data.keys) ^ ((t + 1) * _YEAR_KEY % 2**63)
        return Situation.about(
            self._data.with_keys(keys)[:],
            year=self._year[:seen],
            **{
                k: mapped(partial(_as_data, FIELDS[k], seen), x) for k, x in self._published.items()
            },
            weights=None if self._weights is None else self._weights[:, : seen + 1],
            previous=self.standing.copy(),
            advice_year=int(self._year[self._past + t]),
            first=t == 0,
            true_catch_at_f_msy=catch_at_f_msy,
            **self._history,
        )

    def decided(self, t: int, fits: BatchFit) -> None:
        """Take the new advice. Where the decision failed, the old stands."""
        if len(fits.status) < len(self.standing):  # a real stock's, which every replicate shares
            fits = fits.take(np.zeros(len(self.standing), int))
        usable = is_usable(fits.status)
        self.decision[t + 1] = fits.status
        if usable.any():
            self.standing = np.where(usable, fits.estimates["advice"], self.standing)
        if (first := ~usable & (self._status == 0)).any():
            self._status[first] = fits.status[first]
            self._message[first] = "" if fits.message is None else fits.message[first]

    def fished(self, t: int, rows: slice, year: ManagedYear, own: slice) -> None:
        """Note a year of some replicates, which are the rows `own` of their block."""
        now = self._past + t
        self.advice[t + 1, rows], self.catch[t + 1, rows] = self.standing[rows], year.catch[own]
        self.biomass[t + 2, rows] = year.biomass[own]
        if year.scored is not None:
            self.f = np.full_like(self.catch, np.nan) if self.f is None else self.f
            self.biomass[t + 1, rows], self.f[t + 1, rows] = (x[own] for x in year.scored)
        self._reported[now, rows] = (year.catch if year.reported is None else year.reported)[own]
        observed = np.reshape(year.indices, (len(year.catch), -1))[own].T
        if t == 0:  # the history may hold this year's index already
            early = self._indices[now, :, rows]
            observed = np.where(np.isnan(early), observed, early)
        self._indices[now, :, rows] = observed
        if self._effort is not None:
            derived = self._reported[now, rows] / observed[0]
            self._effort[now, rows] = derived if year.effort is None else year.effort[own]
        for name, value in year.more.items():
            known = self._known[name]
            for key, values in value.items() if isinstance(value, Mapping) else [(None, value)]:
                (series,) = arrays_in(known if key is None else known[key])
                series[now, ..., rows] = values[own].T

    def first_failures(self) -> BatchFit:
        """Return the status and message of each replicate's first failed decision, or `ok`."""
        return BatchFit({}, self._status, self._message)


def _continued(axes: Axes, years: int, series: Floats) -> Floats:
    """Put the years first and the replicates last, with room for the managed years."""
    series = np.moveaxis(series, axes.year_axis or -1, -1).T
    longer = np.empty((len(series) + years, *series.shape[1:]))
    longer[: len(series)], longer[len(series) :] = series, np.nan
    return longer


def _as_data(axes: Axes, years: int, series: Floats) -> Floats:
    """Undo `_continued`, for the first so many years."""
    seen = series[: years + axes.extra_years].T
    return seen if axes.year_axis == -1 else np.moveaxis(seen, -1, axes.year_axis or -1)


def _copy(years: slice, to: Floats, source: Floats) -> None:
    to[years] = source[years]


def later_weights(data: Batch, years: int) -> Floats | None:
    """Give each index's later values the mean weight of its history."""
    if data.weights is None:
        return None
    seen = np.asarray(~np.isnan(data.indices).all(axis=0))
    usual = np.where(seen, data.weights, 0).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    later = np.repeat(np.where(usual > 0, usual, 1.0)[:, None], years + 1, axis=1)
    later[:, 0] = np.where(seen[:, -1], data.weights[:, -1], later[:, 0])
    return np.hstack([data.weights[:, :-1], later])
