"""Find a user's file, and turn its bytes into text."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from os.path import isdir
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
    "utf-8-sig": (codecs.BOM_UTF8,),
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
    try:
        with (path := locate(source)).open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {str(path)!r}. {_suggestion(path)}") from None
    except (OSError, ValueError, RuntimeError) as error:
        if isinstance(error, OSError) and isdir(path):  # noqa: PTH112 (it cannot raise)
            raise InputError("This is a folder. Name the data file in it.") from None
        raise InputError(f"It cannot be opened ({error}). Check the path.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"It is over {MOST_BYTES // 10**6} MB. Save this stock's rows alone.")
    return content


def decode(content: bytes, encoding: str | None, notes: Notes) -> str:
    """Return the text, with plain line ends. A byte-order mark outranks `encoding`."""
    is_marked = any(content.startswith(marks) for marks in _MARKS.values())
    chosen = encoding if encoding and not is_marked else encoding_of(content)
    # Digits and separators are alike in every code page, so only names can come out wrong.
    if is_guess := chosen == "cp1252" and not encoding:
        notes.warn(
            f"The text is not UTF-8, and was read as cp1252. If names look wrong, set "
            f"{flag('encoding')}."
        )
    try:
        text = content.decode(chosen, "replace" if is_guess else "strict")
    except LookupError:
        raise InputError(f"Unknown encoding {chosen!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        raise InputError(
            f"It is not {chosen} text. Save it as CSV in UTF-8, or set {flag('encoding')}."
        ) from None
    text = text.rstrip("\0").translate(_INVISIBLE)
    if "\0" in text:
        raise InputError("It is neither text nor a workbook. Unpack it, or save it as CSV.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(start: bytes, *, is_whole: bool = True) -> str:
    """Return the encoding of a text, given all of it or only its start."""
    if marked := [name for name, marks in _MARKS.items() if start.startswith(marks)]:
        return marked[0]
    # UTF-16 gives every digit a zero byte.
    for name, high_bytes in (("utf-16-le", start[1:2000:2]), ("utf-16-be", start[:2000:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start, final=is_whole)
    except UnicodeError:
        return "cp1252"
    return "utf-8"


def _suggestion(path: Path) -> str:
    beside = [file.name for file in path.parent.glob("*.*")]
    if match := nearest(path.name, [*BUNDLED, *beside]):
        return f"Did you mean {match!r}?"
    return f"Give a file, or a bundled stock: {', '.join(BUNDLED)}."
