"""Read what a user's function returns, trusting none of it.

An answer maps each quantity to its estimate. It may also hold `status`, `message`, `nll`, and a
quantity's standard error and limits as `msy_se`, `msy_lower` and `msy_upper`. An array
with a value for each year is a series. Anything else, such as `iterations`, does no harm.
"""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.failures import describe, failing, traceback_of
from simstudy.contracts.status import STATUSES, Status, is_usable
from simstudy.data.quantities import QUANTITIES, SERIES
from simstudy.data.stock import Batch
from simstudy.inference.series import with_ratios
from simstudy.plugins import heartbeat
from simstudy.plugins.watching import first_warning
from simstudy.support.arrays import Floats, Integers, Texts
from simstudy.support.errors import InputError, one_of

STATUS_CODES = {status.value: status.code for status in STATUSES if status != Status.PENDING}
_ENDINGS = ("_se", "_lower", "_upper")
_OF_LAST_YEAR = {
    "b_over_b_msy": "b_over_b_msy",
    "f_over_f_msy": "f_over_f_msy",
    "b_current": "biomass",
}


class Answers:
    """Gather answers, one replicate at a time."""

    def __init__(self, replicates: int, years: int) -> None:
        self._years, self._series = years, dict[str, Floats]()
        self._numbers: dict[str, list[float]] = {}
        self._status = np.full(replicates, Status.OK.code, np.int8)
        self._message = np.full(replicates, "", object)
        self._traceback = ""

    def add(self, row: int, answer: object) -> None:
        """Record an answer, or raise `InputError` if it makes no sense."""
        given = _as_dict(answer)
        status, message = given.pop("status", None), given.pop("message", None)
        series = split_off_series(given, self._years)
        values = {key: _number(key, value) for key, value in given.items() if value is not None}
        for key, by_year in series.items():
            if key not in self._series:
                self._series[key] = np.full((len(self._status), self._years + 1), np.nan)
            self._series[key][row] = by_year
        if status is not None:
            self._status[row] = _code(status)
        if message is not None:
            self._message[row] = str(message)
        for key, value in values.items():
            if key not in self._numbers:
                self._numbers[key] = [math.nan] * len(self._status)
            self._numbers[key][row] = value
            if not math.isfinite(value) and _must_be_finite(key) and is_usable(self._status[row]):
                self.record(row, Status.ERROR, _not_finite(key, value))

    def from_calls(self, call: Callable[[int], object]) -> BatchFit:
        """Call a function on each row, and keep its answer, its exception or its warning."""
        for row in range(len(self._status)):
            heartbeat.begin(row)
            with first_warning() as warning:
                try:
                    self.add(row, call(row))
                except (Exception, SystemExit) as error:
                    self.fail(row, error)
            self._message[row] = self._message[row] or "".join(warning)
        return self.fits()

    def fail(self, row: int, error: BaseException) -> None:
        """Record an exception."""
        self.record(row, *describe(error))
        self._traceback = self._traceback or traceback_of(error)

    def record(self, row: int, status: Status, message: str) -> None:
        """Record how a fit ended."""
        self._status[row], self._message[row] = status.code, message

    def fits(self) -> BatchFit:
        """Return all that has been recorded."""
        columns = {key: np.array(values) for key, values in self._numbers.items()}
        return replace(
            sorted_out(columns, self._status, self._message),
            traceback=self._traceback,
            series=self._series,
        )


def read_batch_answer(answer: object, replicates: int, years: int) -> BatchFit:
    """Read an answer that has an array for each key."""
    if isinstance(answer, BatchFit):
        return answer
    given = _as_dict(answer)
    series = split_off_series(given, years, (replicates,))
    names = _column("status", given.pop("status", "ok"), replicates, object)
    status = np.array([_code(name) for name in names], np.int8)
    message = _column("message", given.pop("message", ""), replicates, object)
    columns = {k: _column(k, v, replicates, float) for k, v in given.items() if v is not None}
    for key in filter(_must_be_finite, columns):
        for row in np.flatnonzero(~np.isfinite(columns[key]) & is_usable(status)):
            status[row], message[row] = Status.ERROR.code, _not_finite(key, columns[key][row])
    return replace(sorted_out(columns, status, message), series=series)


def split_off_series(
    given: dict[str, Any], years: int, rows: tuple[int, ...] = (), *, strict: bool = False
) -> dict[str, Floats]:
    """Take the arrays by year out of an answer, lengthened to the year after the last catch."""
    series = {}
    for key, value in list(given.items()):
        if isinstance(value, float | int | str | None) or (key in QUANTITIES and key not in SERIES):
            continue
        try:
            values = np.array(value, np.float64)
        except (TypeError, ValueError):
            continue
        if values.ndim == len(rows) + 1 and values.size > 1:
            if values.shape not in ((*rows, years), (*rows, years + 1)):
                if not (strict or _is_known(key)):
                    continue
                raise InputError(
                    f"It returned the shape {values.shape} for {key}. "
                    f"A series needs a value for each of the {years} years, or one more."
                )
            series[key] = np.full((*rows, years + 1), np.nan)
            series[key][..., : values.shape[-1]] = values
            del given[key]
    return series


def _as_dict(answer: Any) -> dict[str, Any]:
    if not (isinstance(answer, Mapping) or hasattr(answer, "keys")):
        kind = "None" if answer is None else f"a {type(answer).__name__}"
        raise InputError(f"It returned {kind}, not a dict such as {{'msy': 260.0}}.")
    return {str(key): value for key, value in dict(answer).items()}


def _number(key: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, float) or (type(value) is not bool and isinstance(value, numbers.Real)):
        return float(value)
    if not _is_known(key):
        return math.nan
    raise InputError(f"It returned {repr(value)[:40]} for {key}, which is not one number.")


def _column(key: str, values: Any, replicates: int, kind: type) -> Any:
    try:
        column: Any = np.array(values, dtype=kind)
    except (TypeError, ValueError):
        fault = f"It returned values for {key} that are not numbers."
    else:
        if column.shape == (replicates,) or (kind is object and column.ndim == 0):
            return np.broadcast_to(column, replicates).copy()
        fault = f"It returned the shape {column.shape} for {key}, not one per replicate."
    if kind is object or _is_known(key):
        raise InputError(fault)
    return np.full(replicates, np.nan)


def _code(status: object) -> int:
    return STATUS_CODES[one_of("status", str(status), STATUS_CODES)]


def _must_be_finite(key: str) -> bool:
    return (key.partition("[")[0] in QUANTITIES or key == "advice") and not key.endswith(_ENDINGS)


def _is_known(key: str) -> bool:
    stem = key.rpartition("_")[0] if key.endswith(_ENDINGS) else key
    return _must_be_finite(stem) or stem in (*SERIES, "nll")


def _not_finite(key: str, value: float) -> str:
    return f"It returned {'NaN' if math.isnan(value) else value} for {key}."


def sorted_out(columns: dict[str, Floats], status: Integers, message: Texts) -> BatchFit:
    """Sort the keys of some answers by their endings, and fail limits that make no sense."""
    errors, lower, upper = (
        {key.removesuffix(end): x for key, x in columns.items() if key.endswith(end)}
        for end in _ENDINGS
    )
    blank = np.full(len(status), np.nan)
    fits = BatchFit(
        {key: x for key, x in columns.items() if key != "nll" and not key.endswith(_ENDINGS)},
        status,
        message,
        columns.get("nll"),
        {key: (lower.get(key, blank), upper.get(key, blank)) for key in lower | upper},
        errors,
    )
    faults = [(x < 0, f"It returned a negative {k}_se.") for k, x in errors.items() if _is_known(k)]
    faults += [
        (low > high, f"It returned {key}_lower above {key}_upper.")
        for key, (low, high) in fits.intervals.items()
        if _must_be_finite(key)
    ]
    for rows, text in faults:
        fits = failing(fits, rows & is_usable(fits.status), Status.ERROR, text)
    return fits


def with_last_year(fits: BatchFit, batch: Batch) -> BatchFit:
    """Add the quantities that are the last year of a series, where the fits lack them."""
    with np.errstate(all="ignore"):
        series = with_ratios(fits.series, batch.catch, fits.estimates)
    estimates = dict(fits.estimates)
    for quantity, name in _OF_LAST_YEAR.items():
        if name in series:
            given = estimates.get(quantity, np.nan)
            last = series[name][:, len(batch.year) - 1]
            estimates[quantity] = np.where(np.isnan(given), last, given)
    return replace(fits, estimates=estimates)
