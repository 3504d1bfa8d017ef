"""Project the stock through the catches, and find the K that takes it to a given depletion."""

from typing import NamedTuple

import numpy as np

from estimators.observation_error import model as m
from estimators.observation_error.model import Model
from estimators.shared.log_terms import dependence_and_shape_slope
from operating_models.surplus import density_dependence, step
from simstudy.kernels.compiling import inline, routine
from simstudy.kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    clip,
    lanes,
    load,
    load_each,
    maximum,
    minimum,
    singles,
    store,
    where,
)
from simstudy.support.arrays import Floats

# Aiming just above the least depletion leaves room for the error of the solution.
AIMED_FLOOR = m.LEAST_DEPLETION * (1 + 1e-3)
FLOOR_TOLERANCE = m.LEAST_DEPLETION * 5e-4
_ROUNDING = 2 * float(np.finfo(np.float64).eps)
# A path that collapses if K changes by this share could not be rebuilt from the estimates.
UNRESOLVED = 1e-15
_QUARTERINGS, _SINGLES_ERROR = 10, 3e-6


@routine
def project(model: Model, catch: Floats, state: Floats, every_slope: bool) -> None:
    """Fill `model.path` with B/K by year, and its derivatives in U or in every free parameter.

    A collapsed stock goes on as a debt that grows at the rate r. That keeps the path smooth
    in m.U, so that Newton's method can climb back from beyond the cliff. Lanes may differ in p
    only if its slope is asked for.
    """
    free_shape = every_slope and model.column[m.SHAPE] >= 0
    if state[m.SHAPE, 0] == 1 and not free_shape:  # as constants, they leave a far shorter loop
        _project(model, catch, state, every_slope, False, 1.0)
    else:
        _project(model, catch, state, every_slope, free_shape, state[m.SHAPE, 0])


@inline
def _project(
    model: Model, catch: Floats, state: Floats, every_slope: bool, free_shape: bool, fixed_p: float
) -> None:
    u, r, P = load(state, m.U), load(state, m.R), load(state, m.INITIAL)
    p = load(state, m.SHAPE) if free_shape else lanes(fixed_p)
    by_u, by_r, by_initial, by_shape = lanes(0.0), lanes(0.0), lanes(1.0), lanes(0.0)
    path, dependence_by_shape = model.path, lanes(0.0)
    free_initial = every_slope and model.column[m.INITIAL] >= 0
    for t in range(len(catch) + 1):
        store(path, (0, t), P)
        store(path, (1 + m.U, t), by_u)
        if every_slope:
            store(path, (1 + m.R, t), by_r)
        if free_initial:
            store(path, (1 + m.INITIAL, t), by_initial)
        if free_shape:
            store(path, (1 + m.SHAPE, t), by_shape)
        if t == len(catch):
            break
        if fixed_p == 1 and not free_shape:
            left = density_dependence(maximum(P, lanes(0.0)), fixed_p)
            carry = (1.0 - r) + 2.0 * r * left
        else:
            if free_shape:
                left, dependence_by_shape = dependence_and_shape_slope(P, p)
            else:
                left = density_dependence(P, fixed_p)
            carry = 1.0 + r * where(P > 0.0, (1.0 + p) * left - 1.0, 1.0)
            left = where(P > 0.0, left, 1.0)
        by_u = carry * by_u - load(catch, t)
        by_r = carry * by_r + P * left
        by_initial = carry * by_initial
        by_shape = carry * by_shape + r * P * dependence_by_shape
        P = step(P, r, left, u * load(catch, t))


class Goal(NamedTuple):
    """A B/K to reach in some year. There is none in lanes whose year is negative."""

    year: Lanes
    depletion: Lanes
    tolerance: Lanes
    low: Lanes  # a U that leaves more
    high: Lanes  # and one that leaves less


@routine
def aim(model: Model, catch: Floats, state: Floats, goal: Goal, every_slope: bool) -> None:
    """Adjust U within its bounds until the goal is met, and leave the path projected.

    Where rounding rules out the tolerance, the path ends above the goal.
    """
    least, most = load(state, m.U_LOW), load(state, m.U_HIGH)
    u, unsettled = clip(load(state, m.U), least, most), goal.year >= 0.0
    low, high, year = goal.low, goal.high, maximum(goal.year, lanes(0.0))
    for attempts_left in range(60, -1, -1):
        store(state, m.U, u)
        project(model, catch, state, every_slope)
        if attempts_left == 0 or not any_lane(unsettled):
            return
        miss = load_each(model.path[0], year) - goal.depletion
        unsettled = unsettled & ~(abs(miss) <= goal.tolerance)
        if not any_lane(unsettled):
            return
        above: Mask = miss > 0.0
        low, high = where(above, u, low), where(above, high, u)
        newton = u - miss / load_each(model.path[1 + m.U], year)
        stalled = (abs(newton - u) <= _ROUNDING * u) | (high - low <= _ROUNDING * u)
        unsettled = unsettled & ~((above & (stalled | (u >= most))) | (~above & (u <= least)))
        if not any_lane(unsettled):
            return
        newton = where(newton < least, least, newton)
        bracketed = where((newton > low) & (newton < high), newton, 0.5 * (low + high))
        u = where(unsettled, clip(where(stalled, u * (1 - _ROUNDING), bracketed), least, most), u)


@routine
def find_edge(model: Model, catch: Floats, state: Floats) -> None:
    """Set U to the largest that the stock survives, and leave that path projected."""
    low, high = lanes(0.0), too_small_stock(state)
    store(state, m.U, 0.1 * high)
    if state[m.SHAPE, 0] == 1:
        low, high = _narrowed(catch, singles(load(state, m.R)), load(state, m.INITIAL), 0.25 * high)
        store(state, m.U, 0.5 * (low + high))
    floor = Goal(lanes(len(catch)), lanes(AIMED_FLOOR), lanes(FLOOR_TOLERANCE), low, high)
    aim(model, catch, state, floor, False)


@inline
def _narrowed(catch: Floats, r: Lanes, initial: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    """Bracket a Schaefer stock's edge in singles, since Newton's method needs to start near it."""
    low, width = singles(0.0), singles(high)
    for _ in range(_QUARTERINGS):
        width = 0.25 * width
        a = b = c = singles(initial)  # three at once, so that none waits for its last year
        for t in range(len(catch)):
            least, more = low * singles(load(catch, t)), width * singles(load(catch, t))
            a = step(a, r, 1.0 - a, least + more)
            b = step(b, r, 1.0 - b, least + 2.0 * more)
            c = step(c, r, 1.0 - c, least + 3.0 * more)
        for last in (a, b, c):
            low = where(last > AIMED_FLOOR, low + width, low)
    return lanes(low) * (1 - _SINGLES_ERROR), lanes(low + width) * (1 + _SINGLES_ERROR)


@routine
def survives(model: Model, u: Lanes) -> Mask:
    """Say whether B/K stays above the least depletion, whatever rounding in K could take."""
    path, rounding = model.path, UNRESOLVED * u
    lowest = load(path, (0, 0))
    for t in range(1, path.shape[1]):
        lowest = minimum(lowest, load(path, (0, t)) - rounding * abs(load(path, (1 + m.U, t))))
    return lowest >= m.LEAST_DEPLETION


@routine
def most_sensitive_year(model: Model, least: Lanes) -> Lanes:
    """Return the year whose ln(B/K) falls fastest with U, or -1 if none beats `least`."""
    year, steepest = singles(-1.0), singles(-least)
    for t in range(1, model.path.shape[1]):
        slope = singles(load(model.path, (1 + m.U, t))) / singles(load(model.path, (0, t)))
        year, steepest = where(slope < steepest, t, year), minimum(slope, steepest)
    return lanes(year)


@routine
def too_small_stock(state: Floats) -> Lanes:
    """Return a U at which the largest catch surely empties the stock."""
    return 4.0 * (1.0 + load(state, m.INITIAL) + load(state, m.R))
