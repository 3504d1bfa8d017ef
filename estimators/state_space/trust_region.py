"""Steps within bounds and a trust region, on a curvature that rank-one updates keep current."""

from typing import NamedTuple

import numpy as np

from simstudy.kernels.blocks import lane_array
from simstudy.kernels.compiling import routine
from simstudy.kernels.lanes import (
    Lanes,
    Mask,
    add,
    any_lane,
    clip,
    lanes,
    load,
    maximum,
    store,
    where,
)
from simstudy.support.arrays import Floats


class Quadratic(NamedTuple):
    """The nll near a point, in the free parameters, and working memory for a step from there."""

    logs: Floats
    gradient: Floats
    low: Floats
    high: Floats
    trial: Floats
    trial_gradient: Floats
    step: Floats
    moving: Floats  # 1 or 0
    hessian: Floats
    factors: Floats

    @classmethod
    def blank(cls, size: int) -> "Quadratic":
        """Allocate one for so many free parameters."""
        return cls(*lane_array(8, size), *lane_array(2, size, size))


@routine
def propose(near: Quadratic, radius: Lanes, damping: Lanes, wanted: Mask) -> tuple[Lanes, Lanes]:
    """Set `trial` in some lanes. Return the fall in nll on offer there, and the damping used."""
    size = len(near.logs)
    for i in range(size):
        at, downhill = load(near.logs, i), load(near.gradient, i) > 0.0
        can_move = (downhill & (at > load(near.low, i))) | (~downhill & (at < load(near.high, i)))
        store(near.moving, i, where(can_move, 1.0, 0.0))
        store(near.trial, i, where(wanted, at, load(near.trial, i)))
    damping = where(wanted, where(damping > 1e-7, damping * (1 / 64), 0.0), damping)
    while any_lane(wanted):
        fits = wanted & (_newton_step(near, damping) <= radius)
        damping = where(wanted & ~fits, maximum(3.0 * damping, 1e-8), damping)
        wanted = wanted & ~fits & (damping < 1e30)
        # A parameter that would leave its bound stays there, and the rest are solved for again.
        for i in range(size if any_lane(fits) else 0):
            at, moves = load(near.logs, i), fits & (load(near.moving, i) > 0.0)
            aim = at + load(near.step, i)
            allowed = clip(aim, load(near.low, i), load(near.high, i))
            stopped = moves & (allowed == at) & ~(allowed == aim)
            store(near.trial, i, where(moves, allowed, load(near.trial, i)))
            store(near.moving, i, where(stopped, 0.0, load(near.moving, i)))
            wanted = wanted | stopped
    offer = lanes(0.0)
    for i in range(size):
        step = load(near.trial, i) - load(near.logs, i)
        offer -= step * (load(near.gradient, i) + 0.5 * _bent(near, i))
    return offer, damping


@routine
def _newton_step(near: Quadratic, damping: Lanes) -> Lanes:
    """Solve for the moving parameters, by L D L'. Return the longest step, or inf at no minimum."""
    L, step, size = near.factors, near.step, len(near.logs)
    longest = lanes(0.0)
    for a in range(size):
        pivot, right = load(near.hessian, (a, a)) + damping, -load(near.gradient, a)
        for b in range(a):
            rest = load(near.hessian, (a, b))
            for c in range(b):
                rest -= load(L, (c, a)) * load(L, (b, c))
            # L is below the diagonal, L D above it, and D on it is inverted, or 0 if not moving.
            factor = rest * load(L, (b, b))
            store(L, (a, b), factor)
            store(L, (b, a), rest)
            pivot, right = pivot - factor * rest, right - factor * load(step, b)
        moves = load(near.moving, a) > 0.0
        longest = where(moves & ~(pivot > 0.0), np.inf, longest)
        store(L, (a, a), where(moves, 1.0 / pivot, 0.0))
        store(step, a, right)
    for a in range(size - 1, -1, -1):
        own = load(step, a) * load(L, (a, a))
        for b in range(a + 1, size):
            own -= load(L, (b, a)) * load(step, b)
        store(step, a, own)
        longest = maximum(abs(own), longest)
    return longest


@routine
def _bent(near: Quadratic, i: int) -> Lanes:
    """Return the change in one slope that the curvature predicts at `trial`."""
    change = lanes(0.0)
    for j in range(len(near.logs)):
        change += load(near.hessian, (i, j)) * (load(near.trial, j) - load(near.logs, j))
    return change


@routine
def learn_curvature(near: Quadratic, wanted: Mask) -> None:
    """Make the curvature agree with the gradient at `trial`, by a symmetric rank-one update."""
    along = missed = moved = lanes(0.0)
    size = len(near.logs)
    for i in range(size):
        miss = load(near.trial_gradient, i) - load(near.gradient, i) - _bent(near, i)
        step = load(near.trial, i) - load(near.logs, i)
        store(near.step, i, miss)
        along, missed, moved = along + miss * step, missed + miss * miss, moved + step * step
    sound, inverse = wanted & (along * along > 1e-12 * missed * moved), 1.0 / along
    for i in range(size):
        for j in range(size):
            change = load(near.step, i) * load(near.step, j) * inverse
            add(near.hessian, (i, j), where(sound, change, 0.0))


@routine
def measure_curvature(near: Quadratic, nudged: Lanes, nudge: float, found: Mask) -> None:
    """Add what the gradient at `trial` shows, in the lanes where one parameter was nudged."""
    size = len(near.logs)
    for i in range(size):
        own = found & (nudged == i)
        for j in range(size if any_lane(own) else 0):
            change = load(near.trial_gradient, j) - load(near.gradient, j)
            half = where(own, change * (0.5 / nudge), 0.0)
            add(near.hessian, (i, j), half)
            add(near.hessian, (j, i), half)


@routine
def nudge_next(near: Quadratic, nudged: Lanes, nudge: float, wanted: Mask) -> None:
    """Set `trial` to nudge one parameter. The first begins a new measure of the curvature."""
    size, afresh = len(near.logs), wanted & (nudged == 0.0)
    for i in range(size):
        trial = load(near.logs, i) + where(nudged == i, nudge, 0.0)
        store(near.trial, i, where(wanted, trial, load(near.trial, i)))
        for j in range(size):
            store(near.hessian, (i, j), where(afresh, 0.0, load(near.hessian, (i, j))))
