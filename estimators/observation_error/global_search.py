"""The global search: scan an atlas of paths for starts, then descend from each."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from estimators.numerics.jobs import Jobs, Optima
from estimators.numerics.workspace import Workspace, make_workspace
from estimators.observation_error import model as m
from estimators.observation_error.atlas import make_atlas
from estimators.observation_error.layout import Layout, Scaled
from estimators.observation_error.model import Model
from estimators.observation_error.refine import refine
from estimators.observation_error.scan import (
    START_SCORE,
    START_U,
    find_starts,
    make_scan,
)
from estimators.shape import SHAPE_STARTS
from simstudy.arrays import Floats

_INITIAL_STARTS = (0.03, 0.12, 0.3, 0.6, 1.0, 1.6, 2.8)
_NO_PINS = np.zeros((0, 0))


class Effort(NamedTuple):
    """How many starts to descend from, and which."""

    starts: int
    margin: float
    every_lane: bool


class Held(NamedTuple):
    """What a point on a profile holds fixed."""

    pins: Floats
    targets: Floats
    variances: Mapping[int, Floats]  # by index


def search(layout: Layout, data: Scaled) -> tuple[Optima, Floats]:
    """Return each replicate's optimum, and its best nll with K on the upper bound.

    The latter is infinite where the scan shows that it is far worse.
    """
    model = layout.model()
    sheets = _sheets(layout, model)
    if model.error == m.LOGNORMAL:
        effort = Effort(4 if len(sheets) == 1 else 8, 3.0, every_lane=False)
    else:  # the atlas measures misfit in logs, so its ranking is only a guide
        effort = Effort(16 if len(sheets) == 1 else 48, np.inf, every_lane=True)
    starts = _starts(layout, model, data, sheets, effort)
    targets = np.zeros((len(data.observed), 0))
    work = _workspace(layout, model, _NO_PINS)

    optima = Optima.empty(len(data.observed), layout.states)
    on_bound = _jobs(model, data, starts[:, -1:], targets)
    on_bound.state[:, m.U_HIGH] = on_bound.state[:, m.U_LOW]
    refine(model, work, on_bound, optima)
    nll_on_bound = optima.nll.copy()
    optima.state[:, m.U_HIGH] = data.u_bounds[:, 1]
    refine(model, work, _jobs(model, data, starts[:, :-1], targets), optima)
    return optima, nll_on_bound


def search_held(layout: Layout, model: Model, data: Scaled, held: Held) -> Optima:
    """Return each replicate's optimum with some quantities held."""
    sheets = _sheets(layout, model)
    effort = Effort(16 if len(sheets) == 1 else 48, np.inf, every_lane=True)
    starts = _starts(layout, model, data, sheets, effort)
    jobs = _jobs(model, data, starts[:, :-1], held.targets)
    for index, variance in held.variances.items():
        jobs.state[:, m.variance_at(len(layout.periods), index)] = variance[jobs.row]
    optima = Optima.empty(len(data.observed), layout.states)
    refine(model, _workspace(layout, model, held.pins), jobs, optima)
    return optima


def _workspace(layout: Layout, model: Model, pins: Floats) -> Workspace:
    return make_workspace(len(model.free), layout.states, layout.years, len(model.year), pins)


def _sheets(layout: Layout, model: Model) -> Floats:
    def within(place: int, starts: tuple[float, ...], fixed: object) -> list[object]:
        if model.column[place] < 0:
            return [fixed]
        return sorted(set(np.clip(starts, model.low[place], model.high[place])))

    initials = within(m.INITIAL, _INITIAL_STARTS, layout.options.initial)
    return np.array(list(itertools.product(initials, within(m.SHAPE, SHAPE_STARTS, model.p))))


def _starts(layout: Layout, model: Model, data: Scaled, sheets: Floats, effort: Effort) -> Floats:
    atlas = make_atlas(model, sheets)
    scan = make_scan(model, atlas, effort.margin, effort.every_lane)
    starts = np.full((len(data.observed), effort.starts + 1, 5), np.inf)
    work = _workspace(layout, model, _NO_PINS)
    find_starts(model, work, atlas, scan, data.catch, data.u_bounds, data.observed, starts)
    return starts


def _jobs(model: Model, data: Scaled, starts: Floats, targets: Floats) -> Jobs:
    row, slot = np.nonzero(starts[:, :, START_SCORE] < np.inf)
    state = np.zeros((len(row), len(model.column)))
    state[:, m.U : m.SHAPE + 1] = starts[row, slot, START_U:]
    state[:, m.U_LOW : m.U_HIGH + 1] = data.u_bounds[row if len(data.u_bounds) > 1 else 0]
    if model.free.max() >= m.DYNAMIC:  # NaN asks for a regression to start q and its trend
        state[:, m.log_qk_at(0)] = np.nan
    return Jobs.of(data.catch, data.observed, targets, row, state)
