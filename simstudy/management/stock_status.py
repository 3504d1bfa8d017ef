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
from simstudy.support.arrays import Booleans, Floats
from simstudy.support.errors import InputError

_DRAWS = 10_000  # which leaves a probability within about 0.01 of its limit


class StockStatus(NamedTuple):
    """An estimator's fits, and what they say of the start of the advice year."""

    fits: BatchFit
    msy: Floats
    b_over_b_msy: Floats
    depletion: Floats


def with_enough_draws(estimator: Estimator) -> Estimator:
    """Give a quick sampler, such as the ensemble, the draws for numbers that people will quote."""
    settings = type(estimator).model_fields
    is_quick = "draws" in settings and "chains" not in settings and estimator.thread_safe
    return estimator.replace(**{"draws": _DRAWS} | estimator.given()) if is_quick else estimator


@functools.lru_cache(maxsize=8)
def _real_fits(key: str) -> list[BatchFit]:
    return []


def _fitted(estimator: Estimator, situation: Situation) -> BatchFit:
    """Fit. Every task of a loop on a real stock begins with one fit, so that one is kept."""
    data = situation.data()
    if not (situation.real and estimator.thread_safe):
        return estimator.fit_batch(data)
    if not (kept := _real_fits(fingerprint([estimator, data]))):
        kept.append(estimator.fit_batch(data))
    return kept[0]


def assess_status(estimator: Estimator, situation: Situation) -> StockStatus:
    """Fit, take the latest biomass, and carry it to the advice year along a production curve.

    The years that have not been seen are fished at the standing advice.
    """
    data, count = situation.data(), len(situation)
    fits = _fitted(estimator, situation)
    if not is_usable(fits.status).any():
        return StockStatus(fits, *np.full((3, count), np.nan))
    curve = production_curve()
    known = dict(fits.estimates)
    p = known.get("p", np.ones(count))
    if has_curve := {"r", "K"} <= known.keys():
        known = curve.reference_points(known["r"], known["K"], 1.0, p) | known
    if "msy" not in known:
        raise _lacking(estimator)
    if "b_msy" in known or "f_msy" in known:
        known.setdefault("b_msy", known["msy"] / known.get("f_msy", 1.0))
        known.setdefault("f_msy", known["msy"] / known["b_msy"])
        if "b_current" in known:
            known.setdefault("b_over_b_msy", known["b_current"] / known["b_msy"])
    peak = curve.reference_points(np.ones(count), np.ones(count), 1.0, p)["b_msy"]  # B_MSY/K
    series = fits.series or ({} if has_curve else derived_series(estimator, data, fits))
    x, is_before = _latest(estimator, situation, known, series)
    unfished = peak
    if not has_curve and {"depletion", "b_over_b_msy"} <= known.keys():
        unfished = known["depletion"] / known["b_over_b_msy"]
    if "f_msy" in known:  # without it nothing says how fast the stock changes, so x stands
        unseen = situation.advice_year - int(situation.year[-1]) - 1
        for t, catch in enumerate([situation.catch[:, -1], *[situation.previous] * unseen]):
            grown = curve.grown(x, known["f_msy"] * (1 + p), 1 / peak, p)
            after = np.maximum(grown - catch / known["b_msy"], 0.0)
            x = np.where(is_before | (t > 0), after, x)
    return StockStatus(fits, known["msy"], x, x * unfished)


def _latest(
    estimator: Estimator,
    situation: Situation,
    known: dict[str, Floats],
    series: Mapping[str, Floats],
) -> tuple[Floats, Booleans]:
    """Return B/B_MSY after the last catch if a series has it, or else before it, marked so."""
    after, years = np.full(len(situation), np.nan), len(situation.year)
    before = known.get("b_over_b_msy")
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
