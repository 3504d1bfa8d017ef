"""Tell the columns that hold times, and give each series the times that are its own."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from simstudy.reading.cells import is_missing, loose_number
from simstudy.reading.columns import LABELS_AND_TIMES, Column, is_among, named
from simstudy.reading.headings import TIMING_MARK, own_words, time_name
from simstudy.reading.names import words_of
from simstudy.reading.notes import ChoiceError, flags, quoted, tell, warn
from simstudy.reading.options import Options, stated_fraction
from simstudy.reading.times import Time, as_fractions, as_times, in_winters, is_calendar_year
from simstudy.support.errors import InputError

_OF_INDEX = re.compile(r"i|t|index|ind|idx|survey|cpue|sample|sampling|\d+")


def with_times(columns: list[Column], values: Sequence[str]) -> list[Column]:
    """Mark one table's time columns, and apply those whose names say what they time.

    `values` are the names that the user gave to columns of data, which therefore are not times.
    """
    clocks = {}
    for column in columns:
        is_data = any(is_among([column], name) for name in values)
        if column.place == column.table.year_column or column.role == "stock" or is_data:
            continue
        if times := _read_times(column):
            clocks[column] = replace(column, role="time", times=times, clock=column.name)
        elif (name := time_name(column.heading)) and column.role in ("index", "year"):
            is_label = name == ("season", frozenset())  # when summer is depends on where
            clocks[column] = replace(column, role=None if is_label else "unread time")
    series = {column: column for column in columns if column not in clocks}
    # A time of the whole row comes first, so that a series' own can replace it.
    for old, clock in sorted(clocks.items(), key=lambda pair: not _is_general(pair[1])):
        if clock.role != "time":
            continue
        owners = _owners(clock, [c for c in series if c.role not in ("year", "stock")])
        if owners is not None:
            series |= {owner: _timed_by(owner, clock) for owner in owners}
            clocks[old] = replace(clock, role="used time")
        elif (name := time_name(clock.heading)) and not all(map(_OF_INDEX.fullmatch, name[1])):
            clocks[old] = replace(old, role="unread time")  # as "spawning month" is
    return [series.get(column) or clocks[column] for column in columns]


def with_timing(
    indices: list[Column], columns: list[Column], options: Options
) -> tuple[list[Column], dict[str, float]]:
    """Give indices the time columns that no name has settled, and return any stated fractions."""
    if options.timing:
        return _stated_timing(indices, columns, options.timing_of_each(len(indices)))
    clocks = [column for column in columns if column.role == "time"]
    timed = {index: index for index in indices}
    for rows in {id(index.rows): index.rows for index in indices}.values():
        own = [clock for clock in clocks if clock.rows is rows]
        loose = [c for c in indices if c.rows is rows and c.clock == c.table.year_name]
        if own and loose and len(own) != len(loose):
            example = flags("timing", [own[0].heading, *["start"] * (len(indices) - 1)][:12])
            raise ChoiceError(
                f"It is not clear which of {quoted(c.name for c in loose)} is timed by "
                f"{quoted(clock.heading for clock in own)}. Give --timing once for each "
                "index, in order, as a column, a fraction of the year or start. For example: "
                f"{example}.",
                [example],
            )
        for index, clock in zip(loose, own, strict=False):
            timed[index] = _timed_by(index, clock)
            warn(
                f"{clock.heading!r} is taken to be the time of {index.name!r}. If it is not, give "
                "--timing."
            )
    return list(timed.values()), {}


def start_of_year(catch: Column) -> float:
    """Return when the fishing year starts: SPiCT times a catch at the start of its interval."""
    start, *others = {time.fraction for time in catch.times if time} or {0}
    if words_of(catch.clock) != "time c" or others or not start:
        return 0.0
    tell(f"The fishing year starts at {start:.3g} of the calendar year.")
    return start


def by_winter(index: Column, values: list[float]) -> Column:
    """Keep as one series an index that is taken now before the new year, and now after it."""
    seen = [None if math.isnan(x) else time for time, x in zip(index.times, values, strict=True)]
    if (times := in_winters(seen)) is None:
        return index
    tell(f"Index {index.name!r} is taken around the new year, so each winter has one value.")
    return replace(index, times=times)


def counted_from(start: float, column: Column) -> Column:
    """Return a column with its times in fishing years."""

    def moved(time: Time) -> Time:
        years, fraction = divmod(round((time.fraction or 0) - start, 9), 1)
        return Time(time.year + int(years), fraction)

    return replace(column, times=[t and moved(t) for t in column.times]) if start else column


def _read_times(column: Column, *, asked: bool = False) -> list[Time | None] | None:
    """Return a column as times, if it is named for time or `asked` for, or follows the year."""
    name = time_name(column.heading)
    cells = column.cells
    first = next((cell for cell in cells if not is_missing(cell)), None)
    if first is None:
        return list(column.times) if name and column.role != "catch" else None
    if is_calendar_year(first):
        times = as_times(cells, exact=True)
        known = [time for time in times if time and 1500 < time.year < 2500]
        filled = sum(not is_missing(cell) for cell in cells)
        # A date such as 1/7/2001 may not show its month.
        if len(known) < filled or any(time.fraction is None for time in known):
            return None
        follows = _follows(times, column.times, lag=int(len(known) > 2)) and len(known) > 1
        # Times that are not those of their rows are a series' own, as in SPiCT's lists.
        is_axis = len(set(known)) == len(known) and known in (sorted(known), sorted(known)[::-1])
        if asked or follows or (name and is_axis and column.role != "catch"):
            return times
        return None
    if (name or asked) and (fractions := as_fractions(column.cells, name[0] if name else "")):
        pairs = zip(column.times, fractions, strict=True)
        return [time and (time if x is None else Time(time.year, x)) for time, x in pairs]
    return None


def _timed_by(series: Column, clock: Column) -> Column:
    """Return a series with the times in another column of its table."""
    if series.rows != clock.rows:
        raise InputError(f"{clock.title!r} cannot time {series.title!r}, which is in other rows.")
    if _follows(clock.times, series.times):  # so a blank time leaves the row's year
        times = [own or row for own, row in zip(clock.times, series.times, strict=True)]
        return replace(series, times=times, clock=clock.heading)
    return replace(series, times=clock.times, clock=clock.heading)


def _stated_timing(
    indices: list[Column], columns: list[Column], given: Sequence[str]
) -> tuple[list[Column], dict[str, float]]:
    timed, fractions = [], {}
    for index, text in zip(indices, given, strict=True):
        if loose_number(text) is not None or text in ("start", "mid"):
            fractions[index.name] = stated_fraction(text)
            timed.append(index)
            continue
        clocks = named(columns, text)
        clock = next((clock for clock in clocks if clock.label == index.label), clocks[0])
        times = clock.times if clock.role in LABELS_AND_TIMES else _read_times(clock, asked=True)
        if times is None:
            raise InputError(
                f"Column {clock.title!r} holds no times. They may be years such as 2001.6, dates, "
                "fractions of a year, or numbers under the name month or quarter."
            )
        timed.append(_timed_by(index, replace(clock, times=times)))
    return timed, fractions


def _follows(times: Sequence[Time | None], rows: Sequence[Time | None], lag: int = 0) -> bool:
    pairs = zip(times, rows, strict=True)
    return all(row and abs(own.year - row.year) <= lag for own, row in pairs if own)


def _is_general(clock: Column) -> bool:
    """Whether a column, such as `quarter`, times its whole row."""
    name = time_name(clock.heading)
    years = as_times(clock.table.cells(clock.table.year_column)) if name and not name[1] else None
    return years is not None and _follows(clock.times, years)


def _owners(clock: Column, series: list[Column]) -> list[Column] | None:
    """Return the series that a time column's name points to, or None if it leaves a doubt."""
    if clock.heading.startswith(TIMING_MARK):
        return [c for c in series if c.name == clock.heading.removeprefix(TIMING_MARK)] or None
    if _is_general(clock):
        return series
    name = time_name(clock.heading)
    words = name[1] if name else own_words(clock.name) - {"t"}
    series = [column for column in series if column.role != "error"]
    same = [column for column in series if words and own_words(column.name) == words]
    within = [column for column in series if words and own_words(column.name) >= words]
    within = [column for column in within if column.role == "index"] or within
    if all(map(is_missing, clock.cells)):
        return []
    return next((found for found in (same, within) if len(found) == 1), None)
