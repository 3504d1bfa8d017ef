"""Descend from many starts to optima of the Laplace likelihood, one in each lane.

At each turn every lane tries one point: its start, a nudge that measures the curvature, or a
step. A lane takes the next job as soon as it ends one, so none waits for a slow fit.
"""

from typing import NamedTuple

import numpy as np

from estimators.state_space import model as m
from estimators.state_space import trust_region
from estimators.state_space.constraints import penalty
from estimators.state_space.laplace import follow_year, laplace
from estimators.state_space.memory import CONVERGED, LEAST_GROWTH, NLL, PENALTY, Path, Point
from estimators.state_space.model import Problem
from estimators.state_space.path import dynamics_of, find_path
from estimators.state_space.trust_region import Quadratic
from simstudy.kernels.blocks import lane_array
from simstudy.kernels.compiling import kernel, routine
from simstudy.kernels.lanes import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    from_lane,
    into_lane,
    lanes,
    load,
    maximum,
    minimum,
    store,
    where,
)
from simstudy.kernels.references import by_reference
from simstudy.support.arrays import Floats, Integers

EDGE = 0.01  # a B[t+1]/B[t] below this is the edge of collapse
NUDGE = 1e-6  # for differences of the gradient
_ENOUGH = 1e-9  # of the nll on offer
# After so many steps, rounding has decided where a descent stops, and that shows in the intervals.
# Such a descent takes its last, tiny step too. A shorter one stops where it always has.
_LONG = 30
_JOB, _ENDED = range(2)


class _Work(NamedTuple):
    data: Floats  # by replicate
    row: Integers  # the replicate of each job
    jobs: Floats  # a `Point` for each
    given: Floats  # each lane's row of `data`, of which the next two are parts
    problem: Problem
    constraints: Floats
    free: Integers  # the places of the free parameters
    point: Point
    trial: Point
    path: Path
    near: Quadratic
    lanes: Floats  # the _JOB in each (-1 if idle), and whether it has _ENDED


def descend(
    problem: Problem, constraints: Floats, row: Integers, jobs: Point, steps: int, follow: bool
) -> None:
    """Move each job from its logs and path to where its descent ends.

    Only if asked to `follow` does it find the gradients of the first and last years' x.
    """
    parts = [*problem[:3], constraints]
    data = np.hstack([part.reshape(len(part), part[0].size) for part in parts])
    given, edges = lane_array(data.shape[1]), np.cumsum([part[0].size for part in parts[:-1]])
    *own, held = (
        block.reshape(*part.shape[1:], WIDTH)
        for block, part in zip(np.split(given, edges), parts, strict=True)
    )
    free, in_lanes = problem.free, Problem._make([*own, *problem[3:]])
    size, years = len(jobs.logs), len(jobs.x) - 1
    point, trial = (Point.within(whole, size, years) for whole in lane_array(2, len(jobs.whole)))
    memory = point, trial, Path.of(trial), Quadratic.blank(len(free)), lane_array(2)
    _run(_Work(data, row, jobs.whole.T, given, in_lanes, held, free, *memory), steps, follow)


@kernel
def _run(work: _Work, steps: int, follow: bool) -> None:
    _descend(by_reference(work), steps, follow)


@routine
def _descend(work: _Work, steps: int, follow: bool) -> None:
    near, score, size = work.near, work.point.score, len(work.free)
    # `nudged` counts through the parameters. Before them comes the start, and after them steps.
    nudged = lanes(-1.0)
    left = radius = damping = learnt = offer = lanes(0.0)
    settled = left > 0.0
    store(work.lanes, _JOB, -1.0)
    store(work.lanes, _ENDED, 1.0)
    dealt = _refill(work, 0)
    while any_lane(load(work.lanes, _JOB) >= 0.0):
        ready, nll = _evaluate(work, follow)
        fresh, stepped = ready & (nudged < 0.0), ready & (nudged == size)
        trust_region.measure_curvature(near, nudged, NUDGE, nll < np.inf)

        fall, length = where(offer > 0.0, load(score, NLL) - nll, -np.inf), _step_length(near)
        telling = stepped & (fall > -1.0 - offer)
        trust_region.learn_curvature(near, telling)
        learnt += where(telling, 1.0, 0.0)
        _accept(work, fresh | (stepped & (fall > 0.0)))
        poor, good = stepped & ~(fall > 0.1 * abs(offer)), stepped & (fall > 0.6 * offer)
        radius = where(good, minimum(maximum(radius, 3.0 * length), 2.0), radius)
        radius = where(fresh, 0.5, where(poor, length / 3.0, radius))
        damping, left = where(fresh, 0.0, damping), where(fresh, steps, left)
        nudged = where(ready, minimum(nudged + 1.0, size), nudged)
        nudged = where(poor & (learnt > 3.0), 0.0, nudged)
        learnt = where(fresh | (nudged < size), 0.0, learnt)

        alive = load(score, NLL) < np.inf
        ended = ready & (settled | ~alive | (left == 0.0))
        stepping = ready & ~ended & (nudged == size)
        offered, damping = trust_region.propose(near, radius, damping, stepping)
        offer, level = where(stepping, offered, offer), stepping & (abs(offered) < _ENOUGH)
        # A curvature that was only learnt may be wrong, so it is measured before the end.
        settled = settled | (level & (learnt == 0.0))
        nudged = where(level & ~settled, 0.0, nudged)
        ended = ended | (level & settled & (left > steps - _LONG))
        left -= where(stepping, 1.0, 0.0)
        trust_region.nudge_next(near, nudged, NUDGE, ready & (nudged < size))
        _next_trial(work, ready)

        if any_lane(ended):
            on_edge = alive & (load(score, LEAST_GROWTH) < EDGE) & (steps > 0)
            store(score, CONVERGED, where(on_edge | (settled & (damping < 1e-3)), 1.0, 0.0))
            store(work.lanes, _ENDED, where(ended, 1.0, 0.0))
            dealt, nudged = _refill(work, dealt), where(ended, -1.0, nudged)
            settled = settled & ~ended


@routine
def _evaluate(work: _Work, follow: bool) -> tuple[Mask, Lanes]:
    """Work on the trial. Mark the lanes in which it is done, and return its nll, or else inf."""
    problem, path, trial, near = work.problem, work.path, work.trial, work.near
    stock, last = dynamics_of(problem, path), len(problem.catch) - 1
    ready, found = find_path(problem, stock, path, load(work.lanes, _JOB) >= 0.0)
    nll = laplace(problem, stock, path, trial.gradient)
    for end in range(2 if follow else 0):
        follow_year(problem, stock, path, end * last, trial.x_gradient[end])
    held = penalty(work.constraints, trial, stock.p, problem.p_offset)
    nll, least_growth = where(found & (nll + held < np.inf), nll + held, np.inf), lanes(np.inf)
    for t in range(last + 1):
        least_growth = minimum(load(path.growth, t), least_growth)
    store(trial.score, NLL, nll)
    store(trial.score, PENALTY, held)
    store(trial.score, LEAST_GROWTH, least_growth)
    for i in range(len(work.free)):
        store(near.trial, i, load(trial.logs, work.free[i]))
        store(near.trial_gradient, i, load(trial.gradient, work.free[i]))
    return ready, nll


@routine
def _step_length(near: Quadratic) -> Lanes:
    length = lanes(0.0)
    for i in range(len(near.logs)):
        length = maximum(abs(load(near.trial, i) - load(near.logs, i)), length)
    return length


@routine
def _accept(work: _Work, better: Mask) -> None:
    point, near = work.point, work.near
    _copy(work.trial.whole, point.whole, better)
    for i in range(len(work.free)):
        place = work.free[i]
        store(near.logs, i, load(point.logs, place))
        store(near.gradient, i, load(point.gradient, place))
        store(near.low, i, load(work.problem.priors, (place, m.LOW)))
        store(near.high, i, load(work.problem.priors, (place, m.HIGH)))


@routine
def _next_trial(work: _Work, ready: Mask) -> None:
    """Take up the parameters proposed, with the path that was last accepted."""
    for i in range(len(work.free)):
        store(work.trial.logs, work.free[i], load(work.near.trial, i))
    _copy(work.point.x, work.trial.x, ready)
    _copy(work.point.pull, work.trial.pull, ready)


@routine
def _copy(source: Floats, target: Floats, wanted: Mask) -> None:
    for k in range(len(source)):
        store(target, k, where(wanted, load(source, k), load(target, k)))


@routine
def _refill(work: _Work, dealt: int) -> int:
    """Record the jobs that have ended, and deal others. Return how many have now been dealt."""
    for lane in range(WIDTH):
        if work.lanes[_ENDED, lane]:
            if work.lanes[_JOB, lane] >= 0:
                from_lane(work.point.whole, lane, work.jobs, int(work.lanes[_JOB, lane]))
            job = dealt if dealt < len(work.row) else 0  # a spare lane idles on a copy
            into_lane(work.given, lane, work.data, work.row[job])
            into_lane(work.trial.whole, lane, work.jobs, job)
            work.lanes[_JOB, lane] = job if job == dealt else -1
            dealt += job == dealt
    return dealt
