"""Find tables with a row for each year, among titles, footnotes and blocks of other things."""

import itertools
import re
import statistics
from collections.abc import Callable, Iterator

from simstudy.reading.cells import Cell, as_text, as_year, is_missing, is_number
from simstudy.reading.grids import Row, has_row_names
from simstudy.reading.headings import role_of, time_name, year_rank
from simstudy.reading.limits import MOST_CELLS, TOO_LARGE
from simstudy.reading.names import matches
from simstudy.reading.notes import quoted, tell, warn
from simstudy.reading.table import SERIES, Table, Wanted, rows_of_stock
from simstudy.reading.times import as_time, is_calendar_year
from simstudy.reading.units import units_of_cell
from simstudy.support.errors import InputError, listed

_MOST_TABLES, _NEAR = 20, 200
_PLACEHOLDER = re.compile(r"|X|V1|Unnamed: \d+|\.\.\.\d+|Column ?1", re.IGNORECASE)
_ROWS_TO_SEARCH, _CELLS_TO_SEARCH = 1000, 100_000
_COMMENT = re.compile(r"(#(?!N/?A\b|DIV/0|VALUE!|REF!|NUM!|NAME\?)|//|%(?= ))[#/ ]*", re.IGNORECASE)
_SPLIT_NUMBER = re.compile(r",\d{1,3},\d{3}(\.\d*)?,")
_HALVES = re.compile(r"(^|,)(\d+,\d+|\d{1,3},\d{3}\.\d*)(,|$)")  # of a decimal, or of thousands
_UNSPLIT_ROW = re.compile(r"\d+[ ,;|]+\d[\d.]*[ ,;|]+\S|\d{4}[ ,;|]+\d")
_FOOTER = re.compile(r"\W*((grand |sub)?totals?|sum|mean|average|median|sources?|notes?)\b", re.I)


class UnevenRowError(InputError):
    """A row's cells do not line up with the header."""


def tables_down(rows: list[Row], delimiter: str | None, wanted: Wanted) -> list[Table]:
    """Return each table under a header that names a year column."""
    rows = rows if wanted.year else with_years_named(rows)
    blocks, tables = list(_blocks(rows, wanted.year)), []
    if blocks and (above := _with_numbers(rows[: rows.index(blocks[0][0])])):
        tell(f"Left out above the table: row {listed(above)}.")
    for header, *body in blocks:
        names = _names(header)
        is_other = len(blocks) > 1 and not SERIES & set(map(role_of, names))
        own = wanted._replace(needs_stock=False) if len(blocks) > 1 else wanted
        try:
            tables.append(_table(header, body, delimiter, own))
        except InputError:
            if not is_other or (not tables and header is blocks[-1][0]):
                raise
            warn(f"Left out: the block under row {header.number}.")
    return tables


def with_years_named(rows: list[Row]) -> list[Row]:
    """Name the column of years in each header that leaves it blank, as R does."""
    rows, is_first = list(rows), True
    for here, header in enumerate(rows[:_ROWS_TO_SEARCH]):
        if any(map(is_number, header.cells)):
            continue
        names, below = _names(header), rows[here + 1 : here + 3]
        if 0 in map(year_rank, names) and len(list(filter(None, names))) > 1:
            is_first = False
            continue
        # Under another header, this is more likely a row of units or a remark.
        is_apart = here and header.number > rows[here - 1].number + 1
        if (
            not below
            or _is_comment(header)
            or not (is_first or (is_apart and {"catch", "index"} & set(map(role_of, names))))
        ):
            continue
        if all(len(row.cells) == len(names) + 1 for row in below):
            names = ["", *names]
        for column in (i for i, name in enumerate(names[:5]) if _PLACEHOLDER.fullmatch(name)):
            cells = [cell for row in below for cell in row.cells[column : column + 1]]
            is_under_time = here and any(
                year_rank(x) for x in _names(rows[here - 1])[column : column + 1]
            )
            if len(cells) == len(below) and all(map(is_calendar_year, cells)) and not is_under_time:
                tell(f"The years are in column {column + 1}, which has no name.")
                rows[here] = Row(header.number, [*names[:column], "year", *names[column + 1 :]])
                is_first = False
                break
    return rows


def is_footer(row: Row) -> bool:
    """Whether a row is a comment, a total or a footnote."""
    first = next((as_text(cell) for cell in row.cells if not is_missing(cell)), "")
    return _is_comment(row) or bool(_FOOTER.match(first)) or first.startswith(("*", "\u2020"))


def _is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(as_text(row.cells[0])))


def _names(row: Row) -> list[str]:
    """Return a row as a header, which NumPy and others write as a comment."""
    first, *rest = map(as_text, row.cells)
    if mark := _COMMENT.match(first):
        return [first[mark.end() :], *rest] if first[mark.end() :] or not rest else rest
    return [first, *rest]


def _year_columns(names: list[str], year: str | None) -> list[int]:
    if year is not None:
        return matches(year, names)
    ranks = {i: rank for i, name in enumerate(names) if (rank := year_rank(name)) is not None}
    best = [i for i, rank in ranks.items() if rank == min(ranks.values())]
    return best[:1] if best and ranks[best[0]] else best


def _heads(row: Row, year: str | None) -> list[int]:
    """Return the year columns of a row that could be a header."""
    names = _names(row)
    words = [name for name in names if name and (year is not None or not is_number(name))]
    return _year_columns(names, year) if len(words) > 1 else []


def _has_year(row: Row, columns: list[int]) -> bool:
    # R's row names push the year one place to the right.
    cells = (cell for column in columns for cell in row.cells[column : column + 2])
    return not _is_comment(row) and any(as_time(cell) is not None for cell in cells)


def header_place(rows: list[Row], year: str | None) -> tuple[int, int] | None:
    """Return the last row that names a year column before the first that has a year, and that."""
    place: int | None = None
    columns: list[int] = []
    searched = 0
    for here, row in enumerate(rows[:_ROWS_TO_SEARCH]):
        if (searched := searched + len(row.cells)) > _CELLS_TO_SEARCH:
            break
        if place is not None and _has_year(row, columns):
            return place, here
        if (found := _heads(row, year)) and (place is None or _rank(row) >= _rank(rows[place])):
            place, columns = here, found
    return None


def _rank(header: Row) -> tuple[bool, bool]:
    """Prefer a real header to a row of units or a comment that mentions the year."""
    return "catch" in map(role_of, _names(header)), not _is_comment(header)


def _blocks(rows: list[Row], year: str | None) -> Iterator[list[Row]]:
    """Yield each header with the rows down to the next."""
    for _ in range(_MOST_TABLES):
        if (found := header_place(rows, year)) is None:
            return
        start, first = found
        names = _names(rows[start])
        columns = _year_columns(names, year)
        texts = (
            place
            for place, row in enumerate(rows[first:], first)
            if not (_has_year(row, columns) or _is_comment(row) or _repeats(row, names))
        )
        headers = (
            place
            for place in itertools.islice(texts, _ROWS_TO_SEARCH)
            if _heads(rows[place], year) and header_place(rows[place : place + 3], year)
        )
        end = next(headers, len(rows))
        yield rows[start:end]
        rows = rows[end:]
    raise InputError(f"It holds {_MOST_TABLES} tables or more. Save this stock's data alone.")


def _table(header: Row, body: list[Row], delimiter: str | None, wanted: Wanted) -> Table:
    names = _names(header)
    if len(body) * len(names) > MOST_CELLS:  # short rows are filled out to the header's width
        raise InputError(TOO_LARGE)
    body = [row for row in body if not _is_comment(row) and not _repeats(row, names)]
    is_shifted = has_row_names([row.cells for row in body], len(names))
    if is_shifted and all((as_year(row.cells[1]) or 0) > 1500 > int(row.cells[0]) for row in body):
        names = ["", *names]
    column, *others = _year_columns(names, wanted.year)
    if others:
        raise InputError(
            f"More than one column may be the year: {quoted(names[i] for i in [column, *others])}. "
            "Keep one, or name it with --year."
        )
    body, below = _split_off_block(body, column)
    check_width = _width_check(body, names, column, delimiter)
    # A series with a time of its own may be longer than the column of years.
    is_ragged = any(time_name(name) for i, name in enumerate(names) if i != column)
    rows: list[Row] = []
    units: dict[int, str] = {}
    footers, strays, texts = [], [], []
    for row in body:
        cells = [*row.cells, *[""] * (len(names) - len(row.cells))]
        try:
            if as_time(cells[column]) is not None or (
                is_ragged and is_missing(cells[column]) and any(map(is_calendar_year, cells))
            ):
                check_width(row)
                rows.append(Row(row.number, cells[: len(names)]))
            elif _is_numbered_remark(Row(row.number, cells), names, column):
                footers.append(row.number)
            elif not rows:
                units = {i: x for i, c in enumerate(cells) if (x := units_of_cell(as_text(c)))}
            elif any(as_text(cell)[:1].isalpha() for cell in cells):
                texts.append(row.number)
        except InputError:
            if not _is_another_stocks(cells, names, wanted):
                raise
            strays.append(row.number)
    if not rows:
        raise InputError(f"Column {names[column]!r} holds no years. Check --year.")
    within = [number for number in texts if number < rows[-1].number]
    for numbers, say, wording in (
        (footers, warn, "Left out as a total or a remark"),
        (within, warn, "Text among the data is skipped, and the years below it are read"),
        (_with_numbers(below), warn, "Left out below the table"),
        (strays, tell, "Ignored, with stray cells but of other stocks"),
    ):
        if numbers:
            say(f"{wording}: row {listed(numbers)}.")
    return rows_of_stock(Table(names, rows, column, delimiter, header.number, units), wanted)


def _with_numbers(rows: list[Row]) -> list[int]:
    return [row.number for row in rows if not _is_comment(row) and any(map(is_number, row.cells))]


def _split_off_block(body: list[Row], column: int) -> tuple[list[Row], list[Row]]:
    """Part the data from what follows them, such as parameters, though one may look like a year."""
    years = {
        place: time.year
        for place, row in enumerate(body)
        if column < len(row.cells) and (time := as_time(row.cells[column]))
    }
    middle = statistics.median_low(years.values() or [0])
    dated = [place for place, year in years.items() if abs(year - middle) < _NEAR]
    if not dated:
        return body, []
    is_odd = len(dated) > 2 and abs(years[dated[-1]] - years[dated[-2]]) > 1
    for place in range(dated[-2 if is_odd else -1] + 1, len(body)):
        row = body[place]
        if place < dated[-1]:
            starts = _is_heading(row)
        else:
            starts = _starts_block(row, column, row.number > body[place - 1].number + 1)
        if starts:
            return body[:place], body[place:]
    return body, []


def _is_heading(row: Row) -> bool:
    texts = [as_text(cell) for cell in row.cells if cell != ""]
    return len(texts) > 1 and not _FOOTER.match(texts[0]) and not any(map(is_number, texts))


def _starts_block(row: Row, column: int, is_apart: bool) -> bool:
    """Whether a row below the last year starts something else, and is no mistyped row of data."""
    texts = [as_text(cell) for cell in row.cells if cell != ""]
    label = as_text(row.cells[column]) if column < len(row.cells) else ""
    if re.search(r"\d{3}", label) or _FOOTER.match(texts[0]) or _UNSPLIT_ROW.match(texts[0]):
        return False
    is_named = label[:1].isalpha() and not is_missing(label)
    return is_apart or is_named or (texts[0][0].isalpha() and len(texts) < 3)


def _is_numbered_remark(row: Row, names: list[str], column: int) -> bool:
    """Whether a row with no year is a total, or prose with numbers. Mistyped data are refused."""
    label = as_text(row.cells[column])
    if _UNSPLIT_ROW.match(as_text(row.cells[0])) or _UNSPLIT_ROW.match(label):
        raise UnevenRowError(
            f"Row {row.number} is not separated as the header is. Use one delimiter throughout."
        )
    numbers, texts = sum(map(is_number, row.cells)), sum(not is_missing(x) for x in row.cells)
    is_prose = texts > max(2 * numbers, sum(map(bool, names)))
    if numbers and not (is_prose or is_footer(row)):
        raise InputError(
            f"Row {row.number}, column {names[column]!r} holds {label[:40]!r}, which is not a "
            "year. Write a year, or start the row with # to skip it."
        )
    return bool(numbers)


def _is_another_stocks(cells: list[Cell], names: list[str], wanted: Wanted) -> bool:
    """Whether a row surely belongs to a stock other than the one wanted."""
    texts, stock = list(map(as_text, cells)), wanted.stock
    labels = [texts[i] for i, name in enumerate(names) if role_of(name) == "stock"]
    labels = labels or (texts if wanted.needs_stock else [])
    return (
        stock is not None
        and sum(map(bool, texts)) > 1
        and not matches(stock, texts)
        and any(not is_missing(x) and is_number(x) == is_number(stock) for x in labels)
    )


def _repeats(row: Row, names: list[str]) -> bool:
    """Whether a row is the header again. One cell settles most, which spares a long table."""
    return as_text(row.cells[-1]) == names[-1] and _names(row) == names


def _width_check(
    body: list[Row], names: list[str], year_column: int, delimiter: str | None
) -> Callable[[Row], None]:
    """Return what refuses a row of this table whose cells do not line up with the header."""

    def strays(cells: list[Cell]) -> list[int]:
        unnamed = (i for i in range(year_column, len(cells)) if not any(names[i : i + 1]))
        return [place for place in unnamed if is_number(cells[place])]

    last_named = max(place for place, name in enumerate(names) if name)
    narrowest = min((len(row.cells) for row in body if len(row.cells) >= len(names)), default=0)
    # Numbers with no heading are a column of their own, unless split numbers explain them all.
    tails = (row.cells[year_column + 1 :] for row in body if strays(row.cells))
    are_halves = delimiter == "," and all(_HALVES.search(",".join(map(str, x))) for x in tails)

    def check(row: Row) -> None:
        width, unnamed = len(row.cells), strays(row.cells)
        is_split = width > narrowest and _SPLIT_NUMBER.search(",".join(map(str, row.cells)))
        if delimiter == " " and width < len(names):
            fault, advice = "too few", "Write NA for a missing value, and names without spaces."
        elif delimiter == " " and width > len(names):
            fault, advice = "too many", "Name every column, and write numbers without spaces."
        elif (delimiter == "," and is_split) or (unnamed and are_halves):
            fault, advice = "too many", "Name every column, and write numbers without commas."
        elif unnamed and (unnamed[-1] >= len(names) or width <= last_named):
            fault, advice = "too many", "Name every column, and write numbers without separators."
        else:
            return
        known = quoted(filter(None, names))
        raise UnevenRowError(
            f"Row {row.number} has {fault} values for the columns {known}. {advice}"
        )

    return check


def likely_header(rows: list[Row]) -> list[str]:
    """Return the row above the first that holds numbers."""
    for above, row in zip([Row(0, [""]), *rows], rows, strict=False):
        if sum(map(is_number, row.cells)) > 1:
            return [name for name in _names(above) if name]
    return []


def no_table(names: list[str], year: str | None) -> InputError:
    """Say why the likeliest header heads no table."""
    if not names:
        return InputError(
            "There are no rows of data under a header. It needs names such as year,catch,index, "
            "and a row for each year below them."
        )
    if columns := _year_columns(names, year):
        return InputError(f"Column {names[columns[0]]!r} holds no years. Write them as in 1967.")
    asked = "is a year column" if year is None else f"is called {year!r}"
    return InputError(
        f"None of {quoted(names)} {asked}. If the years run down a column, name it with --year."
    )
