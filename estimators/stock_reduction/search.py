"""The likelihood of Francis (1990), and the search for the B0 that maximises it.

A depleted stock's B0 lies very near the smallest that can supply the catches. So the search
finds that edge first, scans u = ln(B0/edge - 1), and refines each dip by Brent's method.
Replicates that share their catches share the edge and the scan's trajectories.
"""

from typing import NamedTuple

import numpy as np

from estimators.shared.numerics.brent import make_minimiser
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
_NEAR_BOUND = 0.01
_B0, _Q, _CV = range(3)


class Surveys(NamedTuple):
    """Data with the same gaps, in units of each replicate's largest catch and index."""

    catch: Floats  # a single row is shared by all
    observed: Floats
    when: Integers  # each survey's place among the years
    weights: Floats  # their mean is 1
    catch_unit: Floats
    index_unit: Floats


class Optima(NamedTuple):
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
    grid: Floats
    misfits: Floats  # at each point of the grid


def search(
    life: Schedule,
    data: Surveys,
    B0: Floats | float = np.nan,
    q: Floats | float = np.nan,
    cv: Floats | float = np.nan,
) -> Optima:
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
        *np.empty((2, _TRIAL, WIDTH)),
    )
    found = np.full((len(work.observed), len(Optima._fields), WIDTH), np.nan)
    _search(work, len(catch) == 1, found)
    return Optima._make(out_of_lanes(found, replicates).T.copy())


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
def _likelihood(work: _Work, group: int, slot: int) -> tuple[Lanes, Lanes, Lanes]:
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
def _misfit(work: _Work, group: int, slot: int) -> Lanes:
    """With a free cv, the nll has a cusp where a fit is nearly exact, but this is a parabola."""
    nll = _likelihood(work, group, slot)[0]
    as_it_is = (load(work.held, (group, _CV)) > 0.0) | (nll == np.inf)
    return where(as_it_is, nll, exp(2.0 / len(work.when) * nll))


@routine
def _misfit_at(model: tuple[_Work, int, Lanes, Lanes], u: Lanes) -> Lanes:
    work, group, edge, top = model
    _predict(work, group, _size(u, edge, top), _TRIAL)
    return _misfit(work, group, _TRIAL)


_minimise = make_minimiser(_misfit_at)


@routine
def _best_size(work: _Work, group: int, edge: Lanes) -> Lanes:
    top = _top(edge)
    for slot in range(_TRIAL):
        store(work.misfits, slot, _misfit(work, group, slot))
    best = _minimise((work, group, edge, top), work.grid, work.misfits).x
    # Fits on a bound get the same B0 exactly, so that they can be told to be ties.
    best = where(best < _GRID[0] + _NEAR_BOUND, _GRID[0], best)
    return _size(where(best > top - _NEAR_BOUND, top, best), edge, top)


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
                    store(work.grid, slot, minimum(_GRID[slot], _top(edge)))
                    _predict(work, group, _size(load(work.grid, slot), edge, _top(edge)), slot)
            B0 = _best_size(work, group, edge)
            at_largest = _likelihood(work, group, _TRIAL - 1)[0]
        _predict(work, group, B0, _TRIAL)
        nll, q, variance = _likelihood(work, group, _TRIAL)
        for field, value in enumerate((B0, q, sqrt(variance), nll, at_largest, edge)):
            store(found, (group, field), value)
