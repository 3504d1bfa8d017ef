"""Least squares for models whose parameters are their coordinates, within fixed bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from estimators.shared.numerics.gaussian import LEAST_VARIANCE, add_residuals, clear, dot
from estimators.shared.numerics.jobs import Jobs, Optima
from estimators.shared.numerics.search import make_search, start_from_state
from estimators.shared.numerics.workspace import Workspace, make_workspace
from simstudy.kernels.compiling import routine
from simstudy.kernels.lanes import load, store
from simstudy.kernels.sources import track_source
from simstudy.support.arrays import Floats

track_source(__name__)  # or it would count only once a search had been made

Search = Callable[[Any, Workspace, Jobs, Optima], None]


class Curve(NamedTuple):
    """Bounds on the parameters, equal for a fixed one. The state is these, then the variance."""

    low: Floats
    high: Floats
    lognormal: bool = False
    variance_held: bool = False


def make_curve_search(residuals: Callable[[Curve, Workspace], None]) -> Search:
    """Return a search, given a routine that fills `values` and `slopes` from the trial's state."""

    @routine
    def evaluate(curve: Curve, work: Workspace) -> None:
        trial, n, points = work.trial, len(curve.low), len(work.observed)
        for i in range(n):
            store(trial.state, i, load(trial.z, i))
            store(trial.low, i, curve.low[i])
            store(trial.high, i, curve.high[i])
        residuals(curve, work)
        squares = dot(work.values, work.values, 0, points)
        if not curve.variance_held:
            store(trial.state, n, squares / points + LEAST_VARIANCE)
        clear(work)
        add_residuals(work, 0, points, squares, load(trial.state, n), 1.0)

    return make_search(start_from_state, evaluate)


class Constraints(NamedTuple):
    """The held quantities' weights and targets, and the variance if that is held."""

    weights: Floats
    targets: Floats
    variance: Floats | None = None


def fit_curves(
    search: Search,
    curve: Curve,
    inputs: Floats,
    observed: Floats,
    starts: Floats,
    constraints: Constraints | None,
) -> Optima:
    """Descend from each (row, start, parameter) start that is not NaN."""
    rows, _, n = starts.shape
    constraints = constraints or Constraints(np.zeros((0, 0)), np.zeros((rows, 0)))
    row, slot = np.nonzero(~np.isnan(starts).any(axis=2))
    state = np.zeros((len(row), n + 1))
    state[:, :n] = np.clip(starts[row, slot], curve.low, curve.high)
    if constraints.variance is not None:
        state[:, n] = constraints.variance[row]
    jobs = Jobs.of(inputs, observed, constraints.targets, row, state)
    optima = Optima.empty(rows, n + 1)
    work = make_workspace(n, n + 1, inputs.shape[1], observed.shape[1], constraints.weights)
    search(curve._replace(variance_held=constraints.variance is not None), work, jobs, optima)
    return optima
