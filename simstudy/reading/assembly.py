"""From the columns of a stock's files to its series by year."""

import math
import statistics
from dataclasses import replace

from simstudy.reading import by_year, time_columns
from simstudy.reading.choosing import Choice
from simstudy.reading.columns import Column, as_numbers, without_zeros
from simstudy.reading.headings import FACT_MARK
from simstudy.reading.names import words_of
from simstudy.reading.notes import Notes
from simstudy.reading.options import Options
from simstudy.reading.series import StockSeries
from simstudy.reading.units import same_units
from simstudy.support.errors import InputError

_LARGEST_CV = 3  # a typical CV above this can only be in per cent


def series_of(choice: Choice, options: Options, notes: Notes) -> StockSeries:
    """Read the numbers of the chosen columns, and sum or split them by year."""
    numbers: dict[Column, list[float]] = {}
    for source in dict.fromkeys(column.source for column in choice.used):
        with source.blamed():
            own = [column for column in choice.used if column.source is source]
            numbers |= as_numbers(own, options.decimal, notes)
    found = StockSeries({})
    for fact in choice.facts:
        with fact.source.blamed():
            found.facts |= _fact(fact, numbers[fact])
    for source in {column.source for column in choice.catch}:
        with source.blamed():
            found.catch = by_year.summed({c: numbers[c] for c in choice.catch}, notes)
            found.units = _units(choice.catch)
            for effort in choice.effort:
                found.effort = by_year.yearly(effort, numbers[effort], notes)
                found.timing = {} if choice.indices else options.fractions(["index"])
                if error := choice.errors.get(effort):  # which is that of catch over effort
                    found.errors["index"] = by_year.yearly(error, numbers[error], notes)
    start = time_columns.start_of_year(choice.catch[0], notes) if choice.catch else 0.0
    for index in choice.indices:
        values = without_zeros(numbers[index], options.missing)
        if options.for_rule and 0 in numbers[index] and 0 not in values:
            notes.warn(
                f"The zeros of {index.name!r} are skipped. If a survey truly caught nothing, that "
                "raises the advice: leave out --missing 0 to count it."
            )
        column = time_columns.by_winter(time_columns.counted_from(start, index), values, notes)
        with index.source.blamed():
            seasons = by_year.index_places(column, values, notes)
            if taken := [name for name in seasons if name in found.indices]:
                raise InputError(f"Each index needs a name of its own, unlike {taken[0]!r}.")
        for name, places in seasons.items():
            found.indices[name] = by_year.values_at(places, values)
            if index.name in choice.fractions:
                found.timing[name] = choice.fractions[index.name]
            elif (timing := by_year.timing_of(name, column, places, notes)) is not None:
                found.timing[name] = timing
        if error := choice.errors.get(index):
            with error.source.blamed():
                sds = without_zeros(numbers[error], options.missing)
                sds = _from_cvs(error, sds) if options.error_kind == "cv" else sds
                if error.rows is index.rows:
                    pairs = zip(sds, values, strict=True)
                    sds = [math.nan if math.isnan(value) else sd for sd, value in pairs]
                    timed = replace(error, times=column.times)
                else:
                    timed = time_columns.counted_from(start, error)
                    timed = time_columns.by_winter(timed, sds, Notes())
                found.errors |= {k: by_year.errors_at(x, timed, sds) for k, x in seasons.items()}
    return found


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
    if {"percent", "pct"} & set(words_of(column.header).split()):
        cvs = [cv / 100 for cv in cvs]
    if statistics.median([cv for cv in cvs if cv > 0] or [0]) > _LARGEST_CV:
        raise InputError(
            f"The CVs in {column.title!r} are too large to be fractions. If they are in per cent, "
            "add (%) to the column's name."
        )
    return [math.sqrt(math.log1p(cv * cv)) if cv > 0 else cv for cv in cvs]
