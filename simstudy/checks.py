"""Conformance checks for an estimator. `simstudy check` runs them, and so can pytest.

def test_mine():
    assert_conforms(my_estimator)
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Floats
from simstudy.engine.isolation import dismiss_guests, fit_isolated
from simstudy.errors import InputError, unknown
from simstudy.estimator import BatchFit, Estimator
from simstudy.plugins.failures import fit_guarded, vetted
from simstudy.plugins.finding import find_estimator
from simstudy.plugins.shipping import pack
from simstudy.quantities import QUANTITIES
from simstudy.reading import read_stock
from simstudy.status import STATUSES, Status, is_usable
from simstudy.stock import Batch

__all__ = ["CHECKS", "Verdict", "assert_conforms", "run_check"]

_CATCH_FACTOR, _INDEX_FACTOR = 1024.0, 1 / 64
_UNIT_TOLERANCE = 1e-3
_SEEDS = 6  # of a stochastic estimator, whose spread widens that tolerance


class Verdict(NamedTuple):
    """How one check went, and for a failure, why and what to do."""

    check: str
    passed: bool
    explanation: str


class _FailedError(Exception):
    pass


def run_check(estimator: object, check: str) -> Verdict:
    """Run one of `CHECKS` on an estimator, a function or a name."""
    if check not in _CHECKS:
        raise unknown("check", check, _CHECKS)
    try:
        _CHECKS[check](find_estimator(estimator))
    except _FailedError as failure:
        return Verdict(check, False, str(failure))
    return Verdict(check, True, "")


def assert_conforms(estimator: object) -> None:
    """Raise `AssertionError`, with the explanations, unless every check passes."""
    verdicts = [run_check(estimator, check) for check in CHECKS]
    if failures := [f"{v.check}: {v.explanation}" for v in verdicts if not v.passed]:
        raise AssertionError("\n".join(failures))


def _data(catch_factor: float = 1, index_factor: float = 1, gaps: tuple[int, ...] = ()) -> Batch:
    """Return the hake data, and two versions with a little noise."""
    hake = read_stock("hake")
    noise = np.random.default_rng(1).normal(0, 0.03, (3, len(hake.year))) * [[0], [1], [1]]
    index = hake.index * np.exp(noise) * index_factor
    index[:, gaps] = np.nan
    return Batch(hake.year, hake.catch * catch_factor, index).with_keys(np.arange(3))


def _fit(estimator: Estimator, batch: Batch) -> BatchFit:
    return vetted(fit_guarded(estimator, batch), QUANTITIES)


def _ending(fits: BatchFit, row: int) -> str:
    message = "" if fits.message is None else str(fits.message[row]).rstrip(".")
    return f"{STATUSES[fits.status[row]]} ({message})"


def _working(estimator: Estimator) -> BatchFit:
    fits = _fit(estimator, _data())
    broken = np.flatnonzero(fits.status == Status.ERROR.code)
    if len(broken) or not is_usable(fits.status).any():
        ending = _ending(fits, broken[0] if len(broken) else 0)
        raise _FailedError(f"Its fit to the hake data is {ending}.\n{fits.traceback}".strip())
    return fits


def _baseline(estimator: Estimator) -> BatchFit:
    try:
        return _working(estimator)
    except _FailedError:
        raise _FailedError("This needs a fit that works. See known-quantities.") from None


def _require_equal(first: BatchFit, second: BatchFit, fault: str, mend: str) -> None:
    for name, values in first.estimates.items():
        again = second.estimates.get(name, values * np.nan)
        differs = (values != again) & ~(np.isnan(values) & np.isnan(again))
        if differs.any():
            row = differs.argmax()
            raise _FailedError(f"{fault}: {name} went from {values[row]} to {again[row]}. {mend}")


def _known_quantities(estimator: Estimator) -> None:
    _working(estimator)


def _repeatability(estimator: Estimator) -> None:
    together = _baseline(estimator)
    backwards = [_fit(estimator, _data()[row : row + 1]) for row in (2, 1, 0)]
    _require_equal(
        together,
        BatchFit.concatenate(backwards[::-1]),
        "The same data gave another result when fitted alone and in another order",
        "Keep no state between fits, and take random numbers from a parameter named rng.",
    )


def _unit_invariance(estimator: Estimator) -> None:
    plain, scaled = _baseline(estimator), _fit(estimator, _data(_CATCH_FACTOR, _INDEX_FACTOR))
    change = f"With the catch x {_CATCH_FACTOR:g} and the index / {1 / _INDEX_FACTOR:g}"
    mend = "Take starts, bounds and floors from the size of the data, not from fixed numbers."
    row = int(is_usable(plain.status).argmax())
    if not is_usable(scaled.status)[row]:
        raise _FailedError(f"{change}, the fit is {_ending(scaled, row)}. {mend}")
    copies = _data()[np.full(_SEEDS, row)].with_keys(np.arange(_SEEDS))
    reseeded = _fit(estimator, copies).estimates
    for name, values in plain.estimates.items():
        if (units := QUANTITIES[name.partition("[")[0]].units) is None or np.isnan(values[row]):
            continue
        factor = _CATCH_FACTOR ** units[0] * _INDEX_FACTOR ** units[1]
        found = scaled.estimates.get(name, values * np.nan)[row]
        allowed = _UNIT_TOLERANCE * abs(values[row]) + 6 * _spread(reseeded.get(name, values[:1]))
        if not abs(found / factor - values[row]) <= allowed:
            should = f"{name} should be {values[row] * factor:.6g}"
            raise _FailedError(f"{change}, {should}, but it is {found:.6g}. {mend}")


def _spread(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.std(ddof=1)) if len(known) > 1 else 0.0


def _gaps(estimator: Estimator) -> None:
    _baseline(estimator)
    fits = _fit(estimator, _data(gaps=(7, 15)))
    if not (is_usable(fits.status) | (fits.status == Status.SKIPPED.code)).any():
        raise _FailedError(
            f"With two index values missing, the fit is {_ending(fits, 0)}. Leave out the years "
            "whose index is NaN, or return the status 'skipped'."
        )


def _input_left_alone(estimator: Estimator) -> None:
    pristine, lent = _data(), copy.deepcopy(_data())
    fits = _fit(estimator, lent)
    refused = fits.message is not None and any("read-only" in str(text) for text in fits.message)
    series = ("year", "catch", "indices")
    if refused or not all(
        np.array_equal(getattr(pristine, s), getattr(lent, s), True) for s in series
    ):
        raise _FailedError("It writes into its input, which others share. Work on a .copy().")


def _can_be_sent_to_workers(estimator: Estimator) -> None:
    here = _baseline(estimator)
    try:
        there = fit_isolated(pack(estimator, "It"), _data(), None).fits
    except InputError as error:
        raise _FailedError(str(error)) from None
    finally:
        dismiss_guests()
    if (there.status == Status.ERROR.code).any():
        row = int((there.status == Status.ERROR.code).argmax())
        raise _FailedError(f"In another process the fit is {_ending(there, row)}.")
    mend = "It depends on state that does not travel with it, or on unseeded random numbers."
    _require_equal(here, there, "Another process gave another result", mend)


_CHECKS: dict[str, Callable[[Estimator], None]] = {
    "known-quantities": _known_quantities,
    "repeatability": _repeatability,
    "unit-invariance": _unit_invariance,
    "gaps": _gaps,
    "input-left-alone": _input_left_alone,
    "can-be-sent-to-workers": _can_be_sent_to_workers,
}
CHECKS = tuple(_CHECKS)
