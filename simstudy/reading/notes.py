"""Tell the user what was read, and what was not."""

import logging
import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from simstudy.data.description import coverage
from simstudy.data.stock import Stock
from simstudy.support.errors import InputError, listed

_UNLOGGED = "Warning: "  # starts a note that its reader has yet to pass on


class ChoiceError(InputError):
    """The file can be read in several ways, and `choices` holds the flags for each."""

    def __init__(self, message: str, choices: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.choices = list(choices)


@dataclass(frozen=True, eq=False)
class Source:
    """A file or DataFrame, under the name that messages give it."""

    label: str

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Start any refusal with that name."""
        try:
            yield
        except InputError as error:
            error.args = (f"{self.label}: {error}",)
            raise


@dataclass
class Notes:
    """Sentences gathered while reading. They are logged only if the reading succeeds."""

    label: str = ""
    statements: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def tell(self, text: str) -> None:
        """Say how something was read."""
        self.statements.append(text)

    def warn(self, text: str) -> None:
        """Point out what may be a mistake."""
        self.warnings.append(text)

    def extend(self, other: "Notes") -> None:
        """Keep the notes of a reading that was only being tried."""
        self.statements += other.statements
        self.warnings += other.warnings

    def attach(self, stock: Stock, *, announce: bool = True) -> Stock:
        """Give the stock its notes, led by its years and gaps, and perhaps log them."""
        statements, warnings = [*coverage(stock), *self.statements], dict.fromkeys(self.warnings)
        if announce:
            log = logging.getLogger("simstudy")
            log.info("Read %s. %s", self.label, " ".join(statements))
            for warning in warnings:
                log.warning("%s: %s", self.label, warning)
        marked = (text if announce else _UNLOGGED + text for text in warnings)
        return stock._set(notes=(*statements, *marked))


def unlogged_warnings(stock: Stock) -> list[str]:
    """Return the warnings of a stock that was read in silence."""
    return [note.removeprefix(_UNLOGGED) for note in stock.notes if note.startswith(_UNLOGGED)]


def quoted(names: Iterable[str]) -> str:
    """List a user's names for a message."""
    return listed((repr(name[:60]) for name in names), most=12)


def flags(keyword: str, values: Iterable[str]) -> str:
    """Write an option once for each value, as it would be typed."""
    return " ".join(f"--{keyword.replace('_', '-')} {typed(value)}" for value in values)


def typed(value: str) -> str:
    """Quote a word of a command, if it needs that."""
    # Windows knows only double quotes, within which other shells still act on some marks.
    is_inert = not re.search(r'[$`"\\!]', value)
    return f'"{value}"' if is_inert and shlex.quote(value) != value else shlex.quote(value)


def flag(keyword: str) -> str:
    """Name an option for users of the command line and of Python alike."""
    return f"--{keyword.replace('_', '-')} ({keyword}= in Python)"
