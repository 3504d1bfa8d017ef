"""Read estimates, intervals and statuses from the optima."""

from dataclasses import replace

import numpy as np

from estimators.shared.indices import noting_unused
from estimators.shared.production import NONE_SURVIVES, UNINFORMATIVE
from estimators.state_space import model as m
from estimators.state_space.intervals import log_standard_errors
from estimators.state_space.layout import Layout
from estimators.state_space.search import Optima
from simstudy import BatchFit, Status
from simstudy.inference.profiles import normal_limit
from simstudy.support.arrays import Booleans, Floats

LEAST_SD = 1e-4
_VANISHED = 10 * LEAST_SD
_WIDEST = np.log(1e6)  # a limit further off than this is open
# The side on which each quantity has no limit if K has none.
_GROWS_WITH_K = {"q": 0, "f_over_f_msy": 0} | dict.fromkeys(
    ("msy", "e_msy", "b_msy", "K", "b_initial", "b_current"), 1
)


def report(layout: Layout, optima: Optima, uninformative: Booleans) -> BatchFit:
    """Describe each replicate's optimum."""
    logs, x = np.ascontiguousarray(optima.logs.T), np.ascontiguousarray(optima.x.T)
    estimates = layout.quantities(logs, x[0], x[-2], layout.problem.catch[:, -1])
    vanished, bounds = _vanished(layout, estimates), bounds_met(layout, optima)
    checks = [
        (~np.isfinite(optima.nll), Status.NOT_CONVERGED, NONE_SURVIVES),
        (optima.on_edge, Status.AT_BOUND, "the stock is on the edge of collapse"),
        (~optima.converged, Status.NOT_CONVERGED, _NO_OPTIMUM),
        (uninformative, Status.AT_BOUND, UNINFORMATIVE),
        *((on, Status.AT_BOUND, text) for text, on in bounds.items()),
        *((on, Status.AT_BOUND, f"{name} has gone to zero") for name, on in vanished.values()),
    ]
    checks = noting_unused(checks, layout.batch.index_names, layout.indices)
    fits = BatchFit.from_checks(estimates, checks, nll(layout, optima))

    varying = np.tile(layout.free, (len(x[0]), 1))
    for place, (_, on) in vanished.items():
        varying[:, place] &= ~on
    errors = log_standard_errors(layout, optima, varying)
    intervals, standard_errors = {}, {}
    for name, error in errors.items():
        stem, offset = name.partition("[")[0], layout.problem.p_offset if name == "p" else 0.0
        if layout.is_fixed(name):
            continue
        if stem.endswith("_sd"):
            error = np.where(estimates[name] < _VANISHED, np.inf, error)
        error = np.where(np.isfinite(optima.nll), error, np.nan)
        reach, centre = normal_limit(0.95) * error, estimates[name] + offset
        low, high = (
            np.where(
                (reach > _WIDEST) | (uninformative & (_GROWS_WITH_K.get(stem) == side)),
                sign * np.inf,
                centre * np.exp(sign * reach) - offset,
            )
            for side, sign in enumerate((-1, 1))
        )
        intervals[name] = (low, high)
        standard_errors[name] = np.where(np.isfinite(high - low), centre * error, np.nan)
    return replace(fits, intervals=intervals, standard_errors=standard_errors)


_NO_OPTIMUM = "no search found an optimum; with very noisy data, try the bayesian estimator"


def nll(layout: Layout, optima: Optima) -> Floats:
    """Return the negative log-likelihood, with the constant that the kernels leave out."""
    weight = layout.problem.weight
    return optima.nll - float(np.log(weight[weight > 0]).sum()) / 2


def bounds_met(layout: Layout, optima: Optima) -> dict[str, Booleans]:
    """Mark the fits that are on each bound, but for a variance of zero."""
    met = {}
    for place, name in enumerate(layout.priors):
        logs, priors = optima.logs[:, place], layout.problem.priors[:, place]
        if layout.free[place]:
            met[f"{name} is on its upper bound"] = logs >= priors[:, m.HIGH]
            if name in layout.stated or "_sd" not in name:
                met[f"{name} is on its lower bound"] = logs <= priors[:, m.LOW]
    return met


def _vanished(layout: Layout, estimates: dict[str, Floats]) -> dict[int, tuple[str, Booleans]]:
    """Name each estimated sd, by its place, and mark the fits in which it is all but zero."""
    names = {m.PROCESS: "process_sd"}
    for index, name in enumerate(layout.indices):
        names[m.sd_at(index)] = "observation_sd" + f"[{name}]" * (len(layout.indices) > 1)
    return {
        place: (name, estimates[name] < _VANISHED)
        for place, name in names.items()
        if layout.free[place]
    }
