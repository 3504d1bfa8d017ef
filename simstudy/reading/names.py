"""Compare the names that users write, whatever their letter case, accents and units."""

import functools
import re
import unicodedata
from collections.abc import Sequence

from simstudy.support.errors import InputError, unknown


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """Return the places of a name: as given, or else in any letter case, or else without units."""
    for simplified in (str.strip, _folded, words_of):
        target = simplified(wanted)
        if places := [i for i, name in enumerate(names) if target and simplified(name) == target]:
            return places
    return []


def place_of(kind: str, wanted: str, names: Sequence[str]) -> int:
    """Return the one place of a name that the user gave."""
    places = matches(wanted, names)
    if not places:
        raise unknown(kind, wanted, filter(None, names))
    if len(places) > 1:
        raise InputError(f"More than one {kind} is called {wanted!r}. Rename all but one.")
    return places[0]


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


@functools.lru_cache(maxsize=4096)
def words_of(name: str) -> str:
    """Turn `TotalCatch_2 (t)` into `total catch 2`."""
    name = re.sub(r"(?i)[(\[](se|sd|cv|log|ln|lower|upper|%)[)\]]", r" \1", name[:200])
    name = re.sub(r"\(.*?\)|\[.*?\]", " ", name).replace("/", " per ").replace("%", " percent ")
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    letters = (x for x in unicodedata.normalize("NFKD", name) if not unicodedata.combining(x))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", "".join(letters).casefold()))
