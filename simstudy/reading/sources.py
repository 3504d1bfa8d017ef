"""Open a file or DataFrame, whatever its format, as the columns that it holds."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.reading import aspic, grids, r_objects
from simstudy.reading.columns import Column, columns_of
from simstudy.reading.files import decode, read_bytes
from simstudy.reading.long_tables import spread
from simstudy.reading.notes import Notes, Source, flag
from simstudy.reading.options import Options
from simstudy.reading.table import SERIES, Wanted
from simstudy.reading.tables import find_tables, only_sheet
from simstudy.reading.time_columns import with_times
from simstudy.support.errors import InputError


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


def grids_of(source: Any, options: Options, notes: Notes, *, is_main: bool) -> Iterable[grids.Grid]:
    """Return the ways to see a source as rows of cells."""
    sheet = options.sheet if is_main else None
    advice = f"Choose one with {flag('sheet')}." if is_main else "Save this one alone."
    content = read_bytes(source) if isinstance(source, str | PathLike) else b""
    if grids.is_workbook(content):
        return only_sheet(grids.workbook_grids(content, sheet), options.year, advice, notes)
    if r_objects.is_r_file(content):
        return only_sheet(r_objects.r_grids(content, sheet, notes), options.year, advice, notes)
    if sheet is not None:
        raise InputError(f"It is not a workbook, so leave out {flag('sheet')}.")
    if not isinstance(source, str | PathLike):
        return [grids.frame_grid(source)]
    text = decode(content, options.encoding, notes)
    return [aspic.as_grid(text, notes)] if aspic.is_aspic(text) else grids.text_grids(text)


def label_of(source: object) -> str:
    """Return what messages call a source."""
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
