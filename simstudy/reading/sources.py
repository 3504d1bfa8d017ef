"""Open a file or DataFrame, whatever its format, as the columns that it holds."""

import re
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.reading import aspic, grids, r_objects
from simstudy.reading.cells import as_text, is_number
from simstudy.reading.columns import Column, columns_of
from simstudy.reading.files import decode, read_bytes
from simstudy.reading.length_tables import has_length_header
from simstudy.reading.long_tables import spread
from simstudy.reading.names import matches, place_of
from simstudy.reading.notes import Notes, Source, flag
from simstudy.reading.options import Options
from simstudy.reading.table import SERIES, Wanted
from simstudy.reading.tables import filled, find_tables, only_sheet, year_tests
from simstudy.reading.time_columns import with_times
from simstudy.reading.years_down import is_footer, likely_header
from simstudy.support.errors import InputError, unknown

_STOCK_SYNTHESIS = re.compile(r"\A#V3\.\d\d|^ *\d+\s*#_?(StartYr|styr)\b", re.MULTILINE)


class Share(NamedTuple):
    """The header of a file of many stocks, and the rows of one."""

    label: str
    grid: grids.Grid


def read_columns(source: Any, options: Options, notes: Notes, *, is_main: bool) -> list[Column]:
    """Return the columns of every table in a source, led by the one that has the catch."""
    wanted = Wanted(options.year, options.stock, is_main)
    named = [*options.catch, *options.index, *options.effort, *options.se, *options.cv]
    with (home := Source(label_of(source))).blamed():
        tables = find_tables(grids_of(source, options, notes, is_main=is_main), wanted, notes)
        first = max(
            tables, key=lambda t: (bool(t.guesses("catch")), bool(t.guesses("index")), len(t.rows))
        )
        columns: list[Column] = []
        for table in [first, *(table for table in tables if table is not first)]:
            own = spread(with_times(columns_of(table, home, options.missing, notes), named), notes)
            if table is not first:
                _refuse_sequel(own, columns)
                own = [replace(column, aside=True) for column in own if column.role != "year"]
            columns += own
    return columns


def grids_of(
    source: Any, options: Options, notes: Notes, *, is_main: bool, is_lengths: bool = False
) -> Iterable[grids.Grid]:
    """Return the ways to see a source as rows of cells."""
    if isinstance(source, Share):
        return [source.grid]
    sheet = options.sheet if is_main else None
    advice = f"Choose one with {flag('sheet')}." if is_main else "Save this one alone."
    # One workbook may hold both the series and the lengths.
    has_header, _ = tests = year_tests(options.year)
    if is_lengths:
        tests = [has_length_header]
    elif options.lengths:
        tests = [lambda grid: has_header(grid) and not has_length_header(grid), *tests]
    content = read_bytes(source) if isinstance(source, str | PathLike) else b""
    if grids.is_workbook(content):
        return only_sheet(grids.workbook_grids(content, sheet), tests, advice, notes)
    if r_objects.is_r_file(content):
        return only_sheet(r_objects.r_grids(content, sheet, notes), tests, advice, notes)
    if sheet is not None:
        raise InputError(f"It is not a workbook, so leave out {flag('sheet')}.")
    if not isinstance(source, str | PathLike):
        return [grids.frame_grid(source)]
    text = decode(content, options.encoding, notes)
    if _STOCK_SYNTHESIS.search(text[:20_000]):
        raise InputError(
            "This is a Stock Synthesis file, which is not read. Its fleets may count fish or weigh "
            "them, and not all of its indices are of biomass. Save the catch and CPUE tables that "
            f"r4ss::SS_readdat returns as CSV, and give the second as {flag('index_file')}."
        )
    return [aspic.as_grid(text, notes)] if aspic.is_aspic(text) else grids.text_grids(text)


def shares_of(source: Any, by: str, options: Options) -> dict[str, Share]:
    """Split a source by the cells of one column, whose heading becomes `stock`."""
    label, header = label_of(source), ["stock"]
    with Source(label).blamed():
        for grid in grids_of(source, options, Notes(), is_main=True):
            rows = filled(grid)
            places = (i for i, row in enumerate(rows[:1000]) if _is_header_with(by, row))
            if (start := next(places, None)) is not None:
                break
            header = max(header, likely_header(rows[:1000]), key=len)
        else:
            raise unknown("column", by, header)
        (number, names), body = rows[start], rows[start + 1 :]
        column = place_of("column", by, list(map(as_text, names)))
        lead = [""] * all(len(row.cells) == len(names) + 1 and row.cells[-1] != "" for row in body)
        top = grids.Row(number, [*lead, *names[:column], "stock", *names[column + 1 :]])
        column, stocks = column + len(lead), dict[str, list[grids.Row]]()
        for row in (row for row in body if any(map(is_number, row.cells))):
            name = as_text(row.cells[column]) if column < len(row.cells) else ""
            if not (name or is_footer(row)):
                raise InputError(f"Row {row.number} names no stock. Fill in column {by!r}.")
            if name and not name.startswith("#"):
                stocks.setdefault(name, [top]).append(row)
        if not stocks:
            raise InputError(f"There are no rows of data under {by!r}.")
    return {name: Share(label, grid._replace(rows=own)) for name, own in stocks.items()}


def _is_header_with(name: str, row: grids.Row) -> bool:
    names = [as_text(cell) for cell in row.cells if cell != ""]
    return len(names) > 2 and not is_footer(row) and bool(matches(name, names))


def label_of(source: object) -> str:
    """Return what messages call a source."""
    if isinstance(source, Share):
        return source.label
    if isinstance(source, str | PathLike):
        return Path(source).name or repr(str(source))
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return "DataFrame"
    raise InputError(
        f"Expected a bundled name, a path or a pandas DataFrame, not {type(source).__name__}. "
        "For arrays, use Stock(year, catch, index)."
    )


def _refuse_sequel(own: list[Column], earlier: list[Column]) -> None:
    """Refuse a table that seems to go on from the first, rather than to add series to it."""
    series = [column for column in own if column.role in SERIES]
    years, others = ({t.year for t in columns[0].times if t} for columns in (own, earlier))
    if series and (not years & others or {c.name for c in series} & {c.name for c in earlier}):
        raise InputError(
            f"Row {own[0].table.start} starts a second table. Join the two, or give each its own "
            "file."
        )
