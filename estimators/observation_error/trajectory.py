"""Project the stock through the catches, and find the K that takes it to a given depletion."""

import numpy as np

from estimators.features import room_and_shape_slope
from estimators.observation_error.model import INITIAL, LEAST_DEPLETION, SHAPE, Model, R, U
from operating_models.surplus import room, step
from simstudy.arrays import Floats
from simstudy.kernels.compiling import routine
from simstudy.kernels.lanes import Lanes, Mask, any_lane, lanes, load, minimum, store, where

# Aiming just above the least depletion leaves room for the error of the solution.
AIMED_FLOOR = LEAST_DEPLETION * (1 + 1e-3)
FLOOR_TOLERANCE = LEAST_DEPLETION * 5e-4
_ROUNDING = 2 * float(np.finfo(np.float64).eps)
# A path that collapses if K changes by this share could not be rebuilt from the estimates.
UNRESOLVED = 1e-15


@routine
def project(model: Model, catch: Floats, state: Floats) -> None:
    """Fill `model.path` with B/K by year and its derivatives.

    A collapsed stock goes on as a debt that grows at the rate r. That keeps the path smooth
    in U, so that Newton's method can climb back from beyond the cliff.
    """
    u, r, P, p = load(state, U), load(state, R), load(state, INITIAL), load(state, SHAPE)
    by_u, by_r, by_initial, by_shape = lanes(0.0), lanes(0.0), lanes(1.0), lanes(0.0)
    path, room_by_shape = model.path, lanes(0.0)
    free_initial, free_shape = model.column[INITIAL] >= 0, model.column[SHAPE] >= 0
    for t in range(len(catch) + 1):
        store(path, (0, t), P)
        store(path, (1 + U, t), by_u)
        store(path, (1 + R, t), by_r)
        if free_initial:
            store(path, (1 + INITIAL, t), by_initial)
        if free_shape:
            store(path, (1 + SHAPE, t), by_shape)
        if t == len(catch):
            break
        alive = P > 0.0
        if free_shape:
            left, room_by_shape = room_and_shape_slope(P, p)
        else:
            left = room(P, model.p)
        left = where(alive, left, 1.0)
        carry = 1.0 + r * where(alive, (1.0 + p) * left - 1.0, 1.0)
        by_u = carry * by_u - load(catch, t)
        by_r = carry * by_r + P * left
        by_initial = carry * by_initial
        by_shape = carry * by_shape + r * P * room_by_shape
        P = step(P, r, left, u * load(catch, t))


@routine
def aim(
    model: Model, catch: Floats, state: Floats, year: Lanes, target: Lanes, tolerance: Lanes
) -> None:
    """Adjust U until B/K in `year` is `target`, and leave the path projected.

    Lanes whose `year` is negative keep their U. Where rounding rules out the tolerance, the
    path ends above the target.
    """
    u, unsettled = load(state, U), year >= 0.0
    low, high = lanes(0.0), too_small_stock(state)
    for attempts_left in range(60, -1, -1):
        project(model, catch, state)
        if attempts_left == 0 or not any_lane(unsettled):
            return
        miss, slope = path_in(model, 0, year) - target, path_in(model, 1 + U, year)
        above: Mask = miss > 0.0
        low, high = where(above, u, low), where(above, high, u)
        newton = u - miss / slope
        stalled = (abs(newton - u) <= _ROUNDING * u) | (high - low <= _ROUNDING * u)
        unsettled = unsettled & ~((abs(miss) <= tolerance) | (stalled & above))
        if not any_lane(unsettled):
            return
        bracketed = where((newton > low) & (newton < high), newton, 0.5 * (low + high))
        u = where(unsettled, where(stalled, u * (1 - _ROUNDING), bracketed), u)
        store(state, U, u)


@routine
def least_margin(model: Model, u: Lanes) -> Lanes:
    """Return the path's lowest B/K, less what rounding in K could take from it."""
    path = model.path
    lowest = load(path, (0, 0))
    for t in range(1, path.shape[1]):
        lowest = minimum(lowest, load(path, (0, t)) - UNRESOLVED * u * abs(load(path, (1 + U, t))))
    return lowest


@routine
def most_sensitive_year(model: Model, least: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the year whose ln(B/K) falls fastest with U, its B/K, and the slope of that.

    The year is -1 if none falls faster than `least`.
    """
    year, P, by_u = lanes(-1.0), lanes(1.0), -least
    steepest = by_u
    for t in range(1, model.path.shape[1]):
        P_then, by_u_then = load(model.path, (0, t)), load(model.path, (1 + U, t))
        slope = by_u_then / P_then
        steeper = slope < steepest
        year, steepest = where(steeper, t, year), minimum(slope, steepest)
        P, by_u = where(steeper, P_then, P), where(steeper, by_u_then, by_u)
    return year, P, by_u


@routine
def too_small_stock(state: Floats) -> Lanes:
    """Return a U at which the largest catch surely empties the stock."""
    return 4.0 * (1.0 + load(state, INITIAL) + load(state, R))


@routine
def path_in(model: Model, row: int, year: Lanes) -> Lanes:
    """Read a row of the path in each lane's own year."""
    value = lanes(0.0)
    for t in range(model.path.shape[1]):
        value = where(year == t, load(model.path, (row, t)), value)
    return value
