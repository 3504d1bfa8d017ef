"""The estimators that an assessment tries, and their fits to the real data."""

import contextlib
import math
from collections.abc import Container, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from simstudy.data.stock import Stock
from simstudy.inference.estimator import Estimator
from simstudy.inference.fit import Fit
from simstudy.plugins.finding import find_estimator
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError, UnusableDataError

Initial: TypeAlias = float | Literal["estimate", "auto"]

REFERENCE = "observation-error"
SCORED = ("msy", "e_msy", "depletion")
SHOWN = ("msy", "e_msy", "depletion", "b_over_b_msy", "f_over_f_msy")
ONE_INDEX = ("process-error", "effort-averaging", "ricker")
_UP_TO_K = {"initial": (0.01, 1.0)}
_STRONG_EVIDENCE = 0.01  # a p-value; strict, since runs in the residuals inflate the test


class Candidate(NamedTuple):
    """A fit to the real data, with whatever 95% limits its estimator can give."""

    fit: Fit
    limits: Mapping[str, tuple[float, float]]

    @classmethod
    def of(cls, fit: Fit) -> "Candidate":
        """Take the estimator's own limits, or else those of its likelihood profile."""
        limits = dict(fit.intervals)
        for name in SHOWN if fit.usable and not limits else ():
            with contextlib.suppress(InputError):  # it has no such quantity, or no likelihood
                limits[name] = fit.interval(name)
        return cls(fit, {name: ends for name, ends in limits.items() if not math.isnan(ends[0])})


def named_indices(stock: Stock) -> dict[str, Floats]:
    """Return each index by name."""
    return dict(zip(stock.index_names, stock.indices, strict=True))


def longest_index_first(stock: Stock) -> Stock:
    """Put first the index that one-index estimators will use, so that E_MSY has one unit."""
    longest = stock.index_names[np.isnan(stock.indices).sum(axis=1).argmin()]
    if longest == stock.index_names[0]:
        return stock
    indices = named_indices(stock)
    return stock.replace(index={longest: indices[longest]} | indices, effort=None)


def reference_fit(stock: Stock, initial: Initial) -> Fit:
    """Fit Schaefer's curve with observation error: from K, unless the data speak against that."""
    usual = find_estimator(REFERENCE)
    free = usual.replace(initial="estimate", bounds=_UP_TO_K)
    if initial != "auto":
        return (free if initial == "estimate" else usual.replace(initial=initial)).fit(stock)
    unfished = usual.fit(stock)
    return _if_much_better(free, unfished) or unfished


def drifting_fit(reference: Fit) -> Fit | None:
    """Return the fit with a trend in the first index's catchability, if the data favour one."""
    trend = {reference.stock.index_names[0]: "multiplicative"}
    fit = _if_much_better(reference.estimator.replace(catchability=trend), reference)
    return fit if fit and fit.status == "ok" and "q_increment" in fit.estimates else None


def _if_much_better(estimator: Estimator, nested: Fit) -> Fit | None:
    with contextlib.suppress(InputError):  # too few years for one more parameter, or a failed fit
        fit = estimator.fit(nested.stock)
        if fit.likelihood_ratio(nested).p_value < _STRONG_EVIDENCE:
            return fit
    return None


def state_space_like(reference: Estimator, **settings: Any) -> Estimator:
    """Return the state-space estimator that starts as the reference does."""
    initial = reference.given().get("initial", 1.0)
    if initial == "estimate":
        settings["priors"] = {"initial": {"uniform": list(_UP_TO_K["initial"])}}
    return find_estimator("state-space", initial=initial, **settings)


def built_in(name: str, taken: Container[str]) -> str:
    """Label one of our estimators, apart from any of the user's with that name."""
    return f"{name} (built in)" if name in taken else name


def more_estimators(given: Mapping[str, Any]) -> dict[str, Estimator]:
    """Find the user's estimators, which may not take the labels of the usual ones."""
    for label in given.keys() & {REFERENCE, f"{REFERENCE} (Fox)", "state-space", *ONE_INDEX}:
        raise InputError(f"{label!r} is in every assessment. Give yours another label.")
    return {label: find_estimator(method) for label, method in given.items()}


def fit_candidates(
    reference: Fit, more: Mapping[str, Estimator]
) -> tuple[dict[str, Candidate], dict[str, str]]:
    """Return the fit of each estimator that can use the data, and why each other cannot."""
    stock = reference.stock
    index = {"index": stock.index_names[0]} if len(stock.index_names) > 1 else {}
    estimators: dict[str, Estimator] = {
        f"{REFERENCE} (Fox)": reference.estimator.replace(shape="fox"),
        "state-space": state_space_like(reference.estimator),
    } | {name: find_estimator(name, **index) for name in ONE_INDEX}
    estimators |= more
    candidates, left_out = {REFERENCE: Candidate.of(reference)}, {}
    for label, estimator in estimators.items():
        try:
            candidates[label] = Candidate.of(estimator.fit(stock))
        except UnusableDataError as error:
            left_out[label] = str(error)
    return candidates, left_out
