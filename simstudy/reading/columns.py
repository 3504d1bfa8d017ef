"""A table's columns, each with the time of every cell, and their cells as numbers."""

import itertools
import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from simstudy.reading.cells import (
    Cell,
    as_number,
    as_text,
    find_decimal,
    is_missing,
    is_number,
    loose_number,
)
from simstudy.reading.files import Source
from simstudy.reading.headings import INDEX_MARK, role_of, time_name
from simstudy.reading.names import matches, place_of, words_of
from simstudy.reading.notes import flags, tell
from simstudy.reading.table import Table
from simstudy.reading.times import Time, as_times
from simstudy.reading.units import units_in
from simstudy.support.errors import InputError

# A "time" is one that no series has yet been given, and an "unread time" is only named as a time.
LABELS_AND_TIMES = ("year", "stock", "time", "used time")
_VALUES = {"value", "values", "val", "obs", "observation", "observed", "data", "estimate", "est"}
_LEADING, _TRAILING = re.compile(r"\d{1,3}"), re.compile(r"(\d{3})(\.\d+)?")


@dataclass(frozen=True, eq=False)
class Column:
    """One series as a file holds it. The columns of one table share their list of `rows`."""

    name: str
    role: str | None  # as far as it can be guessed
    cells: list[Cell]
    times: list[Time | None]
    rows: list[int]
    clock: str  # the name of the column that gave the times
    source: Source
    table: Table
    place: int
    units: str = ""
    label: str = ""  # of its rows, in a table with a row for each series and year
    keys: tuple[str, ...] = ()  # the parts of that label, one from each column
    is_fleet: bool = False  # whether the table says that it is a part of the catch
    aside: bool = False  # whether it is in a table other than that of the catch

    @property
    def heading(self) -> str:
        """The name that the file gives it, which several series of a long table share."""
        return self.table.names[self.place]

    @property
    def is_value(self) -> bool:
        """Whether its heading leaves it to the labels of the rows to say what it holds."""
        return words_of(self.heading) in _VALUES

    @property
    def is_declared(self) -> bool:
        """Whether it is marked as an index, as in a clean file."""
        return self.heading.startswith(INDEX_MARK)

    @property
    def title(self) -> str:
        """What to call it in a message."""
        return self.name or f"{'row' if self.table.turned else 'column'} {self.place + 1}"

    @property
    def has_numbers(self) -> bool:
        """Whether it holds any, other than those of its rows."""
        return any(map(is_number, self.cells)) and not self.counts_rows

    @property
    def counts_rows(self) -> bool:
        """Whether it only numbers the rows, from 0 or from 1."""
        if self.name and self.place > self.table.year_column:
            return False
        first = int(as_text(self.cells[0]) == "1")
        return all(as_text(cell) == str(count) for count, cell in enumerate(self.cells, first))

    def where(self, place: int, name: str | None = None) -> str:
        """Say where a cell is: this column's, or that of another in the same row."""
        row, name = self.rows[place], self.heading if name is None else name
        return f"Row {name!r}, column {row}" if self.table.turned else f"Row {row}, column {name!r}"


def columns_of(table: Table, source: Source, missing: Sequence[str]) -> list[Column]:
    """Return a table's columns, with the codes for a missing value made blank."""
    times, rows = as_times(table.cells(table.year_column)), [row.number for row in table.rows]
    clock, columns = table.year_name, []
    if "date" in words_of(clock) and all(time and 10**4 < time.year < 10**5 for time in times):
        raise InputError(
            f"Column {clock!r} holds a spreadsheet's numbers of days. Format it as dates, and save "
            "it again."
        )
    # A zero catch is a closure, so that code waits until it is known which column is the catch.
    codes = {_code(code) for code in missing} - {0}
    for place, name in enumerate(table.names):
        cells, role = table.cells(place), role_of(name)
        if place == table.year_column:
            role = "year"
        elif found := {cell for cell in set(cells) if codes and _code(cell) in codes}:
            cells = ["" if cell in found else cell for cell in cells]
            given = (code for code in missing if _code(code) in set(map(_code, found)))
            for code in given:
                tell(f"{code} is read as missing.")
        units = units_in(name) or table.units.get(place, "")
        own = name.removeprefix(INDEX_MARK)
        column = Column(own, role, cells, times, rows, clock, source, table, place, units)
        is_data = role in ("year", "stock") or _may_be_data(column)
        columns.append(column if is_data else replace(column, role=None))
    return columns


def named(columns: Sequence[Column], name: str) -> list[Column]:
    """Return the column of a name, or a long table's series with that heading or label."""
    names, headings = [c.name for c in columns], [c.heading for c in columns]
    is_exact = name in names or name not in headings
    if not (is_exact and matches(name, names)) and (places := matches(name, headings)):
        return [columns[place] for place in places]
    if not matches(name, names) and (parts := [c for c in columns if matches(name, c.keys)]):
        return parts
    return [columns[place_of("column", name, names)]]


def all_named(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    """Return the columns of several names."""
    return [column for name in names for column in named(columns, name)]


def is_among(columns: Sequence[Column], name: str) -> bool:
    """Whether a name that the user gave is that of one of these."""
    return bool(matches(name, [text for c in columns for text in (c.name, c.heading)]))


def as_numbers(columns: Sequence[Column], decimal: str | None) -> dict[Column, list[float]]:
    """Return the values of some columns of one file, with NaN for a blank."""
    names = [column.name for column in columns]
    if repeated := [name for name in names if names.count(name) > 1 or not name]:
        raise InputError(f"Each column needs a name of its own, unlike {repeated[0]!r}.")
    if decimal is None:
        for column in columns:
            _refuse_halves(column)
        cells = ((cell, c.where(place)) for c in columns for place, cell in enumerate(c.cells))
        decimal = find_decimal(cells, columns[0].table.delimiter in (",", " "))
    return {
        c: [as_number(cell, decimal or ".", c.where(place)) for place, cell in enumerate(c.cells)]
        for c in columns
    }


def without_zeros(values: list[float], missing: Sequence[str]) -> list[float]:
    """Make zeros blank, if zero is a code for a missing value."""
    return [x or math.nan for x in values] if 0 in map(_code, missing) else values


def missing_advice(values: Sequence[float]) -> str:
    """Suggest the flags that would read these values as missing."""
    codes = [f"{code:g}" for code in dict.fromkeys(values)]
    if not 0 < len(codes) <= 3 or not all(re.fullmatch(r"-?\d+|-[9.]+", code) for code in codes):
        return ""
    return f" If that is a code for a missing value, give {flags('missing', codes)}."


def _refuse_halves(column: Column) -> None:
    """Refuse numbers such as 93,510 that commas have split in two, though every row fits."""
    table = column.table
    if table.delimiter != "," or table.turned or column.place + 1 == len(table.names):
        return
    own, beside = (map(as_text, table.cells(column.place + step)) for step in (0, 1))
    pairs = list(zip((row.number for row in table.rows), own, beside, strict=True))
    split = [(n, a, b) for n, a, b in pairs if _LEADING.fullmatch(a) and _TRAILING.fullmatch(b)]
    # The last three digits of a catch are noise, and no series of its own jumps about as they do.
    jumps = [abs(float(x[2]) - float(y[2])) for x, y in itertools.pairwise(split)]
    is_noise = len(split) == len(pairs) > 7 and statistics.fmean(jumps) > 230
    if wrong := [x for x in split if x[2].startswith("0")] or split * is_noise:
        row, leading, trailing = wrong[0]
        raise InputError(
            f"Row {row} holds {leading},{trailing}, which seems to be one number that its comma "
            "has split. Write numbers without commas, or quote them. If these are two numbers, "
            "add: --decimal ."
        )


def _code(cell: Cell) -> float | str:
    number = loose_number(cell)
    return as_text(cell).casefold() if number is None else number


def _may_be_data(column: Column) -> bool:
    """Rule out a column of labels, and the row numbers that pandas saves as "index"."""
    if column.name == "index" and column.counts_rows:
        return False
    if not time_name(column.heading) and all(
        isinstance(x, str) and x[:1].isalpha() and not is_missing(x) for x in column.cells
    ):
        return False
    return column.role != "discards" or column.has_numbers
