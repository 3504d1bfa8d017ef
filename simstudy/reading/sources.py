"""Open a file or DataFrame, whatever its format, as the columns that it holds."""

import re
from collections.abc import Iterable
from dataclasses import replace

from simstudy.reading import aspic, grids, r_objects
from simstudy.reading.cells import as_text, is_number
from simstudy.reading.columns import Column, columns_of
from simstudy.reading.files import Source, decode, read_bytes
from simstudy.reading.grids import Grid, Row, filled
from simstudy.reading.length_tables import has_length_header
from simstudy.reading.long_tables import spread
from simstudy.reading.names import matches, place_of
from simstudy.reading.notes import gathering, quoted, tell
from simstudy.reading.options import Options
from simstudy.reading.table import SERIES, Wanted
from simstudy.reading.tables import find_tables
from simstudy.reading.time_columns import with_times
from simstudy.reading.years_across import has_years_across
from simstudy.reading.years_down import header_place, is_footer, likely_header, with_years_named
from simstudy.support.errors import InputError, unknown

_STOCK_SYNTHESIS = re.compile(r"\A#V3\.\d\d|^ *\d+\s*#_?(StartYr|styr)\b", re.MULTILINE)


def read_columns(source: Source, options: Options, views: Iterable[Grid] = ()) -> list[Column]:
    """Return the columns of every table in a source, led by the one that has the catch."""
    wanted = Wanted(options.year, options.stock, source.is_main)
    named = [*options.catch, *options.index, *options.effort, *options.se, *options.cv]
    with source.blamed():
        tables = find_tables(views or grids_of(source, options), wanted)
        first = max(
            tables, key=lambda t: (bool(t.guesses("catch")), bool(t.guesses("index")), len(t.rows))
        )
        columns: list[Column] = []
        for table in [first, *(table for table in tables if table is not first)]:
            own = spread(with_times(columns_of(table, source, options.missing), named))
            if table is not first:
                _refuse_sequel(own, columns)
                own = [replace(column, aside=True) for column in own if column.role != "year"]
            columns += own
    return columns


def grids_of(source: Source, options: Options, *, of_lengths: bool = False) -> Iterable[Grid]:
    """Return the ways to see a source as rows of cells."""
    sheet = options.sheet if source.is_main else None
    content = read_bytes(source.origin) if source.is_file else b""
    if (is_workbook := grids.is_workbook(content)) or r_objects.is_r_file(content):
        sheets = (grids.workbook_grids if is_workbook else r_objects.r_grids)(content, sheet)
        return _only_sheet(
            sheets, "sheet" if is_workbook else "object", source, options, of_lengths
        )
    if sheet is not None:
        raise InputError("It is not a workbook, so leave out --sheet.")
    if not source.is_file:
        return [grids.frame_grid(source.origin)]
    if _STOCK_SYNTHESIS.search((text := decode(content, options.encoding))[:20_000]):
        raise InputError(
            "This is a Stock Synthesis file, which is not read. Its fleets may count fish or weigh "
            "them, and not all of its indices are of biomass. Save the catch and CPUE tables that "
            "r4ss::SS_readdat returns as CSV, and give the second as --index-file."
        )
    return [aspic.as_grid(text)] if aspic.is_aspic(text) else grids.text_grids(text)


def grids_by(source: Source, by: str, options: Options) -> dict[str, Grid]:
    """Split a source by the cells of one column, whose heading becomes `stock`."""
    header = ["stock"]
    for grid in grids_of(source, options):
        rows = filled(grid)
        places = (i for i, row in enumerate(rows[:1000]) if _is_header_with(by, row))
        if (start := next(places, None)) is not None:
            break
        header = max(header, likely_header(rows[:1000]), key=len)
    else:
        raise unknown("column", by, header)
    (number, names), body = rows[start], rows[start + 1 :]
    names = [""] * grids.has_row_names([row.cells for row in body], len(names)) + names
    column = place_of("column", by, list(map(as_text, names)))
    top = Row(number, [*names[:column], "stock", *names[column + 1 :]])
    stocks: dict[str, list[Row]] = {}
    for row in (row for row in body if any(map(is_number, row.cells))):
        name = as_text(row.cells[column]) if column < len(row.cells) else ""
        if not (name or is_footer(row)):
            raise InputError(f"Row {row.number} names no stock. Fill in column {by!r}.")
        if name and not name.startswith("#"):
            stocks.setdefault(name, [top]).append(row)
    if not stocks:
        raise InputError(f"There are no rows of data under {by!r}.")
    return {name: grid._replace(rows=own) for name, own in stocks.items()}


def _is_header_with(name: str, row: Row) -> bool:
    names = [as_text(cell) for cell in row.cells if cell != ""]
    return len(names) > 2 and not is_footer(row) and bool(matches(name, names))


def _only_sheet(
    sheets: dict[str, Grid], kind: str, source: Source, options: Options, of_lengths: bool
) -> list[Grid]:
    """Return the one sheet that most surely holds the table, or all if none seems to."""

    def sureness(rows: list[Row]) -> int:
        if of_lengths:
            return has_length_header(rows)
        if header_place(rows, options.year):  # one workbook may hold the lengths too
            return 2 + (not (options.lengths and has_length_header(rows)))
        with gathering():
            return has_years_across(rows, options.year) or with_years_named(rows) != rows

    rows = {name: filled(grid) for name, grid in sheets.items()}
    ranks = {name: sureness(own) for name, own in rows.items()}
    best = [name for name, rank in ranks.items() if 0 < rank == max(ranks.values())]
    if len(best) > 1:
        advice = "Choose one with --sheet." if source.is_main else "Save this one alone."
        raise InputError(f"Several {kind}s hold a table: {quoted(best)}. {advice}")
    if any(best):
        tell(f"{kind.capitalize()}: {best[0]!r}.")
    return [Grid(rows[name]) for name in best or rows]


def _refuse_sequel(own: list[Column], earlier: list[Column]) -> None:
    """Refuse a table that seems to go on from the first, rather than to add series to it."""
    series = [column for column in own if column.role in SERIES]
    years, others = ({t.year for t in columns[0].times if t} for columns in (own, earlier))
    if series and (not years & others or {c.name for c in series} & {c.name for c in earlier}):
        raise InputError(
            f"Row {own[0].table.start} starts a second table. Join the two, or give each its own "
            "file."
        )
