"""A grid of the trajectories that a catch series allows. Replicates with those catches share it.

A sheet of the grid has one B1/K and shape. Its lanes are values of r. Each lane marches from
the largest K to the edge of collapse, in steps that change the predicted index by like amounts,
so that no valley is too narrow to hold a node. Paths are projected in full precision, but kept in
singles and with rough logarithms, which are enough to choose starts.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from estimators.observation_error import model as m
from estimators.observation_error import trajectory
from estimators.observation_error.model import Model
from estimators.observation_error.prediction import log_qk_of, when_observed
from estimators.shared.numerics.workspace import Workspace
from simstudy.kernels.blocks import lane_array
from simstudy.kernels.compiling import routine
from simstudy.kernels.elementary import rough_log
from simstudy.kernels.lanes import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    lanes,
    load,
    maximum,
    minimum,
    singles,
    store,
    where,
)
from simstudy.support.arrays import Floats, Integers

singles_array = partial(lane_array, dtype=np.float32)

_MOST_NODES = 48
_SPACING = 0.5  # the most that a step changes the log of any predicted index, to first order
_SHARE_OF_GAP = 0.8  # the most of the way to collapse that a step goes
_SHARE_OF_RANGE = 0.4  # the same, of the whole way: even a gentle path bends over that


class Grid(NamedTuple):
    """Predicted log indices, weighted, and with what q and its trend can absorb taken out."""

    r: Floats
    sheets: Floats  # (sheet, [B1/K, p])
    root_weight: Floats  # the model's, in singles
    mean_weight: Floats
    trend_basis: Floats  # for each observation: weighted time, of unit length in its period
    nodes: Integers  # how many each sheet has
    u: Floats  # (sheet, node)
    paths: Floats  # (sheet, node, observation)
    norms: Floats  # (sheet, node, index): squared length; infinite for a collapsed path
    strides: Floats  # (sheet, node, index): squared distance from the node before
    edge: Floats  # working memory: the predictions at the edge of collapse


def make_grid(model: Model, sheets: Floats) -> Grid:
    """Allocate a grid. `fill_sheet` fills it in."""
    low, high = model.low[m.R], model.high[m.R]
    # Paths change fastest with r where it is small, but not in proportion.
    r = np.clip(np.linspace(low**0.4, high**0.4, WIDTH) ** 2.5, low, high)
    r[[0, -1]] = low, high
    basis = np.zeros(len(model.year))
    for period in np.flatnonzero(model.trend != m.CONSTANT):
        span = slice(*model.period_edges[period : period + 2])
        time, root = model.time[span], model.root_weight[span]
        basis[span] = root * (time - np.average(time, weights=root**2))
        basis[span] /= np.sqrt(np.sum(basis[span] ** 2))
    shape = (len(sheets), _MOST_NODES)
    return Grid(
        r=r[None],
        sheets=np.array(sheets, dtype=np.float64),
        root_weight=model.root_weight.astype(np.float32),
        mean_weight=model.mean_weight.astype(np.float32),
        trend_basis=basis.astype(np.float32),
        nodes=np.zeros(len(sheets), dtype=np.int64),
        u=lane_array(*shape),
        paths=singles_array(*shape, len(model.year)),
        norms=singles_array(*shape, len(model.index_weight)),
        strides=singles_array(*shape, len(model.index_weight)),
        edge=singles_array(len(model.year)),
    )


@routine
def fill_sheet(model: Model, work: Workspace, grid: Grid, sheet: int) -> None:
    """Fill in a sheet, for the catches in `work.inputs` and the bounds in the trial's state."""
    state = work.trial.state
    store(state, m.R, load(grid.r, 0))
    store(state, m.INITIAL, grid.sheets[sheet, 0])
    store(state, m.SHAPE, grid.sheets[sheet, 1])
    trajectory.find_edge(model, work.inputs, state)
    u, last_u = load(state, m.U_LOW), load(state, m.U)
    _predict(model, state, grid, grid.edge)

    for node in range(_MOST_NODES):
        store(state, m.U, u)
        trajectory.project(model, work.inputs, state, False)
        steepest, from_edge = _predict(model, state, grid, grid.paths[sheet, node])
        store(grid.u, (sheet, node), u)
        _record(model, grid, sheet, node, trajectory.survives(model, u))
        grid.nodes[sheet] = node + 1
        if not any_lane(u < last_u):
            break
        longest = minimum(_SHARE_OF_GAP * (last_u - u), _SHARE_OF_RANGE * last_u)
        onward = u + minimum(lanes(_SPACING / steepest), longest)
        u = where((from_edge < _SPACING) & (node > 0) | (onward <= u), last_u, onward)


@routine
def _predict(model: Model, state: Floats, grid: Grid, logs: Floats) -> tuple[Lanes, Lanes]:
    """Fill in the log index. Return its steepest slope in U, and how far it is from the edge's."""
    steepest = from_edge = singles(0.0)
    for period in range(len(model.source)):
        first, stop = m.span(model.period_edges, period)
        level = tilt = singles(0.0)
        if model.source[period] > m.SEARCHED:
            log_qk, place, slope = log_qk_of(model, state, period)
            level, tilt = singles(log_qk), singles(slope if place == m.U else lanes(0.0))
        for j in range(first, stop):
            P, by_u = singles(when_observed(model, 0, j)), when_observed(model, 1 + m.U, j)
            predicted = rough_log(P) + level
            steepest = maximum(abs(singles(by_u) / P + tilt), steepest)
            from_edge = maximum(abs(predicted - load(grid.edge, j)), from_edge)
            store(logs, j, predicted)
    return steepest, from_edge


@routine
def absorb(model: Model, grid: Grid, rows: Floats) -> None:
    """Weigh log indices, and take out the part that a free q or trend would explain."""
    for period in range(len(model.source)):
        first, stop = m.span(model.period_edges, period)
        mean = slope = singles(0.0)
        if model.source[period] <= m.SEARCHED:
            for j in range(first, stop):
                mean += grid.mean_weight[j] * load(rows, j)
        for j in range(first, stop):
            store(rows, j, grid.root_weight[j] * (load(rows, j) - mean))
        if model.trend[period] != m.CONSTANT:
            for j in range(first, stop):
                slope += grid.trend_basis[j] * load(rows, j)
            for j in range(first, stop):
                store(rows, j, load(rows, j) - grid.trend_basis[j] * slope)


@routine
def _record(model: Model, grid: Grid, sheet: int, node: int, alive: Mask) -> None:
    path, before = grid.paths[sheet, node], grid.paths[sheet, node - 1 if node else 0]
    absorb(model, grid, path)
    for index in range(len(model.index_weight)):
        norm = stride = singles(0.0)
        for j in range(model.index_edges[index], model.index_edges[index + 1]):
            here, change = load(path, j), load(path, j) - load(before, j)
            norm, stride = norm + here * here, stride + change * change
        store(grid.norms, (sheet, node, index), where(alive, norm, np.inf))
        store(grid.strides, (sheet, node, index), stride)
