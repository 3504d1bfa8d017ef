"""Arrange a batch's indices and an estimator's settings into the model that the kernels see."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimators.observation_error import model as m
from estimators.observation_error.model import Model
from estimators.observation_error.options import FIXED_Q_AND_INDEX, Options
from estimators.shared.production import LARGEST_K
from estimators.shared.shape import fixed_p
from simstudy import Batch, InputError, UnusableDataError
from simstudy.kernels.blocks import lane_array
from simstudy.support.arrays import Floats, Integers
from simstudy.support.errors import unknown

_TRENDS = {"additive": m.ADDITIVE, "multiplicative": m.MULTIPLICATIVE}
_ERRORS = {"lognormal": m.LOGNORMAL, "normal": m.NORMAL, "normal-cv": m.NORMAL_CV}
_USUAL = (("initial", "initial", 1.0), ("shape", "p", 1.0), ("shape", "p", 0.0))
_MOST_RISE = math.log(1e4)
# With several indices, a model could fit a short one exactly and ignore the rest.
_MIN_SIGMA_OF_SEVERAL = 0.05


class Period(NamedTuple):
    """A run of one index's observations that share a catchability."""

    series: int  # its index, among those in use
    label: str
    years: Integers
    source: int
    trend: int


@dataclass(frozen=True)
class Layout:
    """Which observations a fit uses. It serves replicates whose indices have the same gaps."""

    options: Options
    names: list[str]  # of the indices in use
    rows: list[int]  # theirs in `Batch.indices`
    periods: list[Period]
    weights: Floats  # of the observations, averaging 1 in each index
    years: int
    all_names: list[str]  # with those that have too few values
    timing: dict[str, float]  # of every index

    @classmethod
    def of(cls, options: Options, batch: Batch) -> "Layout":
        """Lay out the first replicate of a batch."""
        batch.require_every_catch()
        for setting in (options.catchability, options.breaks, options.weights):
            for name in setting if isinstance(setting, dict) else ():
                if name not in batch.index_names:
                    raise unknown("index", name, batch.index_names)
        names: list[str] = []
        rows: list[int] = []
        periods: list[Period] = []
        weights: list[Floats] = []
        for row, name in enumerate(batch.index_names):
            years = np.flatnonzero(~np.isnan(batch.indices[0, row]))
            form = options.catchability_of(name)
            if len(years) < (1 if isinstance(form, float) else 3 if form in _TRENDS else 2):
                continue  # q would absorb all that it says
            periods += _periods(options, name, len(names), years, int(batch.year[0]))
            weight = np.ones(len(years)) if batch.weights is None else batch.weights[row, years]
            names, rows, weights = [*names, name], [*rows, row], [*weights, weight / weight.mean()]
        all_names, joined = list(batch.index_names), np.concatenate([[], *weights])
        timing = batch.fractions_of_year(options.stated_timing)
        layout = cls(options, names, rows, periods, joined, len(batch.year), all_names, timing)
        if len(layout.weights) <= layout.parameters - len(names):
            raise UnusableDataError(
                f"it needs at least {max(layout.parameters - len(names), 3) + 1} index values, "
                f"but there are {np.count_nonzero(~np.isnan(batch.indices[0]))}"
            )
        return layout

    @property
    def parameters(self) -> int:
        """How many parameters are estimated, counting each q and sigma."""
        dynamic = 2 + (self.options.initial == "estimate") + (self.options.shape == "estimate")
        catchability = sum((p.source != m.KNOWN) + (p.trend != m.CONSTANT) for p in self.periods)
        return dynamic + catchability + len(self.names)

    @property
    def states(self) -> int:
        """The size of a fit's state."""
        return m.variance_at(len(self.periods), len(self.names))

    def nested(self) -> Iterator["Layout"]:
        """Yield the usual models that fix one thing more. They have the same data and state."""
        options = self.options
        for setting, name, value in _USUAL:
            low, high = options.bounds_of(name)
            if getattr(options, setting) == "estimate" and low <= value <= high:
                yield replace(self, options=options.model_copy(update={setting: value}))
        if any(period.trend != m.CONSTANT for period in self.periods):
            yield replace(self, periods=[p._replace(trend=m.CONSTANT) for p in self.periods])

    def years_of(self, index: int) -> Integers:
        """Return the years, from 0, in which an index is observed."""
        return np.concatenate([period.years for period in self.periods if period.series == index])

    @cached_property
    def model(self) -> Model:
        """The kernels' model, with nothing held."""
        return self.model_for_profile(search_q=False, variance_held=())

    def model_for_profile(self, search_q: bool, variance_held: tuple[int, ...]) -> Model:
        """Build the kernels' model. `search_q` is for holding a quantity that depends on q."""
        options, periods = self.options, self.periods
        searched = search_q or options.error != "lognormal"
        source = [m.SEARCHED if searched and p.source == m.PROFILED else p.source for p in periods]
        bounds = {m.U: (0.0, math.inf), m.R: options.bounds_of("r")}
        if isinstance(options.initial, str):
            bounds[m.INITIAL] = options.bounds_of("initial")
        if options.shape == "estimate":
            bounds[m.SHAPE] = options.bounds_of("p")
        for place, period in enumerate(periods):
            if source[place] == m.SEARCHED:
                bounds[m.log_qk_at(place)] = (-math.inf, math.inf)
            if period.trend != m.CONSTANT:
                bounds[m.rise_at(place)] = (-_MOST_RISE, _MOST_RISE)
        free, column = np.array(list(bounds)), np.full(self.states, -1)
        column[free] = np.arange(len(free))
        low, high = np.full(self.states, -np.inf), np.full(self.states, np.inf)
        low[free], high[free] = np.transpose(list(bounds.values()))

        year = np.concatenate([period.years for period in periods])
        edges = np.cumsum([0, *(len(period.years) for period in periods)])
        counts = [len(self.years_of(index)) for index in range(len(self.names))]
        weight = np.array([options.weights.get(name, 1.0) for name in self.names])
        min_sigma = options.min_sigma
        if min_sigma is None:
            min_sigma = _MIN_SIGMA_OF_SEVERAL if len(self.names) > 1 else 0.0
        p = fixed_p(options.shape)
        timing = np.repeat([self.timing[name] for name in self.names], counts) * (year < self.years)
        return Model(
            year=year,
            time=year / (self.years - 1),
            timing=timing,
            root_weight=np.sqrt(self.weights),
            mean_weight=np.concatenate([w / w.sum() for w in np.split(self.weights, edges[1:-1])]),
            period_edges=edges,
            source=np.array(source),
            trend=np.array([period.trend for period in periods]),
            index_edges=np.cumsum([0, *counts]),
            index_weight=weight / weight.mean(),
            scan_weight=weight * counts / (weight @ counts),
            variance_held=np.array([int(i in variance_held) for i in range(len(counts))]),
            least_variance=min_sigma**2,
            error=_ERRORS[options.error],
            timed=bool(timing.any()),
            p=math.nan if p is None else p,
            free=free,
            column=column,
            low=low,
            high=high,
            path=lane_array(1 + m.DYNAMIC, self.years + 1),
        )

    def scale(self, batch: Batch) -> "Scaled":
        """Take the units out of a batch."""
        catch = batch.distinct_catch
        largest = np.maximum(catch.max(axis=1), np.finfo(float).tiny)
        units, parts = [], []
        for index, (name, row) in enumerate(zip(self.names, self.rows, strict=True)):
            values = batch.indices[:, row].take(self.years_of(index), axis=1)
            q = self.options.catchability_of(name)
            unit = q * largest if isinstance(q, float) else values[:, 0].copy()
            values /= unit[:, None]
            units.append(np.broadcast_to(unit, len(batch)))
            parts.append(np.log(values, out=values))
        u_bounds = np.tile([1 / LARGEST_K, np.inf], (len(catch), 1))
        if "K" in self.options.bounds:
            u_bounds = largest[:, None] / np.array(self.options.bounds["K"][::-1])
        observed = parts[0] if len(parts) == 1 else np.hstack(parts)
        last_catch = np.broadcast_to(catch[:, -1], len(batch))
        per_row = np.broadcast_to(largest, len(batch))
        return Scaled(catch / largest[:, None], observed, u_bounds, per_row, last_catch, units)


class Scaled(NamedTuple):
    """A batch without units. `catch` and `u_bounds` have a single row if all share it."""

    catch: Floats
    observed: Floats  # logs
    u_bounds: Floats
    catch_unit: Floats
    last_catch: Floats
    index_units: list[Floats]

    def take(self, rows: Integers) -> "Scaled":
        """Return some replicates alone."""
        *arrays, units = self
        taken = (x if len(x) == 1 else x[rows] for x in arrays)
        return Scaled._make([*taken, [unit[rows] for unit in units]])


def _periods(options: Options, name: str, index: int, years: Integers, first: int) -> list[Period]:
    form, breaks = options.catchability_of(name), options.breaks_of(name)
    sources = [m.KNOWN if isinstance(form, float) else m.PROFILED] + [m.PROFILED] * len(breaks)
    if index == 0 and options.initial == "index":
        if isinstance(form, float):
            raise InputError(FIXED_Q_AND_INDEX)
        if years[0] != 0:
            raise UnusableDataError(f"initial='index' needs a value of {name!r} in {first}")
        sources[0] = m.FROM_FIRST
    runs = np.split(years, np.searchsorted(first + years, breaks))
    for year, before, after in zip(breaks, runs, runs[1:], strict=False):
        if not (len(before) and len(after)):
            raise UnusableDataError(
                f"the break in {year} leaves {name!r} a period with no values, "
                "so move it, or set breaks index by index"
            )
    labels = [name] + [f"{name} {year}" for year in breaks]
    trend = _TRENDS.get(str(form), m.CONSTANT)
    return [Period(index, *period, trend) for period in zip(labels, runs, sources, strict=True)]
