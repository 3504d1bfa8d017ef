"""Read a long table of named columns a line at a time, as estimates and draws are kept."""

import collections
import functools
import itertools
import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

from simstudy.reading import files, grids
from simstudy.reading.cells import is_missing, is_number, readings_of
from simstudy.reading.limits import MOST_LINE_LENGTH, MOST_RECORD_COLUMNS
from simstudy.support.errors import InputError, unknown

_Rows: TypeAlias = Iterator[tuple[int, list[str]]]
_ROWS_TO_SEARCH = 100
# What is one number only if the point is decimal, or has no mark at all.
_PLAIN = re.compile(r"[-+]?(?![1-9]\d{0,2}\.\d{3}$)\d+(\.\d*)?([eE][-+]?\d+)?", re.ASCII)
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)


class Records:
    """The rows under the first header that has the `required` names, in any letter case.

    Iterating gives each row's line and its cells, one for each of `names`. Columns with no name,
    such as the row numbers of R and pandas, are left out.
    """

    def __init__(self, path: Path, required: Sequence[str]) -> None:
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check the name and the folder.")
        self.path, self._has_warned = path, False
        self._delimiter, self._rows, self.start, header = self._find_header(required)
        self._header = header
        self.names = [name for name in header if name]
        if twice := [name for name, n in collections.Counter(self.names).items() if n > 1]:
            raise InputError(f"{path.name} has two columns named {twice[0]!r}. Keep one.")
        first = [cells for _, cells in itertools.islice(self._body(), _ROWS_TO_SEARCH)]
        self._lead = int(grids.has_row_names(first, len(header)))

    def __iter__(self) -> _Rows:
        width = self._lead + len(self._header)
        places = [place for place, name in enumerate(self._header, self._lead) if name]
        for line, cells in self._body():
            if len(cells) <= places[-1] or any(cells[width:]):
                raise InputError(
                    f"{self.path.name}, line {line}: It has {len(cells)} cells, "
                    f"but the header has {len(self._header)}."
                )
            yield line, [cells[place] for place in places]

    def place(self, name: str) -> int:
        """Return where a column is among `names`: as it is written, or else in any letter case."""
        folded = [own.casefold() for own in self.names]
        if name not in self.names and folded.count(name.casefold()) != 1:
            raise unknown(f"column of {self.path.name}", name, self.names)
        return self.names.index(name) if name in self.names else folded.index(name.casefold())

    def number(self, cell: str) -> float:
        """Return a cell's value, or NaN if it is missing."""
        if _PLAIN.fullmatch(cell) or _INFINITE.fullmatch(cell):
            return float(cell)
        if is_missing(cell):
            return math.nan
        if not (readings := readings_of(cell)):
            raise InputError(f"{cell[:40]!r} is not a number.")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        decimal = self._proven_decimal or ("," if self._delimiter == ";" and "," in cell else ".")
        is_sure = decimal in cell and (self._proven_decimal or self._delimiter in (",", " "))
        if not (is_sure or self._has_warned):
            self._has_warned = True
            logging.getLogger("simstudy").warning(
                "%s: %r is read as %g, and others like it in the same way. If that is wrong, "
                "write every number with a decimal point and no mark between thousands.",
                *(self.path.name, cell, readings[decimal]),
            )
        return readings[decimal]

    @functools.cached_property
    def _proven_decimal(self) -> str | None:
        """The mark of the first number that can be read in one way only."""
        readings = (readings_of(cell) for _, cells in self._body() for cell in cells)
        return next((next(iter(own)) for own in readings if len(own) == 1), None)

    def _body(self) -> _Rows:
        """Yield the rows below the header, but for blank ones, remarks and the header again."""
        least = min(2, len(self.names))
        for line, cells in self._rows():
            if line > self.start and (cells := [cell.strip() for cell in cells]) != self._header:
                is_sparse = len(cells) - cells.count("") < least
                if not (is_sparse or cells[0].startswith("#")) or any(map(is_number, cells)):
                    yield line, cells

    def _find_header(
        self, required: Sequence[str]
    ) -> tuple[str | None, Callable[[], _Rows], int, list[str]]:
        wanted, likeliest = {name.casefold() for name in required}, [""]
        for delimiter, rows in self._views():
            above = [""]
            for line, cells in itertools.islice(rows(), _ROWS_TO_SEARCH):
                if len(cells) > MOST_RECORD_COLUMNS:
                    raise InputError(
                        f"{self.path.name} is over the limit of {MOST_RECORD_COLUMNS:,} columns."
                    )
                names = [cell.strip() for cell in cells]
                if wanted <= {name.casefold() for name in names}:
                    return delimiter, rows, line, names
                if any(map(is_number, names)) and not any(map(is_number, above)):
                    likeliest = max(likeliest, above, key=len)
                above = names if any(names) else above
        known = {name.casefold(): name for name in likeliest if name}
        lacking = next(name for name in required if name.casefold() not in known)
        raise unknown(f"column of {self.path.name}", lacking, known.values())

    def _views(self) -> Iterator[tuple[str | None, Callable[[], _Rows]]]:
        """Yield each delimiter or sheet, with a function that starts on its rows."""
        with self.path.open("rb") as file:
            start = file.read(MOST_LINE_LENGTH)
        if grids.is_workbook(start):
            for sheet in grids.workbook_grids(files.read_bytes(self.path.resolve()), None).values():
                rows = [(row.number, list(map(_exactly, row.cells))) for row in sheet.rows]
                yield None, rows.__iter__
            return
        encoding = files.encoding_of(start, is_whole=False)
        if "\0" in (text := start.decode(encoding, "replace")).rstrip("\0"):
            raise InputError(f"{self.path.name} is not text. Unpack it, or save it as CSV.")
        for delimiter in grids.delimiters_in(text):
            yield delimiter, functools.partial(self._split, encoding, delimiter)

    def _split(self, encoding: str, delimiter: str) -> _Rows:
        with self.path.open(encoding=encoding, errors="replace") as file:
            lines = iter(lambda: file.readline(MOST_LINE_LENGTH), "")
            try:
                yield from grids.split(map(_whole, lines), delimiter)
            except InputError as error:
                raise InputError(f"{self.path.name}: {error}") from None


def read_numbers(path: Path, column: str) -> list[float]:
    """Return a column that has a finite number in every line."""
    table, values = Records(path, [column]), []
    place = table.place(column)
    for line, cells in table:
        try:
            if not math.isfinite(value := table.number(cells[place])):
                raise InputError("It needs a number.")
        except InputError as error:
            raise InputError(f"{path.name}, line {line}, column {column}: {error}") from None
        values.append(value)
    return values


def _exactly(cell: str | float) -> str:
    return cell if isinstance(cell, str) else f"{cell:.0f}" if cell % 1 == 0 else f"{cell:.17e}"


def _whole(line: str) -> str:
    if len(line) == MOST_LINE_LENGTH:
        raise InputError(f"A line is over the limit of {MOST_LINE_LENGTH:,} characters.")
    return line.removesuffix("\x1a")
