"""Find a user's file, and turn its bytes into text."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from simstudy.reading.bundled import BUNDLED
from simstudy.reading.limits import MOST_BYTES
from simstudy.reading.notes import warn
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


class Source:
    """A path or a DataFrame, under the name that messages give it."""

    def __init__(self, origin: Any, *, is_main: bool = False) -> None:
        self.origin, self.is_main = origin, is_main
        self.is_file = isinstance(origin, str | PathLike)
        if not (self.is_file or (hasattr(origin, "iloc") and hasattr(origin, "columns"))):
            raise InputError(
                "Expected a bundled name, a path or a pandas DataFrame, not "
                f"{type(origin).__name__}. For arrays, use Stock(year, catch, index)."
            )
        self.name = (Path(origin).name or repr(str(origin))) if self.is_file else "DataFrame"
        self.stem = Path(self.name).stem if self.is_file else "stock"

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Start any refusal with that name."""
        try:
            yield
        except InputError as error:
            error.args = (f"{self.name}: {error}",)
            raise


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
    except IsADirectoryError:
        raise InputError("This is a folder. Name the data file in it.") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"It cannot be opened ({error}). Check the path.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"It is over {MOST_BYTES // 10**6} MB. Save this stock's rows alone.")
    return content


def decode(content: bytes, encoding: str | None) -> str:
    """Return the text, with plain line ends. A byte-order mark outranks `encoding`."""
    is_marked = any(content.startswith(marks) for marks in _MARKS.values())
    chosen = encoding if encoding and not is_marked else encoding_of(content)
    # Digits and separators are alike in every code page, so only names can come out wrong.
    if is_guess := chosen == "cp1252" and not encoding:
        warn("The text is not UTF-8, and was read as cp1252. If names look wrong, set --encoding.")
    try:
        text = content.decode(chosen, "replace" if is_guess else "strict")
    except LookupError:
        raise InputError(f"Unknown encoding {chosen!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        raise InputError(
            f"It is not {chosen} text. Save it as CSV in UTF-8, or set --encoding."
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
