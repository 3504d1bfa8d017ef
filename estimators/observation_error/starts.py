"""Choose, from a replicate's misfits to the grid, the starts to descend from."""

import math
from typing import NamedTuple

import numpy as np

from estimators.observation_error import model as m
from estimators.observation_error.grid import Grid
from estimators.observation_error.layout import Scaled
from estimators.observation_error.model import Model
from estimators.shared.numerics.jobs import Jobs
from simstudy.kernels.blocks import lane_array
from simstudy.kernels.compiling import inline, routine
from simstudy.kernels.lanes import WIDTH
from simstudy.support.arrays import Floats, Integers

# Rows of `Starts.best`, for each sheet: every lane's best place, and its node of largest K.
MISFIT, BEST_U, LARGEST_K_MISFIT = range(3)
_FREE, _ON_BOUND = range(2)
_SPREAD = 3  # lanes between spread starts, which takes in both bounds of r


class Breadth(NamedTuple):
    """How many starts to descend from, and which."""

    starts: int
    margin: float  # keep those whose rough nll is within this of the best
    every_lane: bool  # keep each lane's best, not only those that beat their neighbours
    # Within this narrower margin the scan cannot rank starts, so some are spread along r.
    doubt: float = 0.0


class Starts(NamedTuple):
    """The jobs chosen so far, with room for more, and how to choose them."""

    free: Jobs
    on_bound: Jobs  # these keep the largest K
    counts: Integers  # of each of those
    most: int  # free jobs for one replicate
    margin: float  # as a ratio of misfits
    doubt: float  # likewise
    every_lane: bool
    blank: Floats  # the state that every job starts with
    best: Floats  # (sheet, row), for the replicate in hand

    def chosen(self) -> tuple[Jobs, Jobs]:
        """Return the free jobs, and those on the upper bound of K."""
        return self.free.first(self.counts[_FREE]), self.on_bound.first(self.counts[_ON_BOUND])


def make_starts(
    model: Model, grid: Grid, data: Scaled, targets: Floats, breadth: Breadth
) -> Starts:
    """Allocate room for the most jobs that could be chosen."""
    blank = np.zeros(len(model.column))
    if model.free.max() >= m.DYNAMIC:  # NaN asks for a regression to start q and its trend
        blank[m.log_qk_at(0)] = np.nan

    def room_for(each: int) -> Jobs:
        jobs = each * len(data.observed)
        row, state = np.empty(jobs, np.int64), np.empty((jobs, len(blank)))
        return Jobs.of(data.catch, data.observed, targets, row, state)

    observations = model.index_weight @ np.diff(model.index_edges)
    return Starts(
        free=room_for(breadth.starts),
        on_bound=room_for(1),
        counts=np.zeros(2, np.int64),
        most=breadth.starts,
        margin=math.exp(2 * breadth.margin / observations),
        doubt=math.exp(2 * breadth.doubt / observations),
        every_lane=breadth.every_lane,
        blank=blank,
        best=lane_array(len(grid.sheets), 3),
    )


@routine
def choose(grid: Grid, starts: Starts, row: int) -> None:
    """Add a replicate's jobs. Until they run, their `nll` holds their misfit."""
    least, best_lane = np.inf, 0
    for sheet in range(len(grid.sheets)):
        for lane in range(WIDTH):
            if starts.best[sheet, MISFIT, lane] < least:
                least, best_lane = starts.best[sheet, MISFIT, lane], lane
    limit, in_doubt = least * starts.margin, least * starts.doubt
    first_free, first_on_bound = starts.counts[_FREE], starts.counts[_ON_BOUND]
    for sheet in range(len(grid.sheets)):
        misfits = starts.best[sheet, MISFIT]
        for lane in range(WIDTH):
            misfit = misfits[lane]
            if not misfit < limit:
                continue
            beats_left = lane == 0 or misfit < misfits[lane - 1]
            beats_right = lane == WIDTH - 1 or misfit <= misfits[lane + 1]
            spread = misfit < in_doubt and lane % _SPREAD == 0 and abs(lane - best_lane) > 1
            if starts.every_lane or spread or (beats_left and beats_right):
                _offer(grid, starts, _FREE, first_free, row, sheet, lane)
            if starts.best[sheet, LARGEST_K_MISFIT, lane] < limit:
                _offer(grid, starts, _ON_BOUND, first_on_bound, row, sheet, lane)


@routine
def _offer(
    grid: Grid, starts: Starts, kind: int, first: int, row: int, sheet: int, lane: int
) -> None:
    """Add a job to those from `first` on. If they are full, it must oust the worst."""
    is_free, job = kind == _FREE, starts.counts[kind]
    jobs = starts.free if is_free else starts.on_bound
    misfit = starts.best[sheet, MISFIT if is_free else LARGEST_K_MISFIT, lane]
    if job - first < (starts.most if is_free else 1):
        starts.counts[kind] += 1
    else:
        job = _worst(jobs.nll, first, job)
        if not misfit < jobs.nll[job]:
            return
    jobs.row[job], jobs.nll[job] = row, misfit
    state = jobs.state[job]
    for k in range(len(state)):
        state[k] = starts.blank[k]
    state[m.U], state[m.R] = starts.best[sheet, BEST_U, lane], grid.r[0, lane]
    state[m.INITIAL], state[m.SHAPE] = grid.sheets[sheet, 0], grid.sheets[sheet, 1]
    if not is_free:
        state[m.U] = state[m.U_HIGH] = state[m.U_LOW]


@inline
def _worst(misfits: Floats, first: int, stop: int) -> int:
    worst = first
    for job in range(first + 1, stop):
        if misfits[job] > misfits[worst]:
            worst = job
    return worst
