"""The global search: scan a grid of paths for starts, then descend from each."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from estimators.observation_error import model as m
from estimators.observation_error.grid import make_grid
from estimators.observation_error.layout import Layout, Scaled
from estimators.observation_error.model import Model
from estimators.observation_error.options import Options
from estimators.observation_error.refine import refine
from estimators.observation_error.scan import find_starts, make_scan
from estimators.observation_error.starts import Breadth, make_starts
from estimators.shared.numerics.jobs import Jobs, Optima
from estimators.shared.numerics.workspace import Workspace, make_workspace
from estimators.shared.shape import SHAPE_STARTS
from simstudy import Batch
from simstudy.kernels.ahead import first_call
from simstudy.support.arrays import Floats

_INITIAL_STARTS = (0.01, 0.04, 0.12, 0.3, 0.6, 1.0, 1.6, 2.8)
_NO_PINS = np.zeros((0, 0))


class ProfilePoint(NamedTuple):
    """What a point on a profile holds fixed."""

    constraints: Floats
    targets: Floats
    variances: Mapping[int, Floats]  # by index


def search(layout: Layout, data: Scaled) -> tuple[Optima, Floats]:
    """Return each replicate's optimum, and its best nll with K on the upper bound.

    The latter is infinite where the scan shows that it is far worse.
    """
    model = layout.model
    sheets, work = _sheets(layout, model), _workspace(layout, model, _NO_PINS)
    breadth, thorough = _breadth(model, len(sheets)), _every_lane(len(sheets))
    optima, nll_on_bound = _descend(model, work, data, sheets, breadth)

    # Beside the cliff, optima lie too close together for the scan to tell them apart.
    rows = np.flatnonzero((optima.state[:, m.ON_EDGE] > 0) | (optima.converged == 0))
    if len(rows) and breadth != thorough:
        optima.improve(rows, _descend(model, work, data.take(rows), sheets, thorough)[0])

    # A likelihood-ratio test needs a model to fit no worse than those nested in it.
    for simpler in layout.nested():
        beaten = optima.improve(np.arange(len(optima.nll)), search(simpler, data)[0])
        jobs = Jobs.of(data.catch, data.observed, _no_targets(data), beaten, optima.state[beaten])
        refine(model, work, jobs, optima)
    return optima, nll_on_bound


def _descend(
    model: Model, work: Workspace, data: Scaled, sheets: Floats, breadth: Breadth
) -> tuple[Optima, Floats]:
    free, on_bound = _jobs(model, work, data, sheets, _no_targets(data), breadth)
    optima = Optima.empty(len(data.observed), len(model.column))
    refine(model, work, on_bound, optima)
    nll_on_bound = optima.nll.copy()
    optima.state[:, m.U_HIGH] = data.u_bounds[:, 1]
    refine(model, work, free, optima)
    return optima, nll_on_bound


def _no_targets(data: Scaled) -> Floats:
    return np.zeros((len(data.observed), 0))


def _breadth(model: Model, sheets: int) -> Breadth:
    if model.error != m.LOGNORMAL or m.ADDITIVE in model.trend:
        # The grid measures misfit in logs, with q's trend a line in them, so is only a guide.
        return _every_lane(sheets)
    return Breadth(8, 3.0, every_lane=False, doubt=1.25 if sheets == 1 else 0.0)


def _every_lane(sheets: int) -> Breadth:
    return Breadth(16 if sheets == 1 else 48, np.inf, every_lane=True)


def search_held(layout: Layout, model: Model, data: Scaled, held: ProfilePoint) -> Optima:
    """Return each replicate's optimum with some quantities held."""
    sheets = _sheets(layout, model)
    work = _workspace(layout, model, held.constraints)
    jobs, _ = _jobs(model, work, data, sheets, held.targets, _every_lane(len(sheets)))
    for index, variance in held.variances.items():
        jobs.state[:, m.variance_at(len(layout.periods), index)] = variance[jobs.row]
    optima = Optima.empty(len(data.observed), layout.states)
    refine(model, work, jobs, optima)
    return optima


def _workspace(layout: Layout, model: Model, weights: Floats) -> Workspace:
    return make_workspace(len(model.free), layout.states, layout.years, len(model.year), weights)


def _sheets(layout: Layout, model: Model) -> Floats:
    def within(place: int, starts: tuple[float, ...], fixed: object) -> list[object]:
        if model.column[place] < 0:
            return [fixed]
        return sorted(set(np.clip(starts, model.low[place], model.high[place])))

    initials = within(m.INITIAL, _INITIAL_STARTS, layout.options.initial)
    return np.array(list(itertools.product(initials, within(m.SHAPE, SHAPE_STARTS, model.p))))


def _jobs(
    model: Model, work: Workspace, data: Scaled, sheets: Floats, targets: Floats, breadth: Breadth
) -> tuple[Jobs, Jobs]:
    grid = make_grid(model, sheets)
    starts = make_starts(model, grid, data, targets, breadth)
    with first_call(find_starts, meanwhile=compile_descent):
        find_starts(model, work, grid, make_scan(model, grid), data.u_bounds, starts)
    return starts.chosen()


def compile_descent() -> None:
    """Fill the cache, by a descent from no starts."""
    batch = Batch(range(5), np.ones(5), np.ones((1, 5)))
    layout = Layout.of(Options(), batch)
    data, optima = layout.scale(batch), Optima.empty(1, layout.states)
    jobs = Jobs.of(data.catch, data.observed, _no_targets(data), np.arange(0), optima.state[:0])
    refine(layout.model, _workspace(layout, layout.model, _NO_PINS), jobs, optima)
