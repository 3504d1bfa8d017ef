"""Minimise many likelihoods at once, from many starts, by Levenberg-Marquardt in lanes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from estimators.numerics.damped_step import propose
from estimators.numerics.workspace import FORECAST, NLL, Workspace
from simstudy.arrays import Floats, Integers
from simstudy.kernels.compiling import routine
from simstudy.kernels.lanes import WIDTH, Mask, any_lane, lanes, load, maximum, store, where

_MOST_STEPS = 300
_TOLERANCE = 1e-10  # in nll, which puts an estimate within 1e-5 standard errors
# A held quantity is drawn to its value by a normal penalty, narrowed in these stages.
_PIN_WIDTHS = (3e-2, 2e-3, 1e-4, 1e-5)


class Jobs(NamedTuple):
    """Starts to search from. Each belongs to a row of the data; a row may have many."""

    inputs: Floats  # a single row is shared by all
    observed: Floats
    targets: Floats
    row: Integers
    state: Floats


class Optima(NamedTuple):
    """The best point found so far for each row of the data."""

    nll: Floats
    state: Floats
    converged: Floats

    @classmethod
    def empty(cls, rows: int, states: int) -> "Optima":
        """Return the optima before any search."""
        return cls(np.full(rows, np.inf), np.full((rows, states), np.nan), np.zeros(rows))


def make_search(
    begin: Callable[[Any, Workspace], None], evaluate: Callable[[Any, Workspace], None]
) -> Callable[[Any, Workspace, Jobs, Optima], None]:
    """Return a routine that improves `Optima` from `Jobs`, for one kind of model.

    `begin(model, work)` readies the trial, of which only the state is set, for `evaluate`.
    `evaluate(model, work)` moves the trial's state to its coordinates and fills in the rest.
    """

    @routine
    def descend(model: Any, work: Workspace, width: float) -> None:
        point, trial = work.point, work.trial
        active, damping, growth = lanes(0.0) == 0.0, lanes(1e-4), lanes(10.0)
        begin(model, work)
        for steps in range(_MOST_STEPS):
            evaluate(model, work)
            _add_pins(work, width)
            if steps == 0:
                _accept(work, active)
            else:
                fall = load(point.score, NLL) - load(trial.score, NLL)
                forecast = load(trial.score, FORECAST)
                _accept(work, active & (fall > 0.0))
                poor = ~((fall > 0.25 * forecast) & (forecast > 0.0))
                eased = where(fall > 0.75 * forecast, maximum(0.2 * damping, 1e-12), damping)
                damping = where(poor, maximum(growth * damping, 1e-4), eased)
                growth = where(poor, 2.0 * growth, 3.0)
            on_offer = propose(work, damping)
            active = active & (on_offer > _TOLERANCE) & (load(point.score, NLL) < np.inf)
            if not any_lane(active):
                break
            _stand_still(work, ~active)
        store(work.converged, 0, where(active, 0.0, 1.0))

    @routine
    def search(model: Any, work: Workspace, jobs: Jobs, optima: Optima) -> None:
        for first in range(0, len(jobs.row), WIDTH):
            _deal(jobs, first, work)
            for stage in range(len(_PIN_WIDTHS) if len(work.pins) else 1):
                descend(model, work, _PIN_WIDTHS[stage])
                for k in range(len(work.point.state)):
                    store(work.trial.state, k, load(work.point.state, k))
            _collect(jobs, first, work, optima)

    return search


@routine
def _accept(work: Workspace, better: Mask) -> None:
    kept, tried = work.point.whole, work.trial.whole
    for k in range(len(kept)):
        store(kept, k, where(better, load(tried, k), load(kept, k)))


@routine
def _stand_still(work: Workspace, finished: Mask) -> None:
    """Keep finished lanes from slowing the others with steps that will be thrown away."""
    for i in range(len(work.point.z)):
        store(work.trial.z, i, where(finished, load(work.point.z, i), load(work.trial.z, i)))


@routine
def _add_pins(work: Workspace, width: float) -> None:
    trial, n = work.trial, len(work.trial.z)
    for i in range(n):
        store(trial.stiffness, i, load(trial.hessian, (i, i)))
    slopes, features = work.system[0], len(work.observed)
    for pin in range(len(work.pins)):
        miss = -load(work.targets, pin) / width
        for i in range(n):
            store(slopes, i, 0.0)
        for feature in range(work.pins.shape[1]):
            weight = work.pins[pin, feature] / width
            if weight != 0:
                miss += weight * load(work.values, features + feature)
                for i in range(n):
                    slope = weight * load(work.slopes, (i, features + feature))
                    store(slopes, i, load(slopes, i) + slope)
        store(trial.score, NLL, load(trial.score, NLL) + 0.5 * miss * miss)
        for i in range(n):
            store(trial.gradient, i, load(trial.gradient, i) + miss * load(slopes, i))
            for k in range(i + 1):
                curvature = load(slopes, i) * load(slopes, k)
                store(trial.hessian, (i, k), load(trial.hessian, (i, k)) + curvature)


@routine
def _deal(jobs: Jobs, first: int, work: Workspace) -> None:
    """Put a job in each lane. Spare lanes repeat the last job."""
    for lane in range(WIDTH):
        job = min(first + lane, len(jobs.row) - 1)
        row = jobs.row[job]
        if first == 0 or len(jobs.inputs) > 1:
            _into_lane(jobs.inputs, min(row, len(jobs.inputs) - 1), work.inputs, lane)
        _into_lane(jobs.observed, row, work.observed, lane)
        _into_lane(jobs.targets, row, work.targets, lane)
        _into_lane(jobs.state, job, work.trial.state, lane)


@routine
def _into_lane(source: Floats, row: int, lanes_of: Floats, lane: int) -> None:
    for k in range(source.shape[1]):
        lanes_of[k, lane] = source[row, k]


@routine
def _collect(jobs: Jobs, first: int, work: Workspace, optima: Optima) -> None:
    for lane in range(min(WIDTH, len(jobs.row) - first)):
        row, nll = jobs.row[first + lane], work.point.score[NLL, lane]
        converged = work.converged[0, lane]
        # A start that crawls to the same optimum as another casts no doubt on it.
        if abs(nll - optima.nll[row]) < 1e-6:
            converged = optima.converged[row] = max(converged, optima.converged[row])
        if nll < optima.nll[row]:
            optima.nll[row], optima.converged[row] = nll, converged
            for k in range(optima.state.shape[1]):
                optima.state[row, k] = work.point.state[k, lane]
