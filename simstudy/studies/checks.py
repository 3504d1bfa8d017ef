"""Conformance checks for an estimator. `simstudy check` runs them, and so can pytest."""

import contextlib
import copy
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.failures import fit_guarded, vetted
from simstudy.contracts.status import STATUSES, Status, is_usable
from simstudy.data.quantities import QUANTITIES
from simstudy.data.stock import Batch
from simstudy.engine.isolation import fit_isolated, stop_workers
from simstudy.inference.estimator import Estimator
from simstudy.plugins.finding import find_estimator, make_model
from simstudy.plugins.shipping import pack
from simstudy.reading.stocks import read_stock
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError, MachineError, one_of

_CATCH_FACTOR, _INDEX_FACTOR = 1024.0, 1 / 64
_UNIT_TOLERANCE = 1e-3
_SEEDS = 6  # of a stochastic estimator, whose spread widens that tolerance
_GAPS = [7, 15]
_LIFE = {"length_infinity": 80, "growth_k": 0.2, "process_sd": 0.3, "observation_sd": 0.1}
_SAMPLES = {"lengths": "length_sample", "ages": "age_sample", "survey_ages": "survey_age_sample"}


class Verdict(NamedTuple):
    """How one check went, and for a failure, why and what to do."""

    check: str
    passed: bool
    explanation: str


class _FailedError(Exception):
    pass


def run_checks(
    estimator: object,
    checks: Iterable[str] | None = None,
    *,
    timeout: float = 60,
    facts: Mapping[str, float] | None = None,
) -> list[Verdict]:
    """Run some of `CHECKS`, or all, on an estimator, a function or a name.

    The data are hake's, or a simulated stock's if the estimator `needs` more. Give any `facts` of
    your own that it needs. A fit that takes over `timeout` seconds, or ends its process, fails.

    Returns
    -------
    list of Verdict
        For each `check`, whether it `passed`, and otherwise an `explanation`.

    Examples
    --------
    >>> from simstudy.checks import run_checks
    >>> run_checks("naive", ["gaps"])
    [Verdict(check='gaps', passed=True, explanation='')]
    """
    checks = CHECKS if checks is None else [one_of("check", name, CHECKS) for name in checks]
    if not timeout > 0:
        raise InputError(f"The timeout must be more than 0 seconds, not {timeout:g}.")
    candidate = _Candidate(find_estimator(estimator), timeout, facts or {})
    try:
        return [_verdict(check, candidate) for check in checks]
    finally:
        stop_workers()


def assert_conforms(
    estimator: object, *, timeout: float = 60, facts: Mapping[str, float] | None = None
) -> None:
    """Raise `AssertionError`, with the explanations, unless every one of `run_checks` passes.

    Examples
    --------
    >>> from simstudy.checks import assert_conforms
    >>> assert_conforms(lambda stock: {"msy": stock.catch.mean()})
    """
    verdicts = run_checks(estimator, timeout=timeout, facts=facts)
    if failures := [f"{v.check}: {v.explanation}" for v in verdicts if not v.passed]:
        raise AssertionError("\n".join(failures))


class _Candidate:
    """An estimator, fitted as a study would fit it: a user's code runs in another process."""

    def __init__(self, estimator: Estimator, timeout: float, facts: Mapping[str, float]) -> None:
        self._estimator, self._timeout = estimator, timeout
        self.data = _data_for(estimator, facts)

    def here(self, batch: Batch) -> BatchFit:
        return vetted(fit_guarded(self._estimator, batch), QUANTITIES, others_allowed=True)

    def there(self, batch: Batch) -> BatchFit:
        return vetted(
            fit_isolated(self._packed, batch, self._timeout).fits, QUANTITIES, others_allowed=True
        )

    def fit(self, batch: Batch) -> BatchFit:
        if not self._estimator.thread_safe:
            with contextlib.suppress(InputError):  # can-be-sent-to-workers says why it cannot go
                return self.there(batch)
        return self.here(batch)

    @cached_property
    def first(self) -> BatchFit:
        return self.fit(self.data)

    @cached_property
    def _packed(self) -> bytes:
        return pack(self._estimator, "It")


def _verdict(check: str, candidate: _Candidate) -> Verdict:
    try:
        _CHECKS[check](candidate)
    except _FailedError as failure:
        return Verdict(check, False, str(failure))
    return Verdict(check, True, "")


def _data_for(estimator: Estimator, facts: Mapping[str, float]) -> Batch:
    """Return three data sets: hake with a little noise, unless the estimator needs more."""
    hake, rng = read_stock("hake"), np.random.default_rng(1)
    noise = rng.normal(0, 0.03, (3, len(hake.year))) * [[0], [1], [1]]
    data = Batch(hake.year, hake.catch, hake.index * np.exp(noise), name="hake", facts=facts)
    if data.lacking(estimator.needs):
        samples = {setting: 500 for kind, setting in _SAMPLES.items() if kind in estimator.needs}
        data = make_model("life-history", _LIFE | samples, Path()).simulate(rng, 3).data
        data = data.replace(facts={**data.facts, **facts}, name="a simulated stock")
    if unmet := estimator._unmet_needs(data):
        raise InputError(f"{estimator.name} needs {unmet}. Give each with --fact NAME=VALUE.")
    return data.with_keys(np.arange(3))


def _with_gaps(data: Batch) -> Batch:
    index, samples = data.index.copy(), {}
    index[:, _GAPS] = np.nan
    for kind, (edges, counts) in data.compositions.items():
        samples[kind] = edges, counts.copy()
        samples[kind][1][:, _GAPS] = np.nan
    return data.replace(index=index, effort=None, compositions=samples)


def _ending(fits: BatchFit, row: int) -> str:
    message = "" if fits.message is None else str(fits.message[row]).rstrip(".")
    return f"{STATUSES[fits.status[row]]} ({message})"


def _broken(fits: BatchFit) -> list[int]:
    return np.flatnonzero(np.isin(fits.status, [Status.ERROR.code, Status.TIMEOUT.code])).tolist()


def _known_quantities(candidate: _Candidate) -> None:
    fits = candidate.first
    if _broken(fits) or not is_usable(fits.status).any():
        ending = _ending(fits, min(_broken(fits), default=0))
        raise _FailedError(
            f"Its fit to {candidate.data.name} is {ending}.\n{fits.traceback}".strip()
        )


def _baseline(candidate: _Candidate) -> BatchFit:
    try:
        _known_quantities(candidate)
    except _FailedError:
        raise _FailedError("This needs a fit that works. See known-quantities.") from None
    return candidate.first


def _require_equal(first: BatchFit, second: BatchFit, fault: str, advice: str) -> None:
    for name, values in first.estimates.items():
        again = second.estimates.get(name, values * np.nan)
        differs = (values != again) & ~(np.isnan(values) & np.isnan(again))
        if differs.any():
            row = differs.argmax()
            raise _FailedError(f"{fault}: {name} went from {values[row]} to {again[row]}. {advice}")


def _repeatability(candidate: _Candidate) -> None:
    together = _baseline(candidate)
    backwards = [candidate.fit(candidate.data[row : row + 1]) for row in (2, 1, 0)]
    _require_equal(
        together,
        BatchFit.concatenate(backwards[::-1]),
        "The same data gave another result when fitted alone and in another order",
        "Keep no state between fits, and take random numbers from a parameter named rng.",
    )


def _unit_invariance(candidate: _Candidate) -> None:
    plain, data = _baseline(candidate), candidate.data
    rescaled = {"catch": data.catch * _CATCH_FACTOR, "index": data.index * _INDEX_FACTOR}
    scaled = candidate.fit(data.replace(**rescaled, effort=None))
    change = f"With the catch x {_CATCH_FACTOR:g} and the index / {1 / _INDEX_FACTOR:g}"
    advice = "Take starts, bounds and floors from the size of the data, not from fixed numbers."
    row = int(is_usable(plain.status).argmax())
    if not is_usable(scaled.status)[row]:
        raise _FailedError(f"{change}, the fit is {_ending(scaled, row)}. {advice}")
    copies = data[np.full(_SEEDS, row)].with_keys(np.arange(_SEEDS))
    reseeded = candidate.fit(copies).estimates
    for name, values in plain.estimates.items():
        known = QUANTITIES.get(name.partition("[")[0])  # a user's own has no stated units
        if known is None or (units := known.units) is None or np.isnan(values[row]):
            continue
        factor = _CATCH_FACTOR ** units[0] * _INDEX_FACTOR ** units[1]
        found = scaled.estimates.get(name, values * np.nan)[row]
        allowed = _UNIT_TOLERANCE * abs(values[row]) + 6 * _spread(reseeded.get(name, values[:1]))
        if not abs(found / factor - values[row]) <= allowed:
            should = f"{name} should be {values[row] * factor:.6g}"
            raise _FailedError(f"{change}, {should}, but it is {found:.6g}. {advice}")


def _spread(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.std(ddof=1)) if len(known) > 1 else 0.0


def _gaps(candidate: _Candidate) -> None:
    _baseline(candidate)
    fits = candidate.fit(_with_gaps(candidate.data))
    if not (is_usable(fits.status) | (fits.status == Status.SKIPPED.code)).any():
        raise _FailedError(
            f"With no index or sample in two years, the fit is {_ending(fits, 0)}. Leave out "
            "the years that are NaN, or return the status 'skipped'."
        )


def _input_left_alone(candidate: _Candidate) -> None:
    said = () if candidate.first.message is None else candidate.first.message
    fault = _FailedError("It writes into its input, which others share. Work on a .copy().")
    if any("read-only" in str(text) for text in said):
        raise fault
    _baseline(candidate)
    candidate.here(lent := copy.deepcopy(candidate.data))
    if not lent.equals(candidate.data):
        raise fault


def _can_be_sent_to_workers(candidate: _Candidate) -> None:
    _baseline(candidate)
    try:
        here, there = candidate.here(candidate.data), candidate.there(candidate.data)
    except (InputError, MachineError) as error:
        raise _FailedError(str(error)) from None
    if _broken(there):
        raise _FailedError(f"In another process the fit is {_ending(there, _broken(there)[0])}.")
    advice = "It depends on state that does not travel with it, or on unseeded random numbers."
    _require_equal(here, there, "Another process gave another result", advice)


_CHECKS: dict[str, Callable[[_Candidate], None]] = {
    "known-quantities": _known_quantities,
    "repeatability": _repeatability,
    "unit-invariance": _unit_invariance,
    "gaps": _gaps,
    "input-left-alone": _input_left_alone,
    "can-be-sent-to-workers": _can_be_sent_to_workers,
}
CHECKS = tuple(_CHECKS)
