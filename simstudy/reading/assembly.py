"""From the columns of a stock's files to its series by year."""

import math
import statistics
from dataclasses import replace

from simstudy.reading import by_year, time_columns
from simstudy.reading.choosing import Chosen
from simstudy.reading.columns import Column, as_numbers, without_zeros
from simstudy.reading.files import Source
from simstudy.reading.headings import FACT_MARK
from simstudy.reading.names import words_of
from simstudy.reading.notes import gathering, warn
from simstudy.reading.options import Options
from simstudy.reading.series import StockSeries
from simstudy.reading.units import same_units
from simstudy.support.errors import InputError

_LARGEST_CV = 3  # a typical CV above this can only be in per cent


def series_of(chosen: Chosen, main: Source, options: Options) -> StockSeries:
    """Read the numbers of the chosen columns, and sum or split them by year."""
    numbers: dict[Column, list[float]] = {}
    for source in dict.fromkeys(column.source for column in chosen.used):
        with source.blamed():
            own = [column for column in chosen.used if column.source is source]
            numbers |= as_numbers(own, options.decimal)
    found = StockSeries({})
    with main.blamed():
        for fact in chosen.facts:
            found.facts |= _fact(fact, numbers[fact])
        found.catch = by_year.summed({column: numbers[column] for column in chosen.catch})
        found.units = _units(chosen.catch)
        for effort in chosen.effort:
            found.effort = by_year.yearly(effort, numbers[effort])
            found.timing = {} if chosen.indices else options.fractions(["index"])
            if error := chosen.errors.get(effort):  # which is that of catch over effort
                found.errors["index"] = by_year.yearly(error, numbers[error])
    start = time_columns.start_of_year(chosen.catch[0]) if chosen.catch else 0.0
    for index in chosen.indices:
        values = without_zeros(numbers[index], options.missing)
        if options.for_rule and 0 in numbers[index] and 0 not in values:
            warn(
                f"The zeros of {index.name!r} are skipped. If a survey truly caught nothing, that "
                "raises the advice: leave out --missing 0 to count it."
            )
        timed = time_columns.by_winter(time_columns.counted_from(start, index), values)
        seasons = _add_index(found, timed, values, chosen.fractions.get(index.name))
        if error := chosen.errors.get(index):
            with error.source.blamed():
                sds = without_zeros(numbers[error], options.missing)
                sds = _from_cvs(error, sds) if options.error_kind == "cv" else sds
                error, sds = _timed_alike(error, sds, timed, values, start)
                found.errors |= {k: by_year.errors_at(x, error, sds) for k, x in seasons.items()}
    return found


def _add_index(
    found: StockSeries, index: Column, values: list[float], stated: float | None
) -> dict[str, by_year.Places]:
    """Add an index with its timing, or one for each of its seasons."""
    with index.source.blamed():
        for name, places in (seasons := by_year.index_places(index, values)).items():
            if name in found.indices:
                raise InputError(f"Each index needs a name of its own, unlike {name!r}.")
            found.indices[name] = by_year.values_at(places, values)
            timing = by_year.timing_of(name, index, places) if stated is None else stated
            found.timing |= {} if timing is None else {name: timing}
    return seasons


def _timed_alike(
    error: Column, sds: list[float], index: Column, values: list[float], start: float
) -> tuple[Column, list[float]]:
    """Return errors with the times of their index, or with their own moved in the same way."""
    if error.rows is index.rows:
        sds = [math.nan if math.isnan(x) else sd for sd, x in zip(sds, values, strict=True)]
        return replace(error, times=index.times), sds
    with gathering():  # the index has said it already
        return time_columns.by_winter(time_columns.counted_from(start, error), sds), sds


def _fact(column: Column, values: list[float]) -> dict[str, float]:
    if len(given := {value for value in values if not math.isnan(value)}) > 1:
        raise InputError(f"{column.name!r} holds several numbers, but a fact is one.")
    return {column.name.removeprefix(FACT_MARK): value for value in given}


def _units(catch: list[Column]) -> str:
    given = [column for column in catch if column.units]
    for column in given:
        if not same_units(column.units, given[0].units):
            raise InputError(
                f"{given[0].title!r} is in {given[0].units} and {column.title!r} in {column.units}"
                ", so they cannot be summed. Put them in the same units."
            )
    return given[0].units if given else ""


def _from_cvs(column: Column, cvs: list[float]) -> list[float]:
    """Return the log-scale standard errors of lognormal values with these CVs."""
    if {"percent", "pct"} & set(words_of(column.heading).split()):
        cvs = [cv / 100 for cv in cvs]
    if statistics.median([cv for cv in cvs if cv > 0] or [0]) > _LARGEST_CV:
        raise InputError(
            f"The CVs in {column.title!r} are too large to be fractions. If they are in per cent, "
            "add (%) to the column's name."
        )
    return [math.sqrt(math.log1p(cv * cv)) if cv > 0 else cv for cv in cvs]
