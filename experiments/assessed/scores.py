"""Score estimators on stocks whose status is known, with the chances that they give."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from experiments.assessed.stocks import QUANTITIES, Case
from experiments.ensemble.scores import scores
from simstudy import Estimator, EstimatorError, InputError, PosteriorFit
from simstudy.results.averages import Row
from simstudy.support.arrays import Floats

_EVENTS = {"b_over_b_msy": "overfished", "f_over_f_msy": "overfishing"}
_COLLAPSED = 0.5  # of B_MSY


class Answers(NamedTuple):
    """One estimator's answers for one quantity, with a value for each stock."""

    estimate: Floats
    lower: Floats
    upper: Floats
    chance: Floats  # of being overfished, or of overfishing


def answers(estimator: Estimator, cases: Iterable[Case]) -> dict[str, Answers]:
    """Fit each stock. Without a posterior a chance is 0 or 1, and if it cannot say, 0.5."""
    rows = [_answer(estimator, case) for case in cases]
    return {name: Answers(*np.transpose([row[name] for row in rows])) for name in QUANTITIES}


def _answer(estimator: Estimator, case: Case) -> dict[str, tuple[float, ...]]:
    try:
        fit = estimator.fit(case.stock)
    except (InputError, EstimatorError):
        return dict.fromkeys(QUANTITIES, (np.nan, np.nan, np.nan, 0.5))
    found: dict[str, tuple[float, ...]] = {}
    for name in QUANTITIES:
        estimate = fit.estimates.get(name, np.nan) if fit.usable else np.nan
        chance = (
            0.5
            if np.isnan(estimate) or estimate == 1
            else float((estimate < 1) == (name == "b_over_b_msy"))
        )
        if isinstance(fit, PosteriorFit) and fit.usable and name in _EVENTS:
            chance = fit.probabilities[_EVENTS[name]]
        limits = fit.intervals.get(name, (np.nan, np.nan)) if fit.usable else (np.nan, np.nan)
        found[name] = (estimate, *limits, chance)
    return found


def truths(cases: Sequence[Case], name: str) -> Floats:
    """Return each stock's true value, or NaN if it is unknown or zero."""
    true = np.array([case.truth[name] for case in cases])
    return np.where(true > 0, true, np.nan)


def happened(name: str, true: Floats) -> Floats:
    """Return 1 where the stock is overfished, or is being overfished, and otherwise 0."""
    return np.asarray(true < 1 if name == "b_over_b_msy" else true > 1, float)


def scored(name: str, found: Answers, true: Floats) -> Row:
    """Return loss, coverage and the ratio of the limits, and for a status the Brier score."""
    known = ~np.isnan(true)
    found, true = Answers._make(values[known] for values in found), true[known]
    row = scores(np.transpose(found[:3]), true)
    if name in _EVENTS:
        row |= mean_of("brier", (found.chance - happened(name, true)) ** 2)
    if name == "b_over_b_msy":
        row |= mean_of("found", (found.chance[true < _COLLAPSED] > 0.5).astype(float))
    return row


def mean_of(name: str, values: Floats) -> Row:
    """Return a mean with its standard error."""
    return {name: values.mean(), f"{name}_mcse": values.std(ddof=1) / np.sqrt(len(values))}
