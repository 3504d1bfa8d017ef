"""Turn a stock's series into read-only arrays, or say which years are wrong."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simstudy.support.arrays import Booleans, Floats, Integers, read_only
from simstudy.support.errors import InputError, listed, unknown

Named: TypeAlias = ArrayLike | Mapping[str, ArrayLike]

_MARK_MISSING = "If it is missing, leave it blank or write NA."


def checked_years(year: ArrayLike) -> Integers:
    """Return years that are whole and consecutive."""
    is_whole = isinstance(year, np.ndarray) and year.dtype.kind == "i" and year.ndim == 1
    if is_whole and _is_a_run(np.asarray(year)):  # as in every simulated block
        return read_only(np.array(year), np.int64)
    years = _series("year", year)
    if len(years) == 0:
        raise InputError("There are no years of data.")
    if (odd := (years != np.round(years)) | (np.abs(years) > 1e9)).any():
        raise InputError(f"Years must be whole numbers, unlike {listed(years[odd])}.")
    whole: Integers = read_only(years, np.int64)
    steps = np.diff(whole)
    distinct, counts = np.unique(whole, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"Year {listed(distinct[counts > 1])} appears twice. Keep one row.")
    if (steps < 0).any():
        raise InputError("Years must run from earliest to latest. Sort them, or use read_stock.")
    if (steps > 1).any():
        gaps = [
            str(a + 1) if b == a + 2 else f"{a + 1} to {b - 1}"
            for a, b in zip(whole[:-1][steps > 1], whole[1:][steps > 1], strict=True)
        ]
        raise InputError(f"There is no row for {listed(gaps)}. Add the catch, or 0 for a closure.")
    return whole


def checked_catch(catch: ArrayLike | None, years: Integers) -> Floats:
    """Return the catches, of which none may be missing unless none are given."""
    if catch is None:
        return read_only(np.full(len(years), np.nan))
    catches = _series("catch", catch, len(years))
    _refuse(np.isnan(catches), years, "The catch is missing", "Write 0 for a closure.")
    _refuse(catches < 0, years, "The catch is negative", "Give the real catch, or 0.")
    if not catches.any():
        raise InputError("Every catch is zero, so there is no fishery to assess.")
    return catches


def checked_effort(effort: ArrayLike, years: Integers) -> Floats:
    """Return the efforts, which may have gaps."""
    efforts = _series("effort", effort, len(years))
    _refuse(efforts < 0, years, "The effort is negative", _MARK_MISSING)
    return efforts


def _is_a_run(years: Integers) -> bool:
    return bool(len(years) and abs(years[0]) < 1e8 and (years[1:] - years[:-1] == 1).all())


def _series(name: str, values: ArrayLike, *lengths: int) -> Floats:
    try:
        series = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} must be numbers: {error}.") from None
    if series.ndim != 1 or (lengths and len(series) not in lengths):
        raise InputError(f"The {name} needs one value a year, but its shape is {series.shape}.")
    if np.isinf(series).any():
        raise InputError(f"The {name} is infinite in row {np.isinf(series).argmax() + 1}.")
    return read_only(series)


def _refuse(wrong: Booleans, years: Integers, fault: str, advice: str) -> None:
    if wrong.any():
        raise InputError(f"{fault} in {listed(years[0] + np.flatnonzero(wrong))}. {advice}")


def catch_per_effort(years: Integers, catch: Floats, effort: Floats | None) -> Floats:
    """Return the catch rate, which a closure lacks."""
    if effort is None:
        return np.full(len(years), np.nan)
    one_is_zero = ((catch == 0) & (effort > 0)) | ((effort == 0) & (catch > 0))
    fault = "Only one of catch and effort is zero, which gives no usable catch rate,"
    _refuse(one_is_zero, years, fault, "Leave that effort blank or write NA.")
    return catch / np.where(effort > 0, effort, np.nan)


def by_name(series: Named, default: str = "index") -> Mapping[str, ArrayLike]:
    """Return several series by name, given those or a lone one."""
    if isinstance(series, Mapping) and not series:
        raise InputError("The mapping of indices is empty. Give at least one, or leave it out.")
    return series if isinstance(series, Mapping) else {default: series}


def checked_index(name: str, values: ArrayLike, years: Integers, what: str = "index") -> Floats:
    """Return positive values, to the year after the last catch."""
    label = what if name == what else f"{what} {name!r}"
    series = _series(label, values, len(years), len(years) + 1)
    _refuse(series <= 0, years, f"The {label} is zero or negative", _MARK_MISSING)
    return np.append(series, [np.nan] * (len(years) + 1 - len(series)))


def checked_weights(
    indices: Mapping[str, Floats], years: Integers, weight: Named | None, se: Named | None
) -> Floats | None:
    """Return each index value's weight, or None if all are equal."""
    if weight is None and se is None:
        return None
    weights: dict[str, Floats] = {}
    for what, given, power in (("weight of", weight, 1), ("standard error of", se, -2)):
        for name, values in ({} if given is None else by_name(given, next(iter(indices)))).items():
            if name not in indices:
                raise unknown("index", name, indices)
            if name in weights:
                raise InputError(f"{name!r} has both weights and standard errors. Give one.")
            weights[name] = checked_index(name, values, years, what) ** power
            lacking = np.isnan(weights[name]) & ~np.isnan(indices[name])
            _refuse(lacking, years, f"The {what} {name!r} is missing", "Give one for each value.")
    return read_only([weights.get(name, np.ones(len(years) + 1)) for name in indices])
