"""The ways to write a distribution, for a model's drawn setting and an estimator's prior alike."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, Literal, NamedTuple

import numpy as np

from simstudy.reading.files import locate
from simstudy.reading.records import read_numbers
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError, unknown

_FORMS = (
    ("median", "cv"),
    ("median", "log_sd"),
    ("log_mean", "log_precision"),
    ("shape", "rate"),
    ("mean", "sd"),
    ("range",),
    ("uniform",),
    ("choice",),
    ("table",),
    ("table", "column"),
)
EXAMPLES = (
    "a number that fixes it, {median=, cv=}, {range=[low, high]}, {uniform=[low, high]}, "
    "{mean=, sd=}, {median=, log_sd=}, {log_mean=, log_precision=} or {shape=, rate=}"
)
_LARGEST_LOG = math.log(1e100)
Place = tuple[Any, ...]


class Distribution(NamedTuple):
    """A kind of distribution, and its numbers.

    They are the log's mean and precision, a shape and a rate, a mean and a standard deviation, the
    two ends, or the choices.
    """

    kind: Literal["lognormal", "gamma", "normal", "uniform", "choice"]
    numbers: tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class TableColumn:
    """A column of a table. Columns that have one `table` take the same row."""

    table: str
    values: Floats = field(repr=False)


def find_distributions(
    value: object, place: Place = ()
) -> Iterator[tuple[Place, Mapping[str, Any]]]:
    """Yield each distribution among some settings, and the keys that lead to it."""
    if isinstance(value, Mapping):
        if (
            place
            and _form_of(value)
            and not any(isinstance(x, Mapping) for k, x in value.items() if k != "table")
        ):
            yield place, value
            return
        for key, item in value.items():
            yield from find_distributions(item, (*place, key))
    elif isinstance(value, list | tuple):
        for number, item in enumerate(value):
            if isinstance(item, Mapping):
                yield from find_distributions(item, (*place, number))


def read_distribution(name: str, written: Mapping[str, Any]) -> Distribution:
    """Read the distribution of `name`, in any form but a table."""
    if (form := _form_of(written)) is None or "table" in form:
        keys = dict.fromkeys(key for form in _FORMS for key in form)
        if strange := [key for key in written if key not in keys]:
            raise unknown(f"key in the prior on {name}:", strange[0], keys)
        given = " and ".join(written) or "nothing"
        raise InputError(f"The prior on {name} gives {given}. Give {EXAMPLES}.")
    if len(form) == 1:
        return _from_list(name, form[0], written[form[0]])
    first, second = written[form[0]], positive(f"The {form[1]} of {name}", written[form[1]])
    if form[0] in ("mean", "log_mean"):
        if not (_is_number(first) and (form[0] == "mean" or abs(first) < _LARGEST_LOG)):
            what = "a number" if form[0] == "mean" else "the log of a number"
            raise InputError(f"The {form[0]} of {name} must be {what}, not {first!r}.")
        return Distribution("normal" if form[0] == "mean" else "lognormal", (float(first), second))
    first = positive(f"The {form[0]} of {name}", first)
    if form[0] == "shape":
        return Distribution("gamma", (first, second))
    return _lognormal(first, math.sqrt(math.log1p(second**2)) if "cv" in form else second)


def load_column(name: str, written: Mapping[str, Any], tables: dict[Any, str]) -> TableColumn:
    """Read a setting's column from a file or a data frame. `tables` labels those seen."""
    source, column = written["table"], str(written.get("column", name))
    if isinstance(source, TableColumn):
        return source
    if isinstance(source, str | os.PathLike):
        file = locate(source)
        values, status = np.array(read_numbers(file, column)), file.stat()
        # One file is one table, however its path is spelt.
        label = tables.setdefault((status.st_dev, status.st_ino or file.resolve()), str(source))
    else:
        label = tables.setdefault(id(source), f"table {sum(type(k) is int for k in tables) + 1}")
        try:
            values = np.asarray(source[column], np.float64).ravel()
        except KeyError:
            raise unknown("column", column, map(str, source)) from None
        except (TypeError, ValueError):
            raise InputError(
                f"The table of {name} must be a file or a data frame of numbers."
            ) from None
    if not (len(values) and np.isfinite(values).all()):
        raise InputError(f"The table of {name} needs rows, with a finite number in each.")
    return TableColumn(label, values)


def positive(what: str, value: Any) -> float:
    """Return a positive number of a sane size, or refuse it."""
    if not (_is_number(value) and value > 0 and abs(math.log(value)) < _LARGEST_LOG):
        raise InputError(f"{what} must be a positive number, not {value!r}.")
    return float(value)


def _form_of(written: Mapping[str, Any]) -> tuple[str, ...] | None:
    return next((form for form in _FORMS if written.keys() == set(form)), None)


def _lognormal(median: float, log_sd: float) -> Distribution:
    return Distribution("lognormal", (math.log(median), log_sd**-2))


def _from_list(name: str, form: str, given: Any) -> Distribution:
    values = list(given) if isinstance(given, list | tuple | np.ndarray | range) else []
    values = [x.item() if isinstance(x, np.generic) else x for x in values]
    if form == "choice":
        if not values or not all(isinstance(x, int | float) and math.isfinite(x) for x in values):
            raise InputError(f"The choice of {name} must be a list of numbers, not {given!r}.")
        return Distribution("choice", tuple(values))
    is_pair = len(values) == 2 and all(map(_is_number, values)) and values[0] < values[1]
    if not is_pair or (form == "range" and values[0] <= 0):
        order = "0 < low < high" if form == "range" else "low < high"
        raise InputError(f"{form} needs [low, high] with {order} for {name}, not {given!r}.")
    low, high = values
    if form == "uniform":
        return Distribution("uniform", (low, high))
    spread = math.log(positive(f"The upper limit of {name}", high) / low)
    return _lognormal(math.sqrt(low * high), spread / (2 * NormalDist().inv_cdf(0.975)))


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return is_real and bool(abs(value) < 1e300)
