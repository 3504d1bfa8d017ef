"""A table of all the paths that a catch series allows, which replicates with those catches share.

A sheet of the atlas has one B1/K and shape. Its lanes are values of r. Each lane marches from
the largest K to the edge of collapse, in steps that change the predicted index by like amounts,
so that no valley is too narrow to hold a node.
"""

from typing import NamedTuple

import numpy as np

from estimators.numerics.gaussian import dot
from estimators.numerics.workspace import Workspace, lane_array
from estimators.observation_error import model as m
from estimators.observation_error.likelihood import weigh
from estimators.observation_error.model import Model
from estimators.observation_error.prediction import predict
from estimators.observation_error.trajectory import (
    AIMED_FLOOR,
    FLOOR_TOLERANCE,
    aim,
    least_margin,
    project,
    too_small_stock,
)
from simstudy.arrays import Floats, Integers
from simstudy.kernels.compiling import routine
from simstudy.kernels.lanes import WIDTH, any_lane, lanes, load, maximum, minimum, store, where

_MOST_NODES = 48
_SPACING = 0.5  # the most that a step changes the log of any predicted index, to first order
_SHARE_OF_GAP = 0.8  # the most of the way to collapse that a step goes
_SHARE_OF_RANGE = 0.4  # the same, of the whole way: even a gentle path bends over that


class Atlas(NamedTuple):
    """Predicted log indices, weighted, and with what q and its trend can absorb taken out."""

    r: Floats
    sheets: Floats  # (sheet, [B1/K, p])
    trend_basis: Floats  # for each observation: weighted time, of unit length in its period
    nodes: Integers  # how many each sheet has
    u: Floats  # (sheet, node)
    paths: Floats  # (sheet, node, observation)
    norms: Floats  # (sheet, node, index): squared length; infinite for a collapsed path
    strides: Floats  # (sheet, node, index): squared distance from the node before
    edge: Floats  # working memory: the predictions at the edge of collapse


def make_atlas(model: Model, sheets: Floats) -> Atlas:
    """Allocate an atlas. `chart` fills it in."""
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
    return Atlas(
        r=r[None],
        sheets=np.array(sheets, dtype=np.float64),
        trend_basis=basis,
        nodes=np.zeros(len(sheets), dtype=np.int64),
        u=lane_array(*shape),
        paths=lane_array(*shape, len(model.year)),
        norms=lane_array(*shape, len(model.share)),
        strides=lane_array(*shape, len(model.share)),
        edge=lane_array(len(model.year)),
    )


@routine
def chart(model: Model, work: Workspace, atlas: Atlas, sheet: int) -> None:
    """Fill in a sheet, for the catches in `work.inputs` and the bounds in the trial's state."""
    state, years = work.trial.state, len(work.inputs)
    store(state, m.R, load(atlas.r, 0))
    store(state, m.INITIAL, atlas.sheets[sheet, 0])
    store(state, m.SHAPE, atlas.sheets[sheet, 1])
    store(state, m.U, 0.1 * too_small_stock(state))
    aim(model, work.inputs, state, lanes(years), lanes(AIMED_FLOOR), lanes(FLOOR_TOLERANCE))
    u = load(state, m.U_LOW)
    last_u = maximum(minimum(load(state, m.U), load(state, m.U_HIGH)), u)
    predict(model, state, work)
    for j in range(len(model.year)):
        store(atlas.edge, j, load(work.values, j))

    for node in range(_MOST_NODES):
        store(state, m.U, u)
        project(model, work.inputs, state)
        predict(model, state, work)
        steepest, from_edge = lanes(0.0), lanes(0.0)
        for j in range(len(model.year)):
            steepest = maximum(abs(load(work.slopes, (0, j))), steepest)
            from_edge = maximum(abs(load(work.values, j) - load(atlas.edge, j)), from_edge)
        store(atlas.u, (sheet, node), u)
        _record(model, work.values, atlas, sheet, node)
        atlas.nodes[sheet] = node + 1
        if not any_lane(u < last_u):
            break
        longest = minimum(_SHARE_OF_GAP * (last_u - u), _SHARE_OF_RANGE * last_u)
        onward = u + minimum(_SPACING / steepest, longest)
        u = where((from_edge < _SPACING) & (node > 0) | (onward <= u), last_u, onward)


@routine
def absorb(model: Model, atlas: Atlas, rows: Floats) -> None:
    """Weigh log indices, and take out the part that a free q or trend would explain."""
    for period in range(len(model.source)):
        first, stop = model.period_edges[period], model.period_edges[period + 1]
        weigh(model, rows, first, stop, model.source[period] <= m.SEARCHED)
        if model.trend[period] != m.CONSTANT:
            slope = lanes(0.0)
            for j in range(first, stop):
                slope += atlas.trend_basis[j] * load(rows, j)
            for j in range(first, stop):
                store(rows, j, load(rows, j) - atlas.trend_basis[j] * slope)


@routine
def _record(model: Model, predicted: Floats, atlas: Atlas, sheet: int, node: int) -> None:
    survives = least_margin(model, load(atlas.u, (sheet, node))) >= m.LEAST_DEPLETION
    path, before = atlas.paths[sheet, node], atlas.paths[sheet, max(node - 1, 0)]
    absorb(model, atlas, predicted)
    for j in range(len(model.year)):
        store(path, j, where(survives, load(predicted, j), 0.0))
        store(predicted, j, load(path, j) - load(before, j))
    for index in range(len(model.share)):
        first, stop = model.index_edges[index], model.index_edges[index + 1]
        norm = where(survives, dot(path, path, first, stop), np.inf)
        store(atlas.norms, (sheet, node, index), norm)
        store(atlas.strides, (sheet, node, index), dot(predicted, predicted, first, stop))
