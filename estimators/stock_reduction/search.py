"""The likelihood of Francis (1990), and the search for the B0 that maximises it.

A depleted stock's B0 lies very near the smallest that can supply the catches. So the search
finds that edge first, scans u = ln(B0/edge - 1), and refines each dip by Brent's method.
Replicates that share their catches share the edge and the scan's trajectories.
"""

from typing import NamedTuple

import numpy as np

from estimators.shared.numerics.gaussian import LEAST_VARIANCE, normal_nll
from operating_models import cohorts
from operating_models.cohorts import Schedule
from simstudy.kernels.blocks import into_lanes, out_of_lanes
from simstudy.kernels.compiling import inline, kernel, routine
from simstudy.kernels.elementary import exp, log
from simstudy.kernels.lanes import WIDTH, Lanes, any_lane, lanes, load, minimum, sqrt, store, where
from simstudy.kernels.references import by_reference
from simstudy.support.arrays import Booleans, Floats, Integers

LARGEST_B0 = 1e4  # in units of the largest catch
_HALVINGS = 34  # these find the edge to 1 part in 10^9
_GRID = np.concatenate([[-18, -15], np.arange(-13, -6), np.arange(-6, 3, 0.375), [3, 4, 6, 20]])
_TRIAL = len(_GRID)
_TOLERANCE, _MOST_STEPS, _NEAR_BOUND = 1e-7, 100, 0.01
_GOLDEN = (3 - 5**0.5) / 2
_B0, _Q, _CV = range(3)

Three = tuple[Lanes, Lanes, Lanes]


class Surveys(NamedTuple):
    """Data with the same gaps, in units of each replicate's largest catch and index."""

    catch: Floats  # a single row is shared by all
    observed: Floats
    when: Integers  # each survey's place among the years
    weights: Floats  # their mean is 1
    catch_unit: Floats
    index_unit: Floats


class Optimum(NamedTuple):
    """Each replicate's best fit, in the units of `Surveys`. An infeasible one has infinite nll."""

    B0: Floats
    q: Floats
    cv: Floats
    nll: Floats
    nll_at_largest: Floats
    edge: Floats

    @property
    def is_open(self) -> Booleans:
        """Whether B0 is on its upper bound."""
        return self.B0 >= LARGEST_B0

    @property
    def on_edge(self) -> Booleans:
        """Whether B0 is the smallest that can supply the catches."""
        return np.asarray(self.B0 / self.edge - 1 < 2 * np.exp(_GRID[0]))


class _Work(NamedTuple):
    life: Schedule
    when: Integers
    weights: Floats
    catch: Floats
    observed: Floats
    held: Floats
    numbers: Floats
    mid_season: Floats
    # For each point of the grid and then for the trial: each 1/E, and last the sum of ln E.
    predicted: Floats
    scanned: Floats  # the nll at each point of the grid


def search(
    life: Schedule,
    data: Surveys,
    B0: Floats | float = np.nan,
    q: Floats | float = np.nan,
    cv: Floats | float = np.nan,
) -> Optimum:
    """Maximise the likelihood over whichever of B0, q and cv are not given."""
    replicates, surveys = data.observed.shape
    held = np.empty((replicates, 3))
    held[:, _B0], held[:, _Q], held[:, _CV] = B0, q, cv
    catch = np.zeros((len(data.catch), max(data.catch.shape[1], data.when[-1] + 1)))
    catch[:, : data.catch.shape[1]] = data.catch
    work = _Work(
        life,
        data.when,
        data.weights,
        into_lanes(catch),
        into_lanes(data.observed),
        into_lanes(held),
        np.empty((len(life.unfished), WIDTH)),
        np.empty((catch.shape[1], WIDTH)),
        np.empty((_TRIAL + 1, surveys + 1, WIDTH)),
        np.empty((_TRIAL, WIDTH)),
    )
    found = np.full((len(work.observed), len(Optimum._fields), WIDTH), np.nan)
    _search(work, len(catch) == 1, found)
    return Optimum._make(out_of_lanes(found, replicates).T.copy())


@routine
def _fish(work: _Work, group: int, B0: Lanes) -> Lanes:
    """Take the catches from a stock of this size. Return what is left, or NaN if infeasible."""
    life, per_B0 = work.life, 1.0 / B0
    row = min(group, len(work.catch) - 1)
    biomass = cohorts.start_unfished(life, work.numbers)
    for t in range(len(work.mid_season)):
        F = cohorts.mortality_for(load(work.catch, (row, t)) * per_B0 / biomass, life.M)
        survival = cohorts.mid_season_survival(F, life.M)
        store(work.mid_season, t, B0 * biomass * survival)
        biomass = cohorts.step(life, work.numbers, survival, 1.0)
    return biomass


@routine
def _predict(work: _Work, group: int, B0: Lanes, slot: int) -> None:
    logs = where(_fish(work, group, B0) > 0.0, 0.0, np.nan)
    for i in range(len(work.when)):
        E = load(work.mid_season, work.when[i])
        store(work.predicted, (slot, i), 1.0 / E)
        logs += log(E)
    store(work.predicted, (slot, len(work.when)), logs)


@routine
def _likelihood(work: _Work, group: int, slot: int) -> Three:
    """Return nll, q and cv squared for the biomasses in a slot: eqs. 1' to 3'."""
    n = len(work.when)
    given_q, given_cv = load(work.held, (group, _Q)), load(work.held, (group, _CV))
    total, total_squares = lanes(0.0), lanes(0.0)
    for i in range(n):
        ratio = load(work.observed, (group, i)) * load(work.predicted, (slot, i))
        total += work.weights[i] * ratio
        total_squares += work.weights[i] * ratio * ratio
    q = total * (1.0 / n)
    if any_lane(given_cv > 0.0):  # the best q then solves a quadratic
        spread = 4.0 * n * given_cv * given_cv * total_squares
        q = where(given_cv > 0.0, 2.0 * total_squares / (total + sqrt(total * total + spread)), q)
    q = where(given_q > 0.0, given_q, q)
    squares, per_q = lanes(0.0), 1.0 / q
    for i in range(n):
        residual = load(work.observed, (group, i)) * load(work.predicted, (slot, i)) * per_q - 1.0
        squares += work.weights[i] * residual * residual
    variance = where(given_cv > 0.0, given_cv * given_cv, squares * (1.0 / n) + LEAST_VARIANCE)
    nll = normal_nll(squares * q * q, n, variance * q * q) + load(work.predicted, (slot, n))
    return where(nll < np.inf, nll, np.inf), q, variance


@routine
def _find_edge(work: _Work, group: int) -> Lanes:
    too_small = cohorts.mid_season_survival(lanes(0.0), work.life.M)  # one catch takes it all
    enough = lanes(LARGEST_B0)
    for _ in range(_HALVINGS):
        middle = sqrt(too_small * enough)
        feasible = _fish(work, group, middle) > 0.0
        too_small, enough = where(feasible, too_small, middle), where(feasible, middle, enough)
    return enough


@inline
def _top(edge: Lanes) -> Lanes:
    return log(LARGEST_B0 / edge - 1.0)


@inline
def _size(u: Lanes, edge: Lanes, top: Lanes) -> Lanes:
    return where(u < top, edge * (1.0 + exp(u)), LARGEST_B0)


@routine
def _best_size(work: _Work, group: int, edge: Lanes) -> Lanes:
    """Scan the grid, refine every dip in it, and return the best B0."""
    top = _top(edge)
    for slot in range(_TRIAL):
        store(work.scanned, slot, _likelihood(work, group, slot)[0])
    best, at_best, x = top, lanes(np.inf), lanes(-np.inf)
    while True:
        bracket, nlls = _next_dip(work, top, x)
        x = bracket[1]
        if not any_lane(x < np.inf):
            break
        u, nll = _refine(work, group, edge, bracket, nlls)
        best, at_best = where(nll < at_best, u, best), minimum(nll, at_best)
    # Fits on a bound get the same B0 exactly, so that they can be told to be ties.
    best = where(best < _GRID[0] + _NEAR_BOUND, _GRID[0], best)
    return _size(where(best > top - _NEAR_BOUND, top, best), edge, top)


@routine
def _next_dip(work: _Work, top: Lanes, after: Lanes) -> tuple[Three, Three]:
    """Return u and nll around the first local minimum above `after`. If none, they are infinite."""
    low = x = high = at_low = at_x = at_high = lanes(np.inf)
    for slot in range(_TRIAL - 1, -1, -1):
        left, right = max(slot - 1, 0), min(slot + 1, _TRIAL - 1)
        u, nll = minimum(lanes(_GRID[slot]), top), load(work.scanned, slot)
        at_left, at_right = load(work.scanned, left), load(work.scanned, right)
        dip = (u > after) & ((nll < at_left) | (slot == 0)) & (nll <= at_right)
        low, at_low = where(dip, _GRID[left], low), where(dip, at_left, at_low)
        x, at_x = where(dip, u, x), where(dip, nll, at_x)
        high = where(dip, minimum(lanes(_GRID[right]), top), high)
        at_high = where(dip, at_right, at_high)
    return (low, x, high), (at_low, at_x, at_high)


@routine
def _refine(
    work: _Work, group: int, edge: Lanes, bracket: Three, nlls: Three
) -> tuple[Lanes, Lanes]:
    """Minimise by Brent's method. x is the best point so far, w the second and v the third."""
    (low, x, high), (at_w, at_x, at_v) = bracket, nlls
    w, v, top, power = low, high, _top(edge), 2.0 / len(work.when)
    step = older_step = high - low
    for _ in range(_MOST_STEPS):
        active = (x - low > 2 * _TOLERANCE) | (high - x > 2 * _TOLERANCE)
        active = active & (high > _GRID[0] + _NEAR_BOUND) & (low < top - _NEAR_BOUND)
        if not any_lane(active):
            break
        # The nll has a cusp where a fit is nearly exact, but exp(2 nll / n) is a parabola there.
        by_v = (x - w) * (exp(power * (at_v - at_x)) - 1.0)
        by_w = (x - v) * (exp(power * (at_w - at_x)) - 1.0)
        vertex = 0.5 * ((x - v) * by_w - (x - w) * by_v) / (by_v - by_w)
        trusted = (abs(vertex) < 0.5 * abs(older_step)) & (x + vertex > low) & (x + vertex < high)
        wider_side = where(x - low > high - x, low - x, high - x)
        older_step = where(trusted, step, wider_side)
        step = where(trusted, vertex, _GOLDEN * wider_side)
        least = where(wider_side > 0.0, _TOLERANCE, -_TOLERANCE)
        u = x + where(abs(step) < _TOLERANCE, least, step)

        _predict(work, group, _size(u, edge, top), _TRIAL)
        nll = _likelihood(work, group, _TRIAL)[0]
        best = active & (nll < at_x)
        second = best | (nll <= at_w) | (w == x)
        third = second | (nll <= at_v) | (v == x) | (v == w)
        loser, winner = where(best, x, u), where(best, u, x)
        low = where(active & (loser < winner), loser, low)
        high = where(active & (loser > winner), loser, high)
        v, at_v = where(second, w, where(third, u, v)), where(second, at_w, where(third, nll, at_v))
        w, at_w = where(second, loser, w), where(best, at_x, where(second, nll, at_w))
        x, at_x = winner, where(best, nll, at_x)
    return x, at_x


@kernel
def _search(arrays: _Work, shared: bool, found: Floats) -> None:
    work = by_reference(arrays)
    edge = at_largest = lanes(np.nan)
    for group in range(len(found)):
        B0 = load(work.held, (group, _B0))
        if not any_lane(B0 >= 0.0):
            if group == 0 or not shared:
                edge = _find_edge(work, group)
                for slot in range(_TRIAL):
                    _predict(work, group, _size(lanes(_GRID[slot]), edge, _top(edge)), slot)
            B0 = _best_size(work, group, edge)
            at_largest = load(work.scanned, _TRIAL - 1)
        _predict(work, group, B0, _TRIAL)
        nll, q, variance = _likelihood(work, group, _TRIAL)
        for field, value in enumerate((B0, q, sqrt(variance), nll, at_largest, edge)):
            store(found, (group, field), value)
