"""Find the tables in a file, whichever way it is split and its years run."""

import contextlib
from collections.abc import Callable, Iterable

from simstudy.reading import years_down
from simstudy.reading.grids import Grid, Row
from simstudy.reading.headings import role_of
from simstudy.reading.notes import Notes, quoted
from simstudy.reading.table import Table, Wanted
from simstudy.reading.years_across import has_years_across, tables_across
from simstudy.support.errors import InputError


def find_tables(grids: Iterable[Grid], wanted: Wanted, notes: Notes) -> list[Table]:
    """Return the tables of the first grid that has a header with data under it."""
    faults: list[InputError] = []
    headers = []
    for grid in grids:
        rows, own = filled(grid), Notes()
        headers.append(years_down.likely_header(rows[:1000]))
        try:
            if tables := _tables(grid, rows, wanted, own):
                notes.extend(own)
                return tables
        except years_down.UnevenRowError as fault:  # tabs or spaces may only line up the columns
            faults.append(fault)
            if grid.delimiter not in ("\t", " "):
                break
    if faults:
        raise InputError(str(faults[0]))
    raise years_down.no_table(max(headers, key=len, default=[]), wanted.year)


def only_sheet(
    grids: list[Grid], tests: Iterable[Callable[[Grid], bool]], advice: str, notes: Notes
) -> list[Grid]:
    """Return the one sheet that passes the first test which any does, or else all of them."""
    sheets = [grid._replace(rows=filled(grid)) for grid in grids]
    tables = next(filter(None, (list(filter(test, sheets)) for test in tests)), [])
    if len(tables) > 1:
        raise InputError(
            f"Several {tables[0].kind}s hold a table: "
            f"{quoted(str(grid.sheet) for grid in tables)}. {advice}"
        )
    notes.statements += [
        f"{grid.kind.capitalize()}: {grid.sheet!r}." for grid in tables if grid.sheet
    ]
    return tables or sheets


def year_tests(year: str | None) -> list[Callable[[Grid], bool]]:
    """Return the signs that a sheet holds a table by year, the surer first."""

    def has_header(grid: Grid) -> bool:
        return years_down.header_place(filled(grid), year) is not None

    def has_years(grid: Grid) -> bool:
        rows = filled(grid)
        return has_years_across(rows, year) or years_down.with_years_named(rows, Notes()) != rows

    return [has_header, has_years]


def _tables(grid: Grid, rows: list[Row], wanted: Wanted, notes: Notes) -> list[Table]:
    if not has_years_across(rows, wanted.year):
        return years_down.tables_down(grid, rows, wanted, notes)
    with contextlib.suppress(InputError):  # a row of labels above may look like a header
        tables = years_down.tables_down(grid, rows, wanted, own := Notes())
        if any("catch" in map(role_of, table.names) for table in tables):
            notes.extend(own)
            return tables
    return tables_across(grid, rows, wanted, notes)


def filled(grid: Grid) -> list[Row]:
    """Return the rows that are not blank."""
    return [row for row in grid.rows if any(cell != "" for cell in row.cells)]
