"""Tell the user what was read, and what was not.

Any step may call `tell` or `warn`. The sentences are gathered, and logged only if the reading
succeeds.
"""

import logging
import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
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


@dataclass
class Notes:
    """How something was read, and what may be a mistake."""

    statements: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def keep(self) -> None:
        """Pass on the notes of a reading that was only being tried."""
        for text in self.statements:
            tell(text)
        for text in self.warnings:
            warn(text)

    def attach(self, stock: Stock, announced_as: str | None) -> Stock:
        """Give the stock its notes, led by its years and gaps, and perhaps log them."""
        statements = dict.fromkeys([*coverage(stock), *self.statements])
        warnings = dict.fromkeys(self.warnings)
        if announced_as:
            log = logging.getLogger("simstudy")
            log.info("Read %s. %s", announced_as, " ".join(statements))
            for warning in warnings:
                log.warning("%s: %s", announced_as, warning)
        marked = (text if announced_as else _UNLOGGED + text for text in warnings)
        return stock._set(notes=(*statements, *marked))


def unlogged_warnings(stock: Stock) -> list[str]:
    """Return the warnings of a stock that was read in silence."""
    return [note.removeprefix(_UNLOGGED) for note in stock.notes if note.startswith(_UNLOGGED)]


_current: ContextVar[Notes] = ContextVar("notes")


@contextmanager
def gathering() -> Iterator[Notes]:
    """Gather the notes that are made within, and keep them from any outer gathering."""
    token = _current.set(notes := Notes())
    try:
        yield notes
    finally:
        _current.reset(token)


def tell(text: str) -> None:
    """Say how something was read."""
    _current.get(Notes()).statements.append(text)


def warn(text: str) -> None:
    """Point out what may be a mistake."""
    _current.get(Notes()).warnings.append(text)


def quoted(names: Iterable[str]) -> str:
    """List a user's names for a message."""
    return listed((repr(name[:60]) for name in names), most=12)


def flags(name: str, values: Iterable[str]) -> str:
    """Write a flag once for each value, as it would be typed."""
    return " ".join(f"--{name} {typed(value)}" for value in values)


def typed(value: str) -> str:
    """Quote a word of a command, if it needs that."""
    # Windows knows only double quotes, within which other shells still act on some marks.
    is_inert = not re.search(r'[$`"\\!]', value)
    return f'"{value}"' if is_inert and shlex.quote(value) != value else shlex.quote(value)
