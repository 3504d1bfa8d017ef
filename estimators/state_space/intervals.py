"""Wald intervals on the log scale, from the curvature of the likelihood."""

import numpy as np

from estimators.state_space.layout import Layout
from estimators.state_space.search import Optima
from simstudy.arrays import Booleans, Floats

_NUDGE = 1e-5


def log_standard_errors(layout: Layout, optima: Optima, varying: Booleans) -> dict[str, Floats]:
    """Return the standard error of each quantity's log, and of ln(p + `p_offset`).

    Only the (replicate, parameter) places marked `varying` count. Biomass also carries the
    uncertainty of the path at given parameters. An error is infinite if there is no curvature.
    """
    size = optima.logs.shape[1]
    both = varying[:, :, None] & varying[:, None, :] & np.isfinite(optima.hessian)
    curvatures, axes = np.linalg.eigh(np.where(both, optima.hessian, np.eye(size)))
    # Independent sources of error: each principal axis, then the first and last years' biomass.
    shifts = np.zeros((len(axes), size + 2, size + 2))
    shifts[:, :size, :size] = axes * varying[:, :, None]
    shifts[:, size:, :size] = np.ascontiguousarray(optima.x_gradient) @ shifts[:, :size, :size]
    shifts[:, size, size] = shifts[:, size + 1, size + 1] = 1.0
    variances = np.column_stack([1 / curvatures, optima.x_variance[:, [0, -2]]])

    centre = np.column_stack([optima.logs, optima.x[:, [0, -2]]])
    nudged = centre[:, :, None] + _NUDGE * np.concatenate([shifts, -shifts], axis=2)
    points = np.ascontiguousarray(nudged.swapaxes(0, 1))
    found = layout.quantities(points[:size], points[size], points[size + 1], np.ones(1))
    found["p"] = found["p"] + layout.problem.p_offset
    above, below = np.split(np.log(list(found.values())), 2, axis=2)
    errors = np.sqrt((((above - below) / (2 * _NUDGE)) ** 2 * variances).sum(axis=2))
    return dict(zip(found, np.where(curvatures[:, 0] > 0, errors, np.inf), strict=True))
