"""The simulated confidence interval of Francis (1990), as a study on the engine."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from estimators.stock_reduction.profiling import FALL_WITH_B0, RISE_WITH_B0
from estimators.stock_reduction.search import LARGEST_B0, Surveys, search
from operating_models.cohorts import project
from operating_models.francis import Biology, FrancisLife
from simstudy import Fit, InputError, Results, Study
from simstudy.contracts.status import is_usable
from simstudy.inference.profiles import normal_limit
from simstudy.support.arrays import Floats

if TYPE_CHECKING:
    from estimators.stock_reduction.estimator import StockReduction

_TRIALS = 25
_LEAST_CV = 1e-6  # below this, estimates differ by little more than the search's tolerance


@dataclass(frozen=True)
class SimulatedInterval:
    """Confidence limits, and the simulations behind them.

    Attributes
    ----------
    limits
        The lower and upper limits of `B0`, and of each quantity that it alone decides.
        An open limit is infinite.
    cv
        The cv that the surveys were simulated with.
    trial_B0, share_above
        Each true B0 that was tried, and the share of its estimates above the real one.
    results
        The study, with a scenario for each trial.
    """

    limits: Mapping[str, tuple[float, float]]
    cv: float
    trial_B0: Floats = field(repr=False)
    share_above: Floats = field(repr=False)
    results: Results = field(repr=False)


def simulated_interval(
    fit: Fit,
    *,
    level: float = 0.95,
    cv: float | None = None,
    replicates: int = 10_000,
    seed: int = 1,
    out: str | os.PathLike[str] | None = None,
    **how: Any,
) -> SimulatedInterval:
    """Find each true B0 under which the real estimate would lie in neither tail.

    Parameters
    ----------
    fit
        A fit of `StockReduction`.
    level
        The confidence level.
    cv
        The surveys' cv, which is taken as known. By default it is the fit's `cv`, which is too
        low when surveys are few: `cv_unbiased` gives wider and safer limits.
    replicates, seed
        The number of data sets for each trial B0, and their seed.
    out, **how
        As for `Study.run`.

    Returns
    -------
    SimulatedInterval
        Its `limits` map each quantity to (lower, upper).

    Examples
    --------
    >>> from estimators import StockReduction, simulated_interval
    >>> from simstudy import read_stock
    >>> fit = StockReduction().fit(read_stock("francis-example"))
    >>> lower, upper = simulated_interval(fit, cv=0.2, replicates=500).limits["B0"]
    >>> lower < fit.estimates["B0"] < upper
    True
    """
    if not (isinstance(fit, Fit) and isinstance(fit.estimator, FrancisLife)):
        raise InputError("A simulated interval needs a fit of the stock-reduction estimator.")
    estimator = cast("StockReduction", fit.estimator)
    reach, tail = normal_limit(level) + 2, (1 - level) / 2
    is_estimated, cv = cv is None, fit.estimates["cv"] if cv is None else cv
    truth = fit.operating_model(cv=cv)
    if cv < _LEAST_CV:
        raise InputError(f"A cv of {cv:.2g} leaves nothing to simulate. Give the surveys' real cv.")
    data = estimator._surveys(fit.stock.as_batch())
    biology, unit = estimator.biology(fit.stock.catch), float(data.catch_unit[0])

    sizes, distances = _distances(fit, estimator, biology, data, cv)
    ends = distances[[0, -1]]
    nearest, farthest = np.clip(ends, -reach, reach)
    tried = np.union1d(ends, np.linspace(nearest, farthest, _TRIALS))
    trial_B0 = unit * np.interp(tried, distances, sizes)
    scenarios = {f"trial-{i:02}": truth.replace(B0=B0) for i, B0 in enumerate(trial_B0, start=1)}
    study = Study(scenarios, [estimator.for_refits(fit.stock)], replicates, seed, quantities=["B0"])
    if study.replicates * tail < 1 - 1e-9:
        raise InputError(
            f"Limits at the level {level:g} need at least {np.ceil(1 / tail - 1e-9):,.0f} "
            f"replicates, not {replicates}. Raise replicates."
        )
    if is_estimated:
        _warn_of_few_surveys(len(data.when), estimator.catchability == "constant", level)
    results = study.run(out, **how)

    # An estimate on a bound can tie with the real one, and then counts in both tails.
    at_least, at_most = _shares(results, fit.estimates["B0"])
    lower = _first_accepted(tried, at_least, tail, study.replicates)
    upper = _first_accepted(tried[::-1], at_most[::-1], tail, study.replicates)
    B0 = np.interp([lower, upper], distances, sizes)
    history = project(biology.schedule, data.catch / B0[:, None], by_catch=True)
    values = biology.quantities(unit * B0, 1.0, history)
    limits = {}
    for name in (name for name in RISE_WITH_B0 + FALL_WITH_B0 if name in values):
        low, high = map(float, values[name])
        if upper == ends[1]:
            high = np.inf if name in RISE_WITH_B0 else -np.inf
        limits[name] = (low, high) if name in RISE_WITH_B0 else (high, low)
    return SimulatedInterval(limits, cv, trial_B0, 1 - at_most, results)


def _warn_of_few_surveys(n: int, free_q: bool, level: float) -> None:
    """Say how much the limits lose by taking the cv as known, as Student's t predicts it."""
    from scipy.special import stdtr

    spare = n - 1 - free_q
    coverage = 2 * stdtr(spare, normal_limit(level) * np.sqrt(spare / n)) - 1
    if coverage < level - 0.03:
        logging.getLogger("simstudy").warning(
            "The cv comes from only %d surveys but is taken as known, so these %g%% limits hold "
            "the truth about %.0f%% of the time. Give the cv if you know it.",
            n,
            100 * level,
            100 * coverage,
        )


def _distances(
    fit: Fit, estimator: "StockReduction", biology: Biology, data: Surveys, cv: float
) -> tuple[Floats, Floats]:
    """Return every feasible scaled B0, and roughly its distance from the estimate in errors.

    Trials that are evenly spaced on this scale follow the curve closely, whatever the cv.
    """
    edge = search(biology.schedule, data).edge[0]
    sizes = edge * (1 + np.geomspace(1e-8, LARGEST_B0 / edge - 1, 4000))
    history = project(biology.schedule, data.catch / sizes[:, None], by_catch=True)
    expected = np.log(sizes[:, None] * history.mid_season[:, data.when])
    if estimator.catchability == "constant":
        expected -= np.average(expected, axis=1, weights=data.weights)[:, None]
    steps = np.sqrt(np.diff(expected, axis=0) ** 2 @ data.weights) + 1e-12
    typical_cv = cv / estimator._cv_units(fit.stock.as_batch(), data)["cv"]
    along = np.append(0.0, np.cumsum(steps)) / typical_cv
    return sizes, along - np.interp(fit.estimates["B0"] / data.catch_unit[0], sizes, along)


def _shares(results: Results, estimate: float) -> tuple[Floats, Floats]:
    """Return the share of each trial's estimates that are at least, and at most, this one."""
    estimates = results.dataset["estimate"].to_numpy()[:, 0, 0]
    usable = is_usable(results.dataset["status"].to_numpy()[:, 0])
    return (estimates >= estimate).mean(1, where=usable), (estimates <= estimate).mean(
        1, where=usable
    )


def _first_accepted(tried: Floats, share: Floats, tail: float, replicates: int) -> float:
    """Interpolate, on the probit scale, where a tail's share first exceeds `tail`."""
    accepted = share > tail
    if accepted[0] or not accepted.any():
        return float(tried[0 if accepted[0] else -1])
    pair = slice(accepted.argmax() - 1, accepted.argmax() + 1)
    probit, least = NormalDist().inv_cdf, 0.5 / replicates
    probits = [probit(p) for p in np.clip(share[pair], least, 1 - least)]
    return float(np.interp(probit(tail), probits, tried[pair]))
