"""Make series by year of columns: sum fleets and seasons, and find when an index is taken."""

import calendar
import math
import statistics
from collections import defaultdict
from collections.abc import Mapping
from typing import TypeAlias

from simstudy.data.description import spans
from simstudy.reading.columns import Column, missing_advice
from simstudy.reading.limits import MOST_YEARS
from simstudy.reading.notes import tell, warn
from simstudy.reading.series import Series, known
from simstudy.support.errors import InputError

# For each year that has a row, the places of its values by month, or under None if that is unknown.
Places: TypeAlias = dict[int, dict[int | None, int]]
_STEADY = 0.25  # of a year; timings that vary by more get a warning


def summed(fleets: Mapping[Column, list[float]]) -> Series:
    """Return the yearly total of some columns."""
    totals = {column: yearly(column, values) for column, values in fleets.items()}
    if len(totals) == 1:
        return next(iter(totals.values()))
    parts = [known(total) for total in totals.values()]
    fished = {year for part in parts for year in part}
    for column, total in totals.items():
        _refuse_negative(column, fleets[column])
        own = known(total)
        lacking = fished - own.keys()
        if gaps := [y for y in lacking if y in total and own and min(own) < y < max(own)]:
            raise InputError(
                f"{column.title!r} is missing in {spans(gaps)}, so the total catch is unknown. "
                "Write 0 if there was none."
            )
        if lacking:
            warn(f"{column.title!r} has no value in {spans(lacking)}: it counts as 0.")
    return {
        year: math.fsum(part.get(year, 0.0) for part in parts) if year in fished else math.nan
        for total in totals.values()
        for year in total
    }


def yearly(column: Column, values: list[float]) -> Series:
    """Return a catch or an effort, with any seasons summed. A year must have them all."""
    places = _places(column, values)
    if all(len(own) < 2 for own in places.values()):
        return values_at(places, values)
    _refuse_negative(column, values)
    seasons = sorted({month for own in places.values() for month in own if month is not None})
    for year, own in places.items():
        if own and None not in own and len(own) < len(seasons):
            times = enumerate(column.times)
            within = next((i for i, time in times if time and time.fraction), 0)
            raise InputError(
                f"{column.title!r} has {len(own)} of its {len(seasons)} seasons in {year}, so "
                f"that year's total is unknown. ({column.where(within, column.clock)} shows that "
                "it is by season.) Give each season a value, 0 if there was none, or delete the "
                "year if it is the first or the last."
            )
    tell(f"{column.title!r} has {len(seasons)} seasons a year, which are summed.")
    if len({(b - a) % 12 for a, b in zip(seasons, [*seasons[1:], seasons[0]], strict=True)}) > 1:
        warn(
            f"The seasons of {column.title!r} are not spread evenly over the year. They are "
            "taken to hold all of it."
        )
    if all(len({values[place] for place in own.values()}) < 2 for own in places.values()):
        warn(
            f"{column.title!r} is the same in every season of a year. If that is already the "
            "year's total, keep it in only one row."
        )
    return {
        year: math.fsum(values[place] for place in own.values()) if own else math.nan
        for year, own in places.items()
    }


def index_places(column: Column, values: list[float]) -> dict[str, Places]:
    """Return an index's places under its name, or else those of each season that it is taken in."""
    places = _places(column, values)
    most = max(map(len, places.values()), default=0)
    if most < 2:
        return {column.name: places}
    if all(len({values[place] for place in own.values()}) < 2 for own in places.values()):
        tell(f"Index {column.name!r} is the same in every season of a year.")
        return {column.name: {y: {None: min(own.values())} for y, own in places.items() if own}}
    months = {month for own in places.values() for month in own}
    if len(months) > most:
        year = max(places, key=lambda year: len(places[year]))
        raise InputError(
            f"Index {column.name!r} has {most} values in {year}, and is not taken in regular "
            "seasons. Keep one value a year, or give each survey a column of its own."
        )
    warn(
        f"Index {column.name!r} has {most} values a year. Each season is read as an index of its "
        "own, with its own timing and catchability."
    )
    return {
        f"{column.name} {calendar.month_abbr[month + 1]}": {
            year: {month: own[month]} for year, own in places.items() if month in own
        }
        for month in sorted(month for month in months if month is not None)
    }


def timing_of(name: str, column: Column, places: Places) -> float | None:
    """Return the mean fraction of the year at which an index is taken, if its times say."""
    times = [column.times[i] for own in places.values() for m, i in own.items() if m is not None]
    fractions = [time.fraction for time in times if time and time.fraction is not None]
    if not fractions:
        return None
    low, mean, high = min(fractions), round(statistics.fmean(fractions), 9), max(fractions)
    said = f"Index {name!r} is timed by {column.clock!r}"
    if high - low > 1e-6:
        said += f", at the mean of times from {low:.3g} to {high:.3g} of the year"
    (warn if high - low > _STEADY else tell)(f"{said}.")
    return mean


def values_at(places: Places, values: list[float]) -> Series:
    """Return the one value of each year."""
    return {year: values[min(own.values())] if own else math.nan for year, own in places.items()}


def errors_at(places: Places, column: Column, errors: list[float]) -> Series:
    """Return the standard error that goes with each value of an index."""
    own = _places(column, errors)
    return {
        year: errors[own[year].get(month, min(own[year].values()))]
        for year, months in places.items()
        for month in months
        if len(own.get(year, ())) == 1
        or month in own.get(year, ())
        or (month is None and own.get(year))
    }


def _places(column: Column, values: list[float]) -> Places:
    places: Places = defaultdict(dict)
    for place, (time, value) in enumerate(zip(column.times, values, strict=True)):
        if time is None:
            if not math.isnan(value):
                raise InputError(f"{column.where(place)} has no time in {column.clock!r}. Add it.")
            continue
        own = places[time.year]
        if len(places) > MOST_YEARS:
            raise InputError(f"There are over {MOST_YEARS:,} years, which is the limit. Cut some.")
        if math.isnan(value):
            continue
        if own and (time.month is None or time.month in own or None in own):
            first = column.rows[own.get(time.month, min(own.values()))]
            raise InputError(
                f"Year {time.year} appears twice, in {'columns' if column.table.turned else 'rows'}"
                f" {first} and {column.rows[place]}. Keep one row a year, add a column that names "
                "each row's fleet, index or quarter, or choose a stock with --stock."
            )
        own[time.month] = place
    return dict(places)


def _refuse_negative(column: Column, values: list[float]) -> None:
    """Refuse what a sum would hide."""
    if negative := [place for place, value in enumerate(values) if value < 0]:
        raise InputError(
            f"{column.where(negative[0])} is negative. Give the real value, or 0."
            + missing_advice([values[place] for place in negative])
        )
