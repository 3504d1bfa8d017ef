"""Find a user's file, and turn its bytes into text."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from simstudy.reading.bundled import BUNDLED
from simstudy.reading.limits import MOST_BYTES
from simstudy.reading.notes import Notes, flag
from simstudy.support.errors import InputError, nearest

FilePath: TypeAlias = str | PathLike[str]

_folder: ContextVar[FilePath] = ContextVar("folder", default="")

# UTF-32's little-endian mark starts with that of UTF-16, so it is tried first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


@contextmanager
def relative_to(folder: FilePath) -> Iterator[None]:
    """Make `read_stock` look for relative paths in this folder."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def locate(source: FilePath) -> Path:
    """Return where a user's file is."""
    return Path(_folder.get(), Path(source).expanduser())


def read_bytes(source: FilePath) -> bytes:
    """Return the contents of a file of a sensible size."""
    path = Path(_folder.get(), source)
    try:
        path = locate(source)
        if path.is_dir():
            raise InputError("This is a folder. Name the data file in it.")
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {str(path)!r}. {_suggestion(path)}") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"It cannot be opened ({error}). Check the path.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"It is over {MOST_BYTES // 10**6} MB. Save this stock's rows alone.")
    return content


def decode(content: bytes, encoding: str | None, notes: Notes) -> str:
    """Return the text, with plain line ends. A byte-order mark outranks `encoding`."""
    marked = _marked_encoding(content)
    chosen = marked or encoding or _unmarked_encoding(content)
    try:
        text = content.decode(chosen)
    except LookupError:
        raise InputError(f"Unknown encoding {chosen!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        if marked or encoding or chosen != "utf-8":
            raise InputError(
                f"It is not {chosen} text. Save it as CSV in UTF-8, or set {flag('encoding')}."
            ) from None
        # Digits and separators are alike in every code page, so only names can come out wrong.
        text = content.decode("cp1252", errors="replace")
        notes.warnings.append(
            f"The text is not UTF-8, and was read as cp1252. If names look wrong, set "
            f"{flag('encoding')}."
        )
    text = text.rstrip("\0").translate(_INVISIBLE)
    if "\0" in text:
        raise InputError("It is neither text nor a workbook. Unpack it, or save it as CSV.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(start: bytes) -> str:
    """Return the encoding of a text, given only its start."""
    chosen = _marked_encoding(start) or _unmarked_encoding(start)
    try:
        codecs.getincrementaldecoder(chosen)().decode(start)
    except UnicodeError:
        return "cp1252"
    return "utf-8-sig" if chosen == "utf-8" else chosen


def _marked_encoding(content: bytes) -> str | None:
    return next((name for name, marks in _MARKS.items() if content.startswith(marks)), None)


def _unmarked_encoding(content: bytes) -> str:
    """Tell UTF-16 by the zero byte that it gives every digit."""
    start = content[:2000]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    return "utf-8"


def _suggestion(path: Path) -> str:
    beside = [file.name for file in path.parent.glob("*.*")]
    if match := nearest(path.name, [*BUNDLED, *beside]):
        return f"Did you mean {match!r}?"
    return f"Give a file, or a bundled stock: {', '.join(BUNDLED)}."
