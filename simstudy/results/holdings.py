"""The work that a folder holds, sorted by whether it belongs to one definition."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.results.damage import Damage
from simstudy.results.definition import Definition
from simstudy.results.layout import CHECKSUM, DIGEST
from simstudy.results.part import Column, Header, Part, read_values
from simstudy.results.results_file import ResultsFile
from simstudy.support.errors import InputError

Done = dict[tuple[str, str], list[range]]  # by scenario and estimator

_ROUNDING = 1e-6  # another processor, or another release of a library, changes the last digits


class Holdings:
    """Stored work. `done` is the definition's own, and `foreign` is the rest."""

    def __init__(
        self,
        definition: Definition,
        found: list[tuple[Path, Header]],
        merged: ResultsFile | None,
        damage: Damage,
    ) -> None:
        self._merged, self._damage = merged, damage
        self._values = functools.lru_cache(maxsize=4)(read_values)
        self._own: dict[str, list[tuple[Path, Header]]] = defaultdict(list)
        done: Done = defaultdict(list)
        self.foreign: Done = defaultdict(list)
        key = functools.cache(definition.key)
        for path, header in found:
            within = header.stop <= definition.replicates
            own = [k for k, v in header.keys.items() if within and v == key(header.scenario, k)]
            for label in header.keys:
                (done if label in own else self.foreign)[header.scenario, label].append(header.rows)
            if own:
                self._own[header.scenario].append((path, header.only(own)))
        self.done = {pair: _joined(runs) for pair, runs in done.items()}

    def unreplaced(self) -> set[str]:
        """Name the estimators with foreign fits that no fit of the definition stands in for."""
        return {
            label
            for (scenario, label), runs in self.foreign.items()
            for rows in runs
            if not any(
                rows.start in run and rows[-1] in run
                for run in self.done.get((scenario, label), ())
            )
        }

    def entries(self) -> list[tuple[Path, Header]]:
        """List the definition's work, with each scenario's merged work first."""
        return [entry for entries in self._own.values() for entry in entries]

    def load(self, path: Path, header: Header) -> Part | None:
        """Read one of the entries, unless it proves to be damaged."""
        with self._damage.skipped(path):
            if self._merged and path.suffix != ".npz":
                return self._merged.part(header)
            values = read_values(path)
            return Part(header, [values[column] for column in header.columns])
        return None

    def require_same_data(self, part: Part) -> None:
        """Raise `InputError` if a replicate of this part is stored with other data."""
        for column, start, old, new in self.overlaps(part, ("truth", CHECKSUM, DIGEST)):
            # A digest is a sum of logs, so its room is absolute.
            room = (0, 10 * _ROUNDING) if column.variable == DIGEST else (_ROUNDING, 0)
            differs = ~(np.isclose(new, old, *room) | np.isnan(old) | np.isnan(new))
            if differs.any():
                what = f"another true {column.quantity}" if column.quantity else "other data"
                raise InputError(
                    f"The scenario {part.header.scenario!r} now gives {what} for replicate "
                    f"{start + differs.argmax()} than the stored fits saw, so they are left as "
                    "they are. Its model must take every random number from rng, and read no file "
                    "that has changed. Choose another folder, or discard them with --overwrite."
                )

    def overlaps(
        self, part: Part, variables: Collection[str]
    ) -> Iterator[tuple[Column, int, NDArray[Any], NDArray[Any]]]:
        """Yield each run that is stored already: its column and start, and old and new values."""
        header, seen = part.header, set()
        new = {c: x for c, x in part.by_column().items() if c.variable in variables}
        for path, stored in self._own[header.scenario]:
            start, stop = max(header.start, stored.start), min(header.stop, stored.stop)
            for column in new if start < stop else ():
                if column not in stored.columns or (path, start, stop, column) in seen:
                    continue
                seen.add((path, start, stop, column))
                with self._damage.skipped(path):
                    if self._merged and path.suffix != ".npz":
                        old = self._merged.read(header.scenario, column, slice(start, stop))
                    else:
                        old = self._values(path)[column][start - stored.start : stop - stored.start]
                    yield column, start, old, new[column][start - header.start :][: len(old)]


def _joined(runs: list[range]) -> list[range]:
    joined: list[range] = []
    for run in sorted(runs, key=lambda run: run.start):
        if joined and run.start <= joined[-1].stop:
            joined[-1] = range(joined[-1].start, max(joined[-1].stop, run.stop))
        else:
            joined.append(run)
    return joined
