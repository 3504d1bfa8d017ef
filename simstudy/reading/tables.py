"""Find the tables in a file, whichever way it is split and its years run."""

import contextlib
from collections.abc import Iterable

from simstudy.reading import years_down
from simstudy.reading.grids import Grid, Row, filled
from simstudy.reading.notes import gathering
from simstudy.reading.table import Table, Wanted
from simstudy.reading.years_across import has_years_across, tables_across
from simstudy.support.errors import InputError


def find_tables(grids: Iterable[Grid], wanted: Wanted) -> list[Table]:
    """Return the tables of the first grid that has a header with data under it."""
    faults: list[InputError] = []
    header: list[str] = []
    for grid in grids:
        header = max(header, years_down.likely_header((rows := filled(grid))[:1000]), key=len)
        try:
            with gathering() as notes:
                tables = _tables(rows, grid.delimiter, wanted)
        except years_down.UnevenRowError as fault:  # tabs or spaces may only line up the columns
            faults.append(fault)
            if grid.delimiter in ("\t", " "):
                continue
            break
        if tables:
            notes.keep()
            return tables
    raise InputError(str(faults[0])) if faults else years_down.no_table(header, wanted.year)


def _tables(rows: list[Row], delimiter: str | None, wanted: Wanted) -> list[Table]:
    if not has_years_across(rows, wanted.year):
        return years_down.tables_down(rows, delimiter, wanted)
    with contextlib.suppress(InputError):  # a row of labels above may look like a header
        with gathering() as notes:
            tables = years_down.tables_down(rows, delimiter, wanted)
        if any(table.guesses("catch") for table in tables):
            notes.keep()
            return tables
    return tables_across(rows, delimiter, wanted)
