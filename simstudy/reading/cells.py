"""Read a cell as a year or a number, whichever way its writer's locale spells it."""

import datetime
import functools
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import TypeAlias

from simstudy.reading.notes import flags, tell, warn
from simstudy.support.errors import InputError

# Text, or what a workbook or DataFrame already holds as a number. A blank is "".
Cell: TypeAlias = str | float

_MISSING = {"", "-", "--", "---", ".", "..", "...", "na", "n/a", "n.a.", "#n/a", "#na", "<na>"}
_MISSING |= {"nan", "nat", "null", "none", "\\n"}
_PLAIN = str.maketrans("\u2212\u2013\u2014\u2019\u00a0\u202f\u2009", "---'   ")
_PLAIN |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # East Asian full-width forms
_YEAR = re.compile(r"(\d{1,6}|[12][,. ']\d{3})(?:[.,]0+)?", re.ASCII)
_SEASON = re.compile(r"(\d{4}) ?[-/] ?(\d\d|\d{4})", re.ASCII)
_DATE = re.compile(r"(\d{4})[-/]\d\d[-/]\d\d(?:[ T][\d:.]+)?", re.ASCII)


def _number_pattern(decimal: str, separator: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?:[{separator} ']\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{separator}]\d\d)+[{separator}]\d{{3}}"
    digits = rf"(?:{thousands}|{lakhs}|\d+)"
    return re.compile(
        rf"[+-]?(?:{digits}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def as_cell(value: object) -> Cell:
    """Tidy anything that a file or DataFrame may hold."""
    if type(value) is float:  # the usual case, and quicker than the test for any number
        return "" if value != value else value
    if isinstance(value, str):
        # NFC and not NFKC, which would make a digit of a raised footnote mark.
        return " ".join(unicodedata.normalize("NFC", value).split())
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return "" if value != value else float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else as_cell(str(value))


def as_text(cell: Cell) -> str:
    """Return a cell as its writer sees it."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@functools.lru_cache(maxsize=4096)
def is_missing(cell: Cell) -> bool:
    """Whether a cell is blank, or holds one of the usual marks for a missing value."""
    return isinstance(cell, str) and cell.translate(_PLAIN).lower() in _MISSING


@functools.lru_cache(maxsize=4096)
def is_number(cell: Cell) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return not isinstance(cell, str) or bool(readings_of(cell))


def loose_number(cell: Cell) -> float | None:
    """Return a cell's value with either decimal mark, where no thousands are to be expected."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else None
    return min(filter(math.isfinite, readings_of(cell).values()), key=abs, default=None)


def as_year(cell: Cell) -> int | None:
    """Return the year of `1967`, `1967.0`, `1967/68` or `1967-01-01`, and None for the rest."""
    text = as_text(cell).translate(_PLAIN)
    if match := _YEAR.fullmatch(text) or _DATE.fullmatch(text):
        return int(re.sub(r"\D", "", match[1]))
    if (match := _SEASON.fullmatch(text)) and str(int(match[1]) + 1).endswith(match[2]):
        return int(match[1])
    return None


def as_number(cell: Cell, decimal: str, where: str) -> float:
    """Return a cell's value, or NaN if it is missing."""
    if is_missing(cell):
        return math.nan
    value = readings_of(cell).get(decimal) if isinstance(cell, str) else cell
    if value is None and is_number(cell):
        raise InputError(
            f"{where} holds {cell!r}, but the decimal mark is {decimal!r}. "
            "Correct the cell, or --decimal."
        )
    if value is None or abs(value) > 1e300:
        raise InputError(
            f"{where} holds {as_text(cell)[:40]!r}, which is not a number. Write the number alone, "
            f"or NA if it is missing, or give {flags('missing', [as_text(cell)[:40]])}."
        )
    return value


def find_decimal(cells: Iterable[tuple[Cell, str]], point_is_usual: bool) -> str:
    """Return the decimal mark that some cells, each given with its place, leave no doubt about.

    `1,234` may be either, but a `15.9` or `15,9` elsewhere in the table settles it. Where points
    are usual, as between commas, `1.234` needs no such proof.
    """
    proof: dict[str, str] = {}
    doubtful: list[tuple[str, str]] = []
    for cell, where in cells:
        readings = readings_of(cell) if isinstance(cell, str) else {}
        if len(readings) == 1:
            proof.setdefault(next(iter(readings)), f"{where} holds {cell!r}")
        elif len(set(readings.values())) == 2:
            doubtful.append((str(cell), where))
    if len(proof) == 2:
        raise InputError(
            f"Decimal points and commas are mixed. {proof['.']}. {proof[',']}. Use one of them."
        )
    if point_is_usual and "," not in proof:
        doubtful = [(text, where) for text, where in doubtful if "," in text]
    if doubtful and not proof:
        text, where = doubtful[0]
        low, high = sorted(readings_of(text).values(), key=abs)
        raise InputError(
            f"{where} holds {text!r}, which may be {high:g} or {low:g}. "
            "Give the decimal mark, '.' or ',', with --decimal."
        )
    decimal = next(iter(proof), ".")
    if decimal == ",":
        tell("The decimal mark is a comma.")
    if grouped := next((text for text, _ in doubtful if decimal not in text), None):
        warn(
            f"{grouped!r} was read as {readings_of(grouped)[decimal]:g}, since the decimal mark "
            f"elsewhere is {decimal!r}."
        )
    return decimal


def readings_of(text: str) -> dict[str, float]:
    """Return the value under each decimal mark that makes the text a number."""
    if len(text) < 100 and text.isascii() and text.isdigit():  # the usual case, and quick
        return dict.fromkeys(_NUMBER, float(text))
    text = text.translate(_PLAIN)
    return {
        decimal: float(re.sub(rf"[^\deE+\-{decimal}]", "", text).replace(",", "."))
        for decimal, pattern in _NUMBER.items()
        if len(text) < 100 and pattern.fullmatch(text)
    }
