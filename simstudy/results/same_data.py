"""Refuse new work whose data or truth are not those that stored fits were made on."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contracts.status import Status
from simstudy.results.damage import Damage
from simstudy.results.layout import CHECKSUM, DIGEST
from simstudy.results.part import Column, Header, Part, read_values
from simstudy.results.reading import ResultsFile
from simstudy.support.errors import InputError

_ROUNDING = 1e-6  # another processor, or another release of a library, changes the last digits


class StoredData:
    """The truths and checksums that a folder held when a run began."""

    def __init__(
        self, merged: ResultsFile | None, inventory: Iterable[tuple[Path, Header]], damage: Damage
    ) -> None:
        self._merged, self._damage = merged, damage
        self._held: dict[str, list[tuple[Path, Header]]] = defaultdict(list)
        for path, header in inventory:
            self._held[header.scenario].append((path, header))
        self._values = functools.lru_cache(maxsize=4)(read_values)

    def require_same(self, part: Part) -> None:
        """Raise `InputError` if a replicate of this part is stored with other data."""
        header = part.header
        new = {
            column: values
            for column, values in zip(header.columns, part.values, strict=True)
            if column.variable in ("truth", CHECKSUM, DIGEST)
        }
        for column, start, old in self._overlaps(header, list(new)):
            now = new[column][start - header.start :][: len(old)]
            # A digest is a sum of logs, so its room is absolute.
            room = (0, 10 * _ROUNDING) if column.variable == DIGEST else (_ROUNDING, 0)
            differs = ~(np.isclose(now, old, *room) | np.isnan(old) | np.isnan(now))
            if differs.any():
                what = f"another true {column.quantity}" if column.quantity else "other data"
                raise InputError(
                    f"The scenario {header.scenario!r} now gives {what} for replicate "
                    f"{start + differs.argmax()} than the stored fits saw, so they are left as "
                    "they are. Its model must take every random number from rng, and read no file "
                    "that has changed. Choose another folder, or discard them with --overwrite."
                )

    def first_changed_estimate(self, part: Part) -> int | None:
        """Return the first replicate whose stored estimate this part would change."""
        new = dict(zip(part.header.columns, part.values, strict=True))
        (label,) = part.header.keys
        given = new[Column("status", label)] != Status.PENDING.code
        answers = [c for c in new if c.estimator == label and c.variable != "message"]
        for column, start, old in self._overlaps(part.header, answers):
            rows = slice(start - part.header.start, start - part.header.start + len(old))
            same = np.isclose(new[column][rows], old, 0, 0, equal_nan=True) | ~given[rows]
            if not same.all():
                return start + int(same.argmin())
        return None

    def _overlaps(
        self, header: Header, columns: list[Column]
    ) -> Iterator[tuple[Column, int, NDArray[Any]]]:
        """Yield stored values of these replicates, and the first replicate of each."""
        seen = set()
        wanted = {column.estimator for column in columns}

        def owners(stored: Header) -> list[str]:
            return [name for name in stored.keys if name in wanted]

        for path, stored in self._held[header.scenario]:
            start, stop = max(header.start, stored.start), min(header.stop, stored.stop)
            if start >= stop or (path, start, stop, *owners(stored)) in seen:
                continue
            seen.add((path, start, stop, *owners(stored)))
            with self._damage.skipped(path):
                for column in (column for column in columns if column in stored.columns):
                    if path.suffix == ".npz":
                        values = self._values(path)[column]
                        yield column, start, values[start - stored.start : stop - stored.start]
                    elif self._merged is not None:
                        rows = slice(start, stop)
                        yield column, start, self._merged.read(header.scenario, column, rows)
