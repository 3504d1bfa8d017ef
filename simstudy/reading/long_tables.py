"""Spread a table with a row for each series and year into a column for each series."""

import re
from collections import defaultdict
from dataclasses import replace

from simstudy.reading.cells import as_text, is_missing, is_number
from simstudy.reading.columns import LABELS_AND_TIMES, Column
from simstudy.reading.limits import MOST_COLUMNS
from simstudy.reading.names import role_of, words_of
from simstudy.reading.notes import Notes, flag, quoted
from simstudy.reading.times import Time
from simstudy.reading.units import units_in, units_of_cell
from simstudy.support.errors import InputError

_OF_INDICES = re.compile(r"(index|indices|survey|cpue)( (name|id|code|no|number|series))?")
_OF_SERIES = re.compile(
    r"(series|fleet|fishery|gear|variable|indicator|quantity|qname|name|(data |catch )?"
    r"(type|category))( (name|id|code|no|number))?"
)
_SPLITS_ALWAYS = re.compile(r"index|indices|survey|cpue|series|variable|fleet")
_VALUES = {"value", "values", "val", "obs", "observation", "observed", "data", "estimate", "est"}


def spread(columns: list[Column], notes: Notes) -> list[Column]:
    """Return one table's columns, split by the labels of its rows if those name series."""
    if not (keys := _label_columns(columns)):
        return columns
    places: dict[str, list[int]] = defaultdict(list)
    spellings: dict[str, str] = {}  # the first of a label, in any letter case
    for place, cells in enumerate(zip(*(key.cells for key in keys), strict=True)):
        label = " ".join(as_text(cell) for cell in cells if not is_missing(cell))
        places[spellings.setdefault(label.casefold(), label)].append(place)
    split = [c for c in columns if c not in keys and c.role not in ("year", "stock")]
    split = [c for c in split if c.has_numbers or c.role in ("time", "used time")]
    if len(places) * len(split) > MOST_COLUMNS:
        raise InputError(
            f"Column {keys[0].title!r} makes over {MOST_COLUMNS:,} series. Keep those that you "
            f"need, or choose a stock with {flag('stock')}."
        )
    notes.tell(f"The rows are split into series by {quoted(key.title for key in keys)}.")
    of_indices = any(_OF_INDICES.fullmatch(words_of(key.name)) for key in keys)
    units = next((c for c in columns if words_of(c.name) in ("unit", "units")), None)
    rows = {label: [columns[0].rows[place] for place in own] for label, own in places.items()}
    series = [column for column in columns if column.role in ("year", "stock")]
    for column in split:
        if column.role == "catch" and (once := _once_a_year(column, list(places.values()), notes)):
            series.append(once)
            continue
        is_value = words_of(column.name) in _VALUES
        is_sole = column.role == "index" and sum(c.role == "index" for c in split) == 1
        for label, own in places.items():
            if all(is_missing(column.cells[place]) for place in own):
                continue
            name = label if label and (is_value or is_sole) else f"{column.name} {label}".strip()
            role = column.role
            if is_value:
                role = role_of(label) or ("index" if of_indices else None)
            elif role == "catch" and role_of(label) == "discards":
                role = "discards"
            part = _part(column, own, rows[label])
            unit = units_of_cell(as_text(units.cells[own[0]])) if units else units_in(label)
            series.append(
                replace(part, name=name, role=role, label=label, units=unit or part.units)
            )
    return series


def _label_columns(columns: list[Column]) -> list[Column]:
    """Return the columns that tell apart the rows of one time, or that are named for series."""
    times = max((c.times for c in columns if c.role != "time"), key=lambda x: len(set(x)))
    years = [time.year for time in times if time]
    candidates = [c for c in columns if c.role not in LABELS_AND_TIMES and c.name]
    years_repeat = len(set(years)) < len(years)
    keys = [column for column in candidates if _names_series(column, years_repeat)]
    varied = [key for key in keys if len(set(key.cells)) > 1]
    if _count(times, []) == len(times) and not (years_repeat and varied):
        has_values = any(words_of(column.name) in _VALUES for column in columns)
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


def _names_series(column: Column, years_repeat: bool) -> bool:
    words = words_of(column.name)
    if not (_OF_INDICES.fullmatch(words) or _OF_SERIES.fullmatch(words)):
        return False
    labels = {as_text(cell) for cell in column.cells if not is_missing(cell)}
    if not any(map(is_number, labels)):  # but not a series that is blank, or all "ND"
        return len(labels) > 1 or not any(map(is_missing, column.cells))
    # Series may be numbered, and then the table's values are in another column.
    names = column.table.names
    is_index = column.role == "index" and not any(
        words_of(name) in _VALUES or (name != column.header and role_of(name) == "index")
        for name in names
    )
    is_few = len(labels) <= len(column.cells) / 2 and all(map(str.isdigit, labels))
    return years_repeat and is_few and not is_index


def _count(times: list[Time | None], keys: list[Column]) -> int:
    """Count the rows that differ in their time or labels. Those with no time all differ."""
    rows = zip(times, *(key.cells for key in keys), strict=True)
    return len({row if row[0] else place for place, row in enumerate(rows)})


def _once_a_year(catch: Column, series: list[list[int]], notes: Notes) -> Column | None:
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
        notes.warn(
            f"{catch.title!r} is the same in every row of a year, so it is read as that year's "
            "total, and is not summed."
        )
    firsts = sorted(own[0] for own in by_year.values())
    return _part(catch, firsts, [catch.rows[place] for place in firsts]) if firsts else None


def _part(column: Column, places: list[int], rows: list[int]) -> Column:
    cells, times = [column.cells[i] for i in places], [column.times[i] for i in places]
    return replace(column, cells=cells, times=times, rows=rows)
