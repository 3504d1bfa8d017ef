"""Find a table of lengths, and give it a row for each count or each fish."""

import itertools
import re
from collections.abc import Iterable

from simstudy.reading.cells import Cell, as_text, is_number, loose_number
from simstudy.reading.grids import Grid, Row, filled
from simstudy.reading.headings import role_of
from simstudy.reading.names import words_of
from simstudy.reading.notes import tell
from simstudy.reading.table import Table, Wanted, rows_of_stock
from simstudy.reading.tables import find_tables
from simstudy.reading.times import is_calendar_year
from simstudy.reading.years_down import is_footer
from simstudy.support.errors import InputError

_LENGTH = re.compile(
    r"((fish|total|fork|standard|carapace|mantle|mid|lower) )*"
    r"(lengths?|len|lngt|size|[tfsc]?l|lmids?|longueur|taille|talla)"
    r"( (class(es)?|bins?|groups?|mids?|midpoints?|points?|lower|limit|in|cm|mm))*"
)
_DECORATED = re.compile(r"[XYL]?\[?([\d.,]+)\]?")  # as R writes a number in a header
_ROWS_TO_SEARCH = 100


def is_length(heading: str) -> bool:
    """Whether a heading is that of the lengths themselves."""
    return bool(_LENGTH.fullmatch(words_of(heading)))


def has_length_header(rows: list[Row]) -> bool:
    """Whether some rows seem to start a table of lengths."""
    return any(_across(row) or _is_long_header(row) for row in rows[:_ROWS_TO_SEARCH])


def find_length_table(grids: Iterable[Grid], wanted: Wanted) -> Table:
    """Return the one table, with a column of years and one of lengths."""
    views = []
    for grid in grids:
        views.append(grid := grid._replace(rows=(rows := filled(grid))))
        for place, row in enumerate(rows[:_ROWS_TO_SEARCH]):
            if found := _across(row):
                tell(f"Row {row.number} of the lengths has a column for each {found[0]}.")
                return rows_of_stock(_stacked(grid, row, rows[place + 1 :], *found), wanted)
            if sum(not is_number(cell) for cell in row.cells if cell) > 1 and _names_year(row):
                break
    first, *others = find_tables(views, wanted)
    if others:
        raise InputError(f"Row {others[0].start} starts a second table. Join the two.")
    return first


def _is_long_header(row: Row) -> bool:
    return _names_year(row) and any(is_length(as_text(cell)) for cell in row.cells)


def _names_year(row: Row) -> bool:
    return any(role_of(as_text(cell)) == "year" for cell in row.cells)


def _bare(cell: Cell) -> Cell:
    return match[1] if (match := _DECORATED.fullmatch(as_text(cell))) else cell


def _across(row: Row) -> tuple[str, range] | None:
    """If a header has a column for each year or for each length, say which, and where they are."""
    cells = list(map(_bare, row.cells))
    start = next((place for place, cell in enumerate(cells) if is_number(cell)), len(cells))
    heads = list(itertools.takewhile(is_number, cells[start:]))
    span = range(start, start + len(heads))
    names = [as_text(cell) for place, cell in enumerate(cells) if place not in span]
    if not heads or any(map(is_number, cells[span.stop :])):
        return None
    if all(map(is_calendar_year, heads)):
        is_unlabelled = len(heads) > 1 and not any(cells[:start])  # as R writes a matrix
        return ("year", span) if is_unlabelled or any(map(is_length, names)) else None
    lengths = [loose_number(cell) or 0.0 for cell in heads]
    is_rising = len(heads) > 2 and lengths == sorted(set(lengths))
    return ("length", span) if is_rising and _names_year(row) else None


def _stacked(grid: Grid, header: Row, body: list[Row], across: str, span: range) -> Table:
    """Give each count of a wide table its own row."""
    heads = list(map(as_text, header.cells))
    if across == "year" and not any(map(is_length, heads)):  # they are R's names of the rows
        lead = int(span.start == 0)
        heads, span = [""] * lead + heads, range(span.start + lead, span.stop + lead)
        heads[span.start - 1] = "length"
    # To the right of the counts there may be totals.
    labels = [
        place
        for place, name in enumerate(heads)
        if place < span.start or is_length(name) or role_of(name) in ("year", "stock")
    ]
    rows = []
    for number, cells in body:
        if cells == header.cells or is_footer(Row(number, cells)) or not any(map(is_number, cells)):
            continue
        is_short = grid.delimiter == " " and len(cells) < len(heads)
        if is_short or any(map(is_number, cells[max(i for i, x in enumerate(heads) if x) + 1 :])):
            raise InputError(
                f"Row {number} does not have one value for each {across}. Write 0 where there "
                "were no fish, and numbers without separators."
            )
        cells = [*cells, *[""] * len(heads)]
        rows += [
            Row(number, [*(cells[j] for j in labels), _bare(heads[i]), cells[i]]) for i in span
        ]
    if not rows:
        raise InputError(f"There are no counts under row {header.number}.")
    names = [*(heads[place] for place in labels), across, "numbers"]
    year_column = next(place for place, name in enumerate(names) if role_of(name) == "year")
    return Table(names, rows, year_column, grid.delimiter, header.number)
