"""The errors that a user can fix, and help in wording them."""

import difflib
from collections.abc import Collection, Iterable
from typing import TypeVar

Word = TypeVar("Word")


class InputError(ValueError):
    """Bad input. The message names the cause and how to fix it."""


class UnusableDataError(InputError):
    """The data are sound, but this estimator cannot use them. A study records `skipped`."""


class EstimatorError(RuntimeError):
    """An estimator broke: on a single fit, or on every early replicate of a study."""

    def __init__(self, message: str, traceback: str = "") -> None:
        super().__init__(f"{message}\n\n{traceback.rstrip()}" if traceback else message)
        self.traceback = traceback


class MachineError(OSError):
    """The machine spoiled some work, which stays `pending`. No estimator is to blame."""


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Return the known name that `word` most resembles, if any does."""
    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    matches = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.6)
    return by_lower_case[matches[0]] if matches else None


def unknown(kind: str, word: object, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not among the known ones."""
    names = list(known)
    if match := nearest(str(word), names):
        advice = f"Did you mean {match!r}?"
    else:
        advice = f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
    return InputError(f"Unknown {kind} {word!r}. {advice}")


def one_of(kind: str, word: Word, known: Collection[str]) -> Word:
    """Return a name, or refuse it if it is not among the known ones."""
    if word not in known:
        raise unknown(kind, word, known)
    return word


def listed(items: Iterable[object], most: int = 6) -> str:
    """Join items for a message, cutting a long list short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
