"""The arrays that a search works in. Each has lanes on its last axis: one fit to a lane."""

from typing import NamedTuple

import numpy as np

from simstudy.kernels.blocks import lane_array
from simstudy.kernels.lanes import WIDTH
from simstudy.support.arrays import Floats

NLL, FORECAST = 0, 1
JOB, ENDED, CONVERGED = range(3)


class Point(NamedTuple):
    """A place in the search, and the quadratic model of the likelihood there."""

    whole: Floats  # all that follows, as one block that can be copied
    score: Floats  # NLL, and the FORECAST fall in it that the step here was to bring
    z: Floats  # the coordinates that the search steps in
    low: Floats
    high: Floats
    gradient: Floats
    stiffness: Floats  # the data's own curvature along each coordinate, which scales damping
    hessian: Floats
    state: Floats  # the model's parameters, and whatever else it wants kept


class Workspace(NamedTuple):
    """A search's memory. `values` and `slopes` hold the observations, then the terms.

    A term is a function of the parameters, such as ln K. A quantity is held at a value by
    a penalty on a weighted sum of terms.
    """

    point: Point
    trial: Point
    inputs: Floats  # what drives the model, such as catches
    observed: Floats
    values: Floats  # weighted residuals, then terms
    slopes: Floats  # derivatives of the weighted predictions, then of the terms
    system: Floats  # a linear system: its matrix, right side, and which unknowns are fixed
    constraints: Floats  # (held quantity, term) weights, without lanes
    targets: Floats
    lanes: Floats  # the JOB in each (-1 if idle), whether it has ENDED, and if it CONVERGED


def make_workspace(
    dimensions: int, states: int, inputs: int, observations: int, constraints: Floats
) -> Workspace:
    """Allocate the memory for one search."""
    rows = observations + constraints.shape[1]
    return Workspace(
        point=_point(dimensions, states),
        trial=_point(dimensions, states),
        inputs=lane_array(inputs),
        observed=lane_array(observations),
        values=lane_array(rows),
        slopes=lane_array(dimensions, rows),
        system=lane_array(dimensions + 3, dimensions),
        constraints=np.array(constraints, dtype=np.float64),
        targets=lane_array(len(constraints)),
        lanes=lane_array(3),
    )


def _point(n: int, states: int) -> Point:
    whole = lane_array(2 + 5 * n + n * n + states)
    vectors = (whole[2 + k * n : 2 + (k + 1) * n] for k in range(5))
    hessian = whole[2 + 5 * n : -states].reshape(n, n, WIDTH)
    return Point._make([whole, whole[:2], *vectors, hessian, whole[-states:]])
