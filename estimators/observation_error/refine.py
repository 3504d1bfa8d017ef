"""Descend from starts to optima.

Near collapse, a tiny change in K moves the late biomass a long way, and the valley of good
fits is too narrow to follow. There the search steps in B/K of the most sensitive year, its
anchor, and solves for K. That opens the valley, and makes the least depletion a plain bound.
"""

import numpy as np

from estimators.observation_error import model as m
from estimators.observation_error import trajectory
from estimators.observation_error.likelihood import add_likelihood, weighted_mean
from estimators.observation_error.model import Model
from estimators.observation_error.prediction import predict, set_terms
from estimators.observation_error.trajectory import AIMED_FLOOR, FLOOR_TOLERANCE, UNRESOLVED, Goal
from estimators.shared.numerics.jobs import Jobs, Optima
from estimators.shared.numerics.search import make_search
from estimators.shared.numerics.workspace import FORECAST, NLL, Workspace
from simstudy.kernels.compiling import kernel, routine
from simstudy.kernels.lanes import (
    Mask,
    any_lane,
    clip,
    lanes,
    load,
    load_each,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from simstudy.kernels.references import by_reference

_SENSITIVE = 1.0  # d ln(B/K) / d ln K, above which the search steps in the anchor's B/K
_KNIFE_EDGE = 1e10  # the same, above which rounding in K visibly moves the path
_LONGEST_LEAP = 4.0  # the most that one step multiplies K by


@routine
def _begin(model: Model, work: Workspace, fresh: Mask) -> None:
    state, z = work.trial.state, work.trial.z
    unset = fresh & ~(load(state, m.log_qk_at(0)) > -np.inf)
    if any_lane(unset):
        _regress_catchability(model, work, unset)
    for i in range(len(model.free)):
        store(z, i, where(fresh, load(state, model.free[i]), load(z, i)))
    store(work.point.state, m.ANCHOR, where(fresh, -1.0, load(work.point.state, m.ANCHOR)))


@routine
def _regress_catchability(model: Model, work: Workspace, unset: Mask) -> None:
    """Start each q and its trend from a regression, in the lanes marked."""
    state, misfit = work.trial.state, work.values
    for period in range(len(model.source)):
        store(state, m.log_qk_at(period), where(unset, 0.0, load(state, m.log_qk_at(period))))
    trajectory.project(model, work.inputs, state, True)
    predict(model, state, work)
    for period in range(len(model.source)):
        first, stop = m.span(model.period_edges, period)
        mean_time = 0.0
        for j in range(first, stop):
            store(misfit, j, load(work.observed, j) - load(misfit, j))
            mean_time += model.mean_weight[j] * model.time[j]
        rise, place = lanes(0.0), m.rise_at(period)
        if model.trend[period] != m.CONSTANT:
            spread = 0.0
            for j in range(first, stop):
                lever = model.mean_weight[j] * (model.time[j] - mean_time)
                rise += lever * load(misfit, j)
                spread += lever * (model.time[j] - mean_time)
            rise = clip(rise / spread, model.low[place], model.high[place])
        log_qk = weighted_mean(model, misfit, first, stop) - rise * mean_time
        store(state, place, where(unset, rise, load(state, place)))
        store(state, m.log_qk_at(period), where(unset, log_qk, load(state, m.log_qk_at(period))))


@routine
def _evaluate(model: Model, work: Workspace) -> None:
    trial = work.trial
    _move(model, work)
    _choose_coordinates(model, work)
    predict(model, trial.state, work)
    if len(work.constraints):
        set_terms(model, trial.state, work)
    add_likelihood(model, work)
    feasible = trajectory.survives(model, load(trial.state, m.U))
    store(trial.score, NLL, where(feasible, load(trial.score, NLL), np.inf))


@routine
def _move(model: Model, work: Workspace) -> None:
    """Set the trial's parameters from its coordinates, and project its path."""
    point, trial, state = work.point, work.trial, work.trial.state
    anchor, target = load(point.state, m.ANCHOR), load(trial.z, 0)
    u = load(point.state, m.U)
    for i in range(len(model.free)):
        store(state, model.free[i], load(trial.z, i))
        if model.free[i] < m.DYNAMIC:
            u += load(point.state, m.U_SLOPE + i) * (load(trial.z, i) - load(point.z, i))
    store(state, m.U, where(anchor >= 0.0, u, target))
    # Missing the target may cost a hundredth of what the step is to gain.
    affordable = sqrt(0.02 * abs(load(trial.score, FORECAST)) / load(point.hessian, (0, 0)))
    tolerance = minimum(affordable + 1e-13, 0.1 * (target - AIMED_FLOOR) + FLOOR_TOLERANCE)
    goal = Goal(anchor, target, tolerance, lanes(0.0), trajectory.too_small_stock(state))
    trajectory.aim(model, work.inputs, state, goal, True)


@routine
def _choose_coordinates(model: Model, work: Workspace) -> None:
    """Pick the trial's anchor, restate its coordinates, and find how U follows each."""
    trial, state, path = work.trial, work.trial.state, model.path
    u, low, high = load(state, m.U), load(state, m.U_LOW), load(state, m.U_HIGH)
    anchor = trajectory.most_sensitive_year(model, _SENSITIVE / u)
    year = maximum(anchor, lanes(0.0))
    P, by_u = load_each(path[0], year), load_each(path[1 + m.U], year)
    anchored = (anchor >= 0.0) & (u > low) & (u < high)
    store(state, m.ANCHOR, where(anchored, anchor, -1.0))
    store(state, m.LAST, load(path, (0, path.shape[1] - 2)))

    store(trial.z, 0, where(anchored, P, u))
    floor = AIMED_FLOOR + 2 * UNRESOLVED * u * abs(by_u)
    on_floor = (anchor >= 0.0) & (1.25 * floor - 0.25 * AIMED_FLOOR + 2 * FLOOR_TOLERANCE > P)
    store(state, m.ON_EDGE, where(on_floor | (u * abs(by_u) > _KNIFE_EDGE * P), 1.0, 0.0))
    # A leap to the largest K, where r has no effect, could not find its way back.
    least_u = maximum(u / _LONGEST_LEAP, low)
    store(trial.low, 0, where(anchored, where(on_floor, P, floor), least_u))
    store(trial.high, 0, where(anchored, np.inf, high))
    u_by_anchor = where(anchored, 1.0 / by_u, 1.0)
    for i in range(1, len(model.free)):
        place = model.free[i]
        store(trial.low, i, model.low[place])
        store(trial.high, i, model.high[place])
        if place < m.DYNAMIC:
            u_slope = where(anchored, -load_each(path[1 + place], year) * u_by_anchor, 0.0)
            store(state, m.U_SLOPE + i, u_slope)
    store(state, m.U_SLOPE, u_by_anchor)


_search = make_search(_begin, _evaluate)


@kernel
def refine(model: Model, work: Workspace, jobs: Jobs, optima: Optima) -> None:
    """Improve `optima` by descending from each of `jobs`."""
    _search(by_reference(model), by_reference(work), by_reference(jobs), by_reference(optima))
