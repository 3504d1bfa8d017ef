"""Spread a table with a row for each series and year into a column for each series."""

import re
from collections import defaultdict
from dataclasses import replace

from simstudy.reading.cells import as_text, is_missing, is_number
from simstudy.reading.columns import LABELS_AND_TIMES, Column
from simstudy.reading.headings import role_of
from simstudy.reading.limits import MOST_COLUMNS
from simstudy.reading.names import words_of
from simstudy.reading.notes import quoted, tell, warn
from simstudy.reading.table import SERIES
from simstudy.reading.times import Time
from simstudy.reading.units import units_in, units_of_cell
from simstudy.support.errors import InputError

_OF_INDICES = re.compile(r"(index|indices|survey|cpue)( (name|id|code|no|number|series))?")
_OF_SERIES = re.compile(
    r"(series|fleet|fishery|gear|variable|indicator|quantity|metric|qname|name|(data |catch )?"
    r"(type|category))( (name|id|code|no|number))?"
)
_SPLITS_ALWAYS = re.compile(r"index|indices|survey|cpue|series|variable|fleet")
_WHOLE = re.compile(r"\d+([.,]0+)?")
_OF_FLEETS = re.compile(r"(fleet|fishery|gear)\b")


def spread(columns: list[Column]) -> list[Column]:
    """Return one table's columns, split by the labels of its rows if those name series."""
    if not (keys := _label_columns(columns)):
        return columns
    places: dict[tuple[str, ...], list[int]] = defaultdict(list)
    spellings: dict[str, tuple[str, ...]] = {}  # the first of a label, in any letter case
    for place, cells in enumerate(zip(*(key.cells for key in keys), strict=True)):
        parts = tuple(as_text(cell) for cell in cells if not is_missing(cell))
        places[spellings.setdefault(" ".join(parts).casefold(), parts)].append(place)
    units = next((c for c in columns if words_of(c.name) in ("unit", "units")), None)
    split = [c for c in columns if c not in (*keys, units) and c.role not in ("year", "stock")]
    split = [c for c in split if c.has_numbers or c.role in ("time", "used time")]
    if len(places) * len(split) > MOST_COLUMNS:
        raise InputError(
            f"Column {keys[0].title!r} makes over {MOST_COLUMNS:,} series. Keep those that you "
            "need, or choose a stock with --stock."
        )
    tell(f"The rows are split into series by {quoted(key.title for key in keys)}.")
    of_indices = any(_OF_INDICES.fullmatch(words_of(key.name)) for key in keys)
    has_values = any(column.is_value for column in split)
    rows = {parts: [columns[0].rows[place] for place in own] for parts, own in places.items()}
    series = [column for column in columns if column.role in ("year", "stock")]
    for column in split:
        if column.role == "catch" and (once := _once_a_year(column, list(places.values()))):
            series.append(once)
            continue
        is_sole = column.role == "index" and sum(c.role == "index" for c in split) == 1
        for parts, own in places.items():
            if all(is_missing(column.cells[place]) for place in own):
                continue
            label = " ".join(parts)
            is_named = label and (column.is_value or is_sole)
            unit = units_of_cell(as_text(units.cells[own[0]])) if units else units_in(label)
            series.append(
                replace(
                    _part(column, own, rows[parts]),
                    name=label if is_named else f"{column.name} {label}".strip(),
                    role=_role(column, label, of_indices, has_values),
                    label=label,
                    keys=parts if column.is_value else (),
                    units=unit or column.units,
                )
            )
    # If one column says which rows are catch and the other names the fleet, they are its parts.
    catches = [column for column in series if column.role == "catch" and column.is_value]
    codes = {units.cells[places[column.keys][0]] for column in catches if units}
    fleets = [place for place, key in enumerate(keys) if _OF_FLEETS.match(words_of(key.name))]
    kinds = {tuple(x.casefold() for i, x in enumerate(c.keys) if i not in fleets) for c in catches}
    are_parts = len(keys) > len(fleets) > 0 and len(kinds) == 1 and len(codes) < 2
    return [replace(c, is_fleet=True) if are_parts and c in catches else c for c in series]


def _role(column: Column, label: str, of_indices: bool, has_values: bool) -> str | None:
    """Judge a series by its column's heading and its rows' label together."""
    said = role_of(label)
    if column.is_value:
        return "index" if of_indices and said in (None, "other") else said
    if column.role in SERIES and said in ("limit", "part"):
        return said
    if column.role == "catch" and said == "discards":
        return said
    return column.role or ("other" if has_values else None)


def _label_columns(columns: list[Column]) -> list[Column]:
    """Return the columns that tell apart the rows of one time, or that are named for series."""
    times = max((c.times for c in columns if c.role != "time"), key=lambda x: len(set(x)))
    years = [time.year for time in times if time]
    candidates = [c for c in columns if c.role not in LABELS_AND_TIMES and c.name]
    years_repeat = len(set(years)) < len(years)
    keys = [column for column in candidates if _names_series(column, columns, years_repeat)]
    varied = [key for key in keys if len(set(key.cells)) > 1]
    if _count(times, []) == len(times) and not (years_repeat and varied):
        has_values = any(column.is_value for column in columns)
        return [
            key
            for key in keys
            if (has_values and not key.has_numbers)
            or (key in varied and _SPLITS_ALWAYS.match(words_of(key.name)))
        ]
    if _count(times, varied) == len(times):
        return varied
    texts = [c for c in candidates if c not in keys and not any(map(is_number, c.cells))]
    texts = [c for c in texts[:20] if "" not in c.cells and len(set(c.cells)) <= len(times) / 2]
    return next(([*varied, c] for c in texts if _count(times, [*varied, c]) == len(times)), varied)


def _names_series(column: Column, columns: list[Column], years_repeat: bool) -> bool:
    words = words_of(column.name)
    labels = {as_text(cell) for cell in set(column.cells) if not is_missing(cell)}
    has_values = any(other.is_value for other in columns)
    if not (_OF_INDICES.fullmatch(words) or _OF_SERIES.fullmatch(words)):
        # Whatever its heading, a column of words such as catch and cpue says what the values are.
        roles = set(map(role_of, labels)) if has_values and len(labels) < 20 else {None}
        return len(roles & SERIES) > 1 and None not in roles
    if not any(map(is_number, labels)):  # but not a series that is blank, or all "ND"
        return len(labels) > 1 or not any(map(is_missing, column.cells))
    # Series may be numbered, and then the table's values are in another column.
    others = (role_of(other.heading) for other in columns if other.heading != column.heading)
    is_index = column.role == "index" and not (has_values or "index" in others)
    is_few = len(labels) <= len(column.cells) / 2 and all(map(_WHOLE.fullmatch, labels))
    return years_repeat and is_few and not is_index


def _count(times: list[Time | None], keys: list[Column]) -> int:
    """Count the rows that differ in their time or labels. Those with no time all differ."""
    rows = zip(times, *(key.cells for key in keys), strict=True)
    return len({row if row[0] else place for place, row in enumerate(rows)})


def _once_a_year(catch: Column, series: list[list[int]]) -> Column | None:
    """Return a catch that is not by series: it is in one row of each year, or the same in all."""
    by_year: dict[int | None, list[int]] = defaultdict(list)
    for own in series:
        filled = [place for place in own if not is_missing(catch.cells[place])]
        years = [time and time.year for time in (catch.times[place] for place in filled)]
        if len(set(years)) < len(years):  # it is by season
            return None
        for year, place in zip(years, filled, strict=True):
            by_year[year].append(place)
    if any(len({catch.cells[place] for place in own}) > 1 for own in by_year.values()):
        return None
    if any(len(own) > 1 for own in by_year.values()):
        warn(
            f"{catch.title!r} is the same in every row of a year, so it is read as that year's "
            "total, and is not summed."
        )
    firsts = sorted(own[0] for own in by_year.values())
    return _part(catch, firsts, [catch.rows[place] for place in firsts]) if firsts else None


def _part(column: Column, places: list[int], rows: list[int]) -> Column:
    cells, times = [column.cells[i] for i in places], [column.times[i] for i in places]
    return replace(column, cells=cells, times=times, rows=rows)
