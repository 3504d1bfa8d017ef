"""What a control rule needs from any estimator: the stock's status in the year of the advice."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.procedure import Situation
from simstudy.contracts.status import is_usable
from simstudy.inference.estimator import Estimator
from simstudy.inference.series import derived_series
from simstudy.plugins.finding import production_curve
from simstudy.plugins.fingerprint import fingerprint
from simstudy.support.arrays import Booleans, Floats, Numeric
from simstudy.support.errors import InputError

_DRAWS = 10_000  # which leaves a probability within about 0.01 of its limit
_LEAST_SCALE = 0.75  # of F, which 97% of the stocks of standard-3 exceed


class StockStatus(NamedTuple):
    """An estimator's fits, and what they say of the start of the advice year."""

    fits: BatchFit
    msy: Floats
    b_over_b_msy: Floats
    depletion: Floats  # NaN if the fits do not say where B_MSY lies
    years_old: Floats  # how long before that year the status is of, if it could not be carried on
    divisor: Floats | None = None  # of MSY times B/B_MSY, if that is not the catch at F_MSY


def with_enough_draws(estimator: Estimator) -> Estimator:
    """Give a quick sampler, such as the ensemble, the draws for numbers that people will quote."""
    settings = type(estimator).model_fields
    is_quick = "draws" in settings and "chains" not in settings and estimator.thread_safe
    return estimator.replace(**{"draws": _DRAWS} | estimator.given()) if is_quick else estimator


def assess_status(estimator: Estimator, situation: Situation) -> StockStatus:
    """Fit, take the latest biomass, and carry it to the advice year along the fit's own curve.

    The years that have not been seen are fished at the standing advice.
    """
    data, count = situation.data(), len(situation)
    fits = _fitted(estimator, situation)
    if not is_usable(fits.status).any():
        return StockStatus(fits, *np.full((4, count), np.nan))
    known = _completed(fits.estimates)
    if "msy" not in known:
        raise _lacking(estimator)
    series = fits.series or (
        {} if {"r", "K"} <= known.keys() else derived_series(estimator, data, fits)
    )
    x, is_before = _latest(estimator, situation, known, series)
    unseen = situation.advice_year - int(situation.year[-1]) - 1
    peak, years_old = known.get("peak", np.nan), unseen + is_before.astype(float)
    if {"peak", "b_msy"} <= known.keys():  # which say how fast the stock changes
        r, p = known["msy"] / known["b_msy"] * (1 + known["p"]), known["p"]
        for t, catch in enumerate([situation.catch[:, -1], *[situation.previous] * unseen]):
            _, after = production_curve().fished(x, r, 1 / known["peak"], p, catch / known["b_msy"])
            x = np.where(is_before | (t > 0), after, x)
        years_old[:] = 0
    divisor = estimator._catch_divisor(known, situation.catch[:, -1])
    return StockStatus(fits, known["msy"], x, x * peak, years_old, divisor)


def scale_of_f(found: Mapping[str, Floats], last_catch: Numeric) -> Floats:
    """Return F/F_MSY over what the catch, MSY and B/B_MSY imply, which is 1 without age structure.

    A tiny catch says little of it, so it has a floor, or the catch at F_MSY could be far too large.
    """
    implied = found["msy"] * found["b_over_b_msy"] * found["f_over_f_msy"]
    scale = np.divide(implied, last_catch, out=np.ones_like(implied), where=last_catch > 0)
    return np.asarray(np.maximum(scale, _LEAST_SCALE))


def _fitted(estimator: Estimator, situation: Situation) -> BatchFit:
    """Fit. Every task of a loop on a real stock begins with the same fit, so that one is kept."""
    data = situation.data()
    if not (situation.real and estimator.thread_safe):
        return estimator.fit_batch(data)
    if not (kept := _shelf(fingerprint([estimator, data]))):
        kept.append(estimator.fit_batch(data))
    return kept[0]


@functools.lru_cache(maxsize=8)
def _shelf(key: str) -> list[BatchFit]:
    return []


def _completed(estimates: Mapping[str, Floats]) -> dict[str, Floats]:
    """Add the reference points that follow, and any curve's shape `p` and its `peak`, B_MSY/K."""
    known, curve = dict(estimates), production_curve()
    if {"msy", "f_msy"} <= known.keys():
        known.setdefault("b_msy", known["msy"] / known["f_msy"])
    if "p" not in known:
        if {"b_msy", "K"} <= known.keys():
            known["p"] = curve.shape_that_peaks_at(known["b_msy"] / known["K"])
        elif {"depletion", "b_over_b_msy"} <= known.keys():
            known["p"] = curve.shape_that_peaks_at(known["depletion"] / known["b_over_b_msy"])
        elif {"depletion", "b_current", "b_msy"} <= known.keys():
            K = known["b_current"] / known["depletion"]
            known["p"] = curve.shape_that_peaks_at(known["b_msy"] / K)
        elif {"r", "K"} <= known.keys():  # those two alone are the parameters of Schaefer's curve
            known["p"] = np.ones_like(known["r"])
        else:
            return known
    one = np.ones_like(known["p"])
    known["peak"] = curve.reference_points(one, one, 1.0, known["p"])["b_msy"]
    if {"r", "K"} <= known.keys():
        known = curve.reference_points(known["r"], known["K"], 1.0, known["p"]) | known
    return known


def _latest(
    estimator: Estimator,
    situation: Situation,
    known: dict[str, Floats],
    series: Mapping[str, Floats],
) -> tuple[Floats, Booleans]:
    """Return B/B_MSY after the last catch if a series has it, or else before it, marked so."""
    after, years = np.full(len(situation), np.nan), len(situation.year)
    before = known.get("b_over_b_msy")
    if before is None and {"b_current", "b_msy"} <= known.keys():
        before = known["b_current"] / known["b_msy"]
    by_year = series.get("b_over_b_msy")
    if by_year is None and "biomass" in series and "b_msy" in known:
        by_year = series["biomass"] / known["b_msy"][:, None]
    if by_year is not None:
        after = by_year[:, years] if by_year.shape[1] > years else after
        before = by_year[:, years - 1] if before is None else before
    if before is None and "e_msy" in known:  # at MSY, the catch rate is MSY / E_MSY
        index = situation.index_named(getattr(estimator, "index", None))
        before = index[:, -1] * known["e_msy"] / known["msy"]
    if before is None:
        raise _lacking(estimator)
    return np.where(np.isnan(after), before, after), np.isnan(after)


def _lacking(estimator: Estimator) -> InputError:
    return InputError(
        f"A control rule needs msy from {estimator.name}, with one of b_over_b_msy, e_msy, or "
        "b_current and b_msy."
    )
