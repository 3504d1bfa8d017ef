"""Split text, a workbook or a DataFrame into rows of cells, with no thought for their meaning."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from simstudy.reading import limits
from simstudy.reading.cells import Cell, as_cell, as_text, as_year
from simstudy.reading.loading import load_apart
from simstudy.support.errors import InputError

_DELIMITERS = "\t;|,"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A remark after a row of data: not a spreadsheet's error value, nor a # with more data after it.
_TRAILING_COMMENT = re.compile(
    r'^( *\d[^#"\n]*[ \t])#(?!N/?A|DIV|VALUE|REF|NUM|NAME|##|.*[,;|\t] *\d).*', re.MULTILINE
)
# A quoted phrase, or a word with the bracketed unit that follows it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]*[)\]])?)')
_SPACED_WORD = re.compile(r" \S")


class Row(NamedTuple):
    """Cells, and the number by which the user finds them."""

    number: int
    cells: list[Cell]


class Grid(NamedTuple):
    """One way to see the source as rows."""

    rows: Iterable[Row]
    # None where cells are stored apart, and " " for any run of spaces.
    delimiter: str | None = None


def text_grids(text: str) -> Iterator[Grid]:
    """Yield the text as split by each delimiter, those least likely to be chance first."""
    if text.count("\n") > limits.MOST_ROWS or max(map(text.count, _DELIMITERS)) > limits.MOST_CELLS:
        raise InputError(limits.TOO_LARGE)
    if next(itertools.islice(_SPACED_WORD.finditer(text), limits.MOST_CELLS, None), None):
        raise InputError(limits.TOO_LARGE)
    text = _TRAILING_COMMENT.sub(r"\1", text)
    for delimiter in delimiters_in(text):
        yield Grid(itertools.starmap(_row, split(io.StringIO(text), delimiter)), delimiter[0])


def filled(grid: Grid) -> list[Row]:
    """Return the rows that are not blank."""
    return [row for row in grid.rows if any(cell != "" for cell in row.cells)]


def has_row_names(rows: Sequence[Sequence[Cell]], width: int) -> bool:
    """Whether rows start with R's row numbers, for which its header has no cell."""
    is_wider = all(len(cells) == width + 1 and as_text(cells[0]).isdigit() for cells in rows)
    return is_wider and len({c[0] for c in rows}) == len(rows) and any(c[-1] for c in rows)


def delimiters_in(text: str) -> list[str]:
    """Return what may part a text's cells. Names of several words need two spaces between them."""
    return [*(mark for mark in _DELIMITERS if mark in text), " ", "  "]


def split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of each row's first line, and its cells."""
    if delimiter == " ":
        return enumerate(map(_words, lines), 1)
    if delimiter == "  ":
        return enumerate((re.split(r"\s\s+", line.strip()) for line in lines), 1)
    return _delimited(lines, delimiter)


def is_workbook(content: bytes) -> bool:
    """Whether a file is a spreadsheet, whatever its name."""
    return content.startswith(_WORKBOOK_MARKS)


def workbook_grids(content: bytes, sheet: str | None) -> dict[str, Grid]:
    """Return the named sheet, or all of them."""
    sheets = load_apart(
        "simstudy.reading.workbook_loader",
        *(content, sheet),
        seconds=limits.MOST_WORKBOOK_SECONDS,
        too_large=f"{limits.TOO_LARGE} A stray cell far from the table counts too.",
    )
    return {name: Grid(numbered(rows, 1)) for name, rows in sheets.items()}


def frame_grid(frame: Any) -> Grid:
    """Return a DataFrame, with its row labels if they are named or look like calendar years."""
    if len(frame) > limits.MOST_ROWS or frame.size > limits.MOST_CELLS:
        raise InputError(limits.TOO_LARGE)
    header, columns = list(frame.columns), [column.tolist() for _, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level).tolist()
        are_years = all(1500 < (as_year(as_cell(x)) or 0) < 2500 for x in labels)
        if are_years if name is None else name not in header:
            header.append("row labels" if name is None else name)
            columns.append(labels)
    return Grid(numbered([header, *zip(*columns, strict=True)], 0))


def _delimited(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    swallowed = re.compile(rf"\n[^\n]*\d *{re.escape(delimiter)} *\d")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(map(swallowed.search, cells)):
                raise InputError(
                    f"Row {number} opens a quotation that it does not close. Close it."
                )
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Row {number} cannot be split ({error}). Check its quotes.") from None


def _words(line: str) -> list[str]:
    found = itertools.islice(_WORD.finditer(line), limits.MOST_RECORD_COLUMNS + 2)
    return [match[1] or match[2] or "" for match in found]


def numbered(rows: Iterable[Iterable[object]], first: int) -> Iterator[Row]:
    """Return values as rows of cells, counted from `first`."""
    return (_row(number, list(values)) for number, values in enumerate(rows, first))


def _row(number: int, values: list[Any]) -> Row:
    if any(values[limits.MOST_COLUMNS :]):
        raise InputError(limits.TOO_LARGE)
    return Row(number, [as_cell(value) for value in values[: limits.MOST_COLUMNS]])
