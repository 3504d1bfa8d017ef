"""Find where to start: compare each replicate with every path in the atlas."""

from typing import NamedTuple

import numpy as np

from estimators.numerics.gaussian import dot
from estimators.numerics.workspace import Workspace, lane_array
from estimators.observation_error import model as m
from estimators.observation_error.atlas import Atlas, absorb, chart
from estimators.observation_error.model import Model
from simstudy.arrays import Floats
from simstudy.kernels.compiling import inline, kernel, routine
from simstudy.kernels.elementary import log
from simstudy.kernels.lanes import WIDTH, Lanes, clip, into_lane, lanes, load, minimum, store, where
from simstudy.kernels.references import by_reference

# The atlas is only so fine, so scores ignore misfit below this standard deviation.
_BLUR = 0.05
_GROUP = 4  # replicates that are measured together, so that each path is read once for all
# Rows of `Scan.best`, for each sheet: every lane's best node, and its node of largest K.
_SCORE, _U, _LARGEST_K_SCORE = range(3)
# Columns of a start.
START_SCORE, START_U, START_R, START_INITIAL, START_SHAPE = range(5)


class Scan(NamedTuple):
    """Which starts to keep, and the memory in which to find them."""

    margin: float  # keep starts whose score, a rough nll, is within this of the best
    every_lane: bool  # keep each lane's best, not only those that beat their neighbours
    data: Floats  # (observation): a replicate in each lane
    data_norms: Floats  # (index)
    distances: Floats  # (sheet, replicate in its group, node, index)
    best: Floats  # (sheet, row)


def make_scan(model: Model, atlas: Atlas, margin: float, every_lane: bool) -> Scan:
    """Allocate the memory for a scan."""
    sheets, nodes, indices = atlas.norms.shape[:3]
    memory = (len(model.year),), (indices,), (sheets, _GROUP, nodes, indices), (sheets, 3)
    return Scan._make([float(margin), every_lane, *(lane_array(*shape) for shape in memory)])


@kernel
def find_starts(
    model: Model,
    work: Workspace,
    atlas: Atlas,
    scan: Scan,
    catch: Floats,
    u_bounds: Floats,
    observed: Floats,
    starts: Floats,
) -> None:
    """Fill in each replicate's `starts`, which arrive with infinite scores.

    The last is the best start on the upper bound of K, if that is within the margin.
    """
    _find_starts(
        by_reference(model),
        by_reference(work),
        by_reference(atlas),
        by_reference(scan),
        catch,
        u_bounds,
        observed,
        starts,
    )


@routine
def _find_starts(
    model: Model,
    work: Workspace,
    atlas: Atlas,
    scan: Scan,
    catch: Floats,
    u_bounds: Floats,
    observed: Floats,
    starts: Floats,
) -> None:
    for row in range(len(observed)):
        new_catch = row == 0 or (len(catch) > 1 and _differs(catch, row))
        if new_catch:
            for t in range(catch.shape[1]):
                store(work.inputs, t, catch[row, t])
            store(work.trial.state, m.U_LOW, u_bounds[row, 0])
            store(work.trial.state, m.U_HIGH, u_bounds[row, 1])
            for sheet in range(len(atlas.sheets)):
                chart(model, work, atlas, sheet)
        if row % WIDTH == 0:
            _take_data(model, atlas, scan, observed, row)
        for sheet in range(len(atlas.sheets)):
            if new_catch or row % _GROUP == 0:
                _measure(model, atlas, scan, sheet, row % WIDTH - row % _GROUP)
            _score(model, atlas, scan, sheet, row % _GROUP)
        _choose(atlas, scan, starts[row])


@routine
def _differs(catch: Floats, row: int) -> bool:
    for t in range(catch.shape[1]):  # noqa: SIM110 (numba has no generator expressions)
        if catch[row, t] != catch[row - 1, t]:
            return True
    return False


@routine
def _take_data(model: Model, atlas: Atlas, scan: Scan, observed: Floats, first_row: int) -> None:
    for lane in range(WIDTH):
        into_lane(scan.data, lane, observed, min(first_row + lane, len(observed) - 1))
    absorb(model, atlas, scan.data)
    for index in range(len(model.share)):
        first, stop = model.index_edges[index], model.index_edges[index + 1]
        blurred = dot(scan.data, scan.data, first, stop) + (stop - first) * _BLUR**2
        store(scan.data_norms, index, blurred)


@routine
def _measure(model: Model, atlas: Atlas, scan: Scan, sheet: int, first_lane: int) -> None:
    """Find the squared distance of a group of replicates from every node."""
    paths, norms, distances = atlas.paths[sheet], atlas.norms[sheet], scan.distances[sheet]
    data = scan.data[:, first_lane:]
    for index in range(len(model.share)):
        first, stop = np.uint64(model.index_edges[index]), np.uint64(model.index_edges[index + 1])
        for node in range(atlas.nodes[sheet]):
            a = b = c = d = lanes(0.0)
            for j in range(first, stop):
                path = load(paths, (node, j))
                a, b = a + data[j, 0] * path, b + data[j, 1] * path
                c, d = c + data[j, 2] * path, d + data[j, 3] * path
            for member, product in ((0, a), (1, b), (2, c), (3, d)):
                both = scan.data_norms[index, first_lane + member] + load(norms, (node, index))
                store(distances, (member, node, index), both - 2.0 * product)


@routine
def _score(model: Model, atlas: Atlas, scan: Scan, sheet: int, member: int) -> None:
    """Find each lane's best place on the straight lines that join its nodes."""
    indices, strides = len(model.share), atlas.strides[sheet]
    distances = scan.distances[sheet, member]
    best, best_u = lanes(np.inf), load(atlas.u, (sheet, 0))
    for node in range(atlas.nodes[sheet]):
        before = max(node - 1, 0)
        pull, length = lanes(0.0), lanes(0.0)
        for index in range(indices):
            near, far = load(distances, (before, index)), load(distances, (node, index))
            weight = _count(model, index) / minimum(near, far) if indices > 1 else lanes(1.0)
            pull += weight * (near - far + load(strides, (node, index)))
            length += weight * load(strides, (node, index))
        s = clip(0.5 * pull / length, 0.0, 1.0)
        misfit = lanes(0.0)
        for index in range(indices):
            near, far = load(distances, (before, index)), load(distances, (node, index))
            squares = near + s * (far - near - (1.0 - s) * load(strides, (node, index)))
            misfit += 0.5 * _count(model, index) * log(squares) if indices > 1 else squares
        u = load(atlas.u, (sheet, before))
        best_u = where(misfit < best, u + s * (load(atlas.u, (sheet, node)) - u), best_u)
        best = minimum(misfit, best)
        if node == 0:
            store(scan.best, (sheet, _LARGEST_K_SCORE), _as_score(model, best))
    store(scan.best, (sheet, _SCORE), _as_score(model, best))
    store(scan.best, (sheet, _U), best_u)


@inline
def _count(model: Model, index: int) -> float:
    count: float = model.share[index] * (model.index_edges[index + 1] - model.index_edges[index])
    return count


@inline
def _as_score(model: Model, misfit: Lanes) -> Lanes:
    """Take the log that `_score` puts off when there is one index, since it changes no order."""
    if len(model.share) > 1:
        return misfit
    return where(misfit < np.inf, 0.5 * len(model.year) * log(misfit), np.inf)


@routine
def _choose(atlas: Atlas, scan: Scan, starts: Floats) -> None:
    lowest = np.inf
    for sheet in range(len(atlas.sheets)):
        for lane in range(WIDTH):
            lowest = min(lowest, scan.best[sheet, _SCORE, lane])
    limit, last = lowest + scan.margin, len(starts) - 1
    for sheet in range(len(atlas.sheets)):
        scores, on_bound = scan.best[sheet, _SCORE], scan.best[sheet, _LARGEST_K_SCORE]
        for lane in range(WIDTH):
            score = scores[lane]
            if not score < limit:
                continue
            beats_left = lane == 0 or score < scores[lane - 1]
            beats_right = lane == WIDTH - 1 or score <= scores[lane + 1]
            if scan.every_lane or (beats_left and beats_right):
                _offer(starts[:last], score, scan.best[sheet, _U, lane], atlas, sheet, lane)
            if on_bound[lane] < limit:
                _offer(starts[last:], on_bound[lane], atlas.u[sheet, 0, lane], atlas, sheet, lane)


@routine
def _offer(starts: Floats, score: float, u: float, atlas: Atlas, sheet: int, lane: int) -> None:
    """Replace the worst of `starts`, if this one is better."""
    worst = 0
    for slot in range(1, len(starts)):
        if starts[slot, START_SCORE] > starts[worst, START_SCORE]:
            worst = slot
    if score < starts[worst, START_SCORE]:
        start = starts[worst]
        start[START_SCORE], start[START_U], start[START_R] = score, u, atlas.r[0, lane]
        start[START_INITIAL], start[START_SHAPE] = atlas.sheets[sheet, 0], atlas.sheets[sheet, 1]
