"""Operating models that could each have produced a stock's data."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simstudy.assessment.candidates import REFERENCE, Candidate, named_indices, state_space_like
from simstudy.contracts.operating_model import OperatingModel
from simstudy.inference.fit import Fit
from simstudy.support.errors import InputError

_CREEP = 1.02
_ENDS_WITHIN = 0.2  # of the fitted last index
_MOST_DRAWS = 200  # for each path kept
_MOSTLY_PROCESS = 25.0  # as a ratio of variances


class Truth(NamedTuple):
    """An operating model, and where it came from."""

    model: OperatingModel
    origin: str
    is_sound: bool = True  # a fit at a bound is an extreme stock, which no limits are meant to hold


def build_truths(
    candidates: Mapping[str, Candidate], drifting: Fit | None
) -> tuple[dict[str, Truth], dict[str, str]]:
    """Return the scenarios that can be simulated, and why each other cannot."""
    fits = {label: candidate.fit for label, candidate in candidates.items()}
    reference = fits[REFERENCE]

    def as_fitted(label: str) -> Truth:
        return Truth(
            fits[label].operating_model(), f"the fit of {label}", fits[label].status == "ok"
        )

    def process_error() -> Truth:
        fit = _sound(fits, "process-error")
        others = getattr(reference.operating_model(), "other_indices", {})
        named = {"index_name": reference.stock.index_names[0], "other_indices": others}
        return _ending_alike(fit, "the fit of process-error", **named)

    def state_space() -> Truth:
        return _ending_alike(_sound(fits, "state-space"), "the fit of state-space")

    def with_ratio(ratio: float) -> Truth:
        fit = state_space_like(reference.estimator, variance_ratio=ratio).fit(reference.stock)
        origin = f"a state-space fit with process over observation variance held at {ratio:g}"
        return _ending_alike(fit, origin)

    recipes: dict[str, list[Callable[[], Truth]]] = {
        "observation error": [lambda: as_fitted(REFERENCE)],
        "process error": [process_error, lambda: with_ratio(_MOSTLY_PROCESS)],
        "both errors": [state_space, lambda: with_ratio(1)],
        "effort creep": [lambda: _with_creep(reference)],
        "Fox shape": [lambda: as_fitted(f"{REFERENCE} (Fox)")],
    }
    if drifting:
        origin = f"a fit of {REFERENCE} with the trend in catchability that the data favour"
        recipes["fitted trend in q"] = [lambda: Truth(drifting.operating_model(), origin)]
    truths, left_out = {}, {}
    for label, choices in recipes.items():
        for build in choices:
            try:
                truths[label] = build()
                break
            except InputError as error:
                left_out[label] = str(error)
    return truths, {label: why for label, why in left_out.items() if label not in truths}


def _sound(fits: Mapping[str, Fit], label: str) -> Fit:
    if label not in fits or fits[label].status != "ok":
        raise InputError(f"The fit of {label} is not ok.")
    return fits[label]


def _with_creep(reference: Fit) -> Truth:
    """Fit the index with the creep taken out, so that putting it back gives data like the real."""
    stock, first = reference.stock, reference.stock.index_names[0]
    corrected = stock.indices[0] / _CREEP ** np.arange(len(stock.year) + 1)
    fit = reference.estimator.fit(
        stock.replace(index=named_indices(stock) | {first: corrected}, effort=None)
    )
    return Truth(
        fit.operating_model(catchability="multiplicative", q_increment=_CREEP),
        f"a fit of {REFERENCE} in which the catchability of {first} rises {_CREEP - 1:.0%} a year",
        fit.status == "ok",
    )


def _ending_alike(fit: Fit, origin: str, **settings: Any) -> Truth:
    """Left to themselves, noisy paths under the same catches mostly end far from the real one."""
    for rule, wording in _endings(fit):
        model = fit.operating_model(**settings, **rule)
        try:
            draws = model.simulate(np.random.default_rng(0), 30).draws
        except InputError:
            continue
        if np.mean(draws) <= _MOST_DRAWS:
            return Truth(model, origin + wording, fit.status == "ok")
    raise InputError(f"Under {origin}, hardly any simulated stock survives the catches.")


def _endings(fit: Fit) -> Iterator[tuple[dict[str, float], str]]:
    last = fit.estimates.get("q", math.nan) * fit.estimates.get("b_current", math.nan)
    if last > 0:
        rule = {"final_index": last, "final_tolerance": _ENDS_WITHIN}
        yield rule, f", keeping paths that end within {_ENDS_WITHIN:.0%} of it"
    yield {}, ""
