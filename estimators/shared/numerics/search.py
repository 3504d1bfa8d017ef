"""Minimise many likelihoods at once, from many starts, by Levenberg-Marquardt in lanes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from estimators.shared.numerics.damped_step import correct_curvature, propose
from estimators.shared.numerics.jobs import Jobs, Optima, keep_best, refill_lanes, start_lanes
from estimators.shared.numerics.workspace import CONVERGED, ENDED, FORECAST, JOB, NLL, Workspace
from simstudy.kernels.compiling import routine
from simstudy.kernels.lanes import Mask, any_lane, lanes, load, maximum, store, where

_MOST_STEPS = 300
_FIRST_DAMPING = 1e-4
_TOLERANCE = 1e-10  # in nll, which puts an estimate within 1e-5 standard errors
# A held quantity is drawn to its value by a normal penalty, narrowed in these stages.
_PENALTY_WIDTHS = (3e-2, 2e-3, 1e-4, 1e-5)


def make_search(
    begin: Callable[[Any, Workspace, Mask], None], evaluate: Callable[[Any, Workspace], None]
) -> Callable[[Any, Workspace, Jobs, Optima], None]:
    """Return a routine that improves `Optima` from `Jobs`, for one kind of model.

    `begin(model, work, fresh)` readies the trial for `evaluate`, in the lanes that have just
    been given a state. `evaluate(model, work)` moves the trial's state to its coordinates and
    fills in the rest.
    """

    @routine
    def search(model: Any, work: Workspace, jobs: Jobs, optima: Optima) -> None:
        point, trial = work.point, work.trial
        for stage in range(len(_PENALTY_WIDTHS) if len(work.constraints) else 1):
            steps, damping, growth = lanes(0.0), lanes(0.0), lanes(0.0)
            dealt = start_lanes(jobs, work)
            # A lane takes the next job as soon as it ends one, so none waits for a slow fit.
            while any_lane(load(work.lanes, JOB) >= 0.0):
                fresh = steps == 0.0
                if any_lane(fresh):
                    begin(model, work, fresh)
                evaluate(model, work)
                _add_constraints(work, _PENALTY_WIDTHS[stage])

                fall = load(point.score, NLL) - load(trial.score, NLL)
                forecast = load(trial.score, FORECAST)
                correct_curvature(work, where(fresh, 0.0, fall))
                _accept(work, fresh | (fall > 0.0))
                poor = ~((fall > 0.25 * forecast) & (forecast > 0.0))
                eased = where(fall > 0.75 * forecast, maximum(0.2 * damping, 1e-12), damping)
                damping = where(poor, maximum(growth * damping, _FIRST_DAMPING), eased)
                damping = where(fresh, _FIRST_DAMPING, damping)
                growth = where(fresh, 10.0, where(poor, 2.0 * growth, 3.0))

                on_offer = propose(work, damping)
                falling = (on_offer > _TOLERANCE) & (load(point.score, NLL) < np.inf)
                idle = load(work.lanes, JOB) < 0.0
                ended = ~(idle | (falling & (steps < _MOST_STEPS)))
                steps = where(ended, 0.0, steps + 1.0)
                _stand_still(work, idle)
                if any_lane(ended):
                    store(work.lanes, ENDED, where(ended, 1.0, 0.0))
                    store(work.lanes, CONVERGED, where(falling, 0.0, 1.0))
                    dealt = refill_lanes(jobs, work, dealt)
        keep_best(jobs, optima)

    return search


@routine
def start_from_state(model: Any, work: Workspace, fresh: Mask) -> None:
    """Begin a search whose coordinates are the first of its state."""
    trial = work.trial
    for i in range(len(trial.z)):
        store(trial.z, i, where(fresh, load(trial.state, i), load(trial.z, i)))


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
def _add_constraints(work: Workspace, width: float) -> None:
    trial, n = work.trial, len(work.trial.z)
    for i in range(n):
        store(trial.stiffness, i, load(trial.hessian, (i, i)))
    slopes, terms = work.system[0], len(work.observed)
    for constraint in range(len(work.constraints)):
        miss = -load(work.targets, constraint) / width
        for i in range(n):
            store(slopes, i, 0.0)
        for term in range(work.constraints.shape[1]):
            weight = work.constraints[constraint, term] / width
            if weight != 0:
                miss += weight * load(work.values, terms + term)
                for i in range(n):
                    slope = weight * load(work.slopes, (i, terms + term))
                    store(slopes, i, load(slopes, i) + slope)
        store(trial.score, NLL, load(trial.score, NLL) + 0.5 * miss * miss)
        for i in range(n):
            store(trial.gradient, i, load(trial.gradient, i) + miss * load(slopes, i))
            for k in range(i + 1):
                curvature = load(slopes, i) * load(slopes, k)
                store(trial.hessian, (i, k), load(trial.hessian, (i, k)) + curvature)
