"""Read `results.nc` a run of replicates at a time."""

import contextlib
import io
import itertools
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from simstudy.contracts.status import Status
from simstudy.results.checksums import FILE_CHECKSUMS, checksums
from simstudy.results.definition import Definition
from simstudy.results.layout import CHUNK, FORMAT_VERSION, VARIABLES, replicates_at_a_time
from simstudy.results.part import Column, Header, Part
from simstudy.support.errors import InputError
from simstudy.support.files import Snapshot

_DIMENSIONS = ("scenario", "quantity", "messages", "series", "parameter", "year")


class ForeignFileError(InputError):
    """A sound file, but not one that this release wrote or can read."""


def _not_ours(name: object) -> ForeignFileError:
    return ForeignFileError(f"{name} was not written by simstudy. Name another folder.")


class ResultsFile:
    """An open `results.nc`, given its path, a snapshot or its bytes.

    HDF5 is never given the path. It would take locks, and refuse a file that the user has open.
    """

    def __init__(self, source: Path | Snapshot | bytes) -> None:
        name = source if isinstance(source, Path) else "results.nc"
        with contextlib.ExitStack() as opened:
            stream: io.RawIOBase | io.BytesIO
            if isinstance(source, Path):
                stream = opened.enter_context(io.FileIO(source))
                if stream.read(3) == b"CDF":  # netCDF 3
                    raise _not_ours(name)
            else:
                stream = io.BytesIO(source) if isinstance(source, bytes) else source
            self._file = opened.enter_context(h5py.File(stream, "r", rdcc_nbytes=0))
            self._read_labels(name)
            self._opened = opened.pop_all()

    def _read_labels(self, name: object) -> None:
        attributes = self._file.attrs
        if "format_version" not in attributes or "definition" not in attributes:
            raise _not_ours(name)
        if (version := int(np.ravel(attributes["format_version"])[0])) > FORMAT_VERSION:
            raise ForeignFileError(f"{name} is in the later format {version}. Upgrade simstudy.")
        self.definition = Definition.from_json(attributes["definition"])
        self.versions: dict[str, str] = json.loads(attributes["versions"])
        self.labels = {name: self._labels(name) for name in _DIMENSIONS if name in self._file}
        self.labels["estimator"] = self._labels(self.definition.kind)
        self.scenarios, self.estimators, self.quantities, self.messages = (
            self.labels[name] for name in ("scenario", "estimator", "quantity", "messages")
        )
        self._places = {k: {label: i for i, label in enumerate(v)} for k, v in self.labels.items()}
        self.seconds = self._file["timing/seconds"][...]
        self._arrays = {name: self._file[name] for name in VARIABLES if name in self._file}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def __contains__(self, variable: str) -> bool:
        return variable in self._arrays

    def read(self, scenario: str, column: Column, rows: slice) -> NDArray[Any]:
        """Read some replicates of one column, or of all its years. An absent variable is NaN."""
        if column.variable not in self:
            return np.full(rows.stop - rows.start, np.nan)
        given = (label for label in column[1:] if label is not None)
        within = zip(VARIABLES[column.variable].between, given, strict=False)
        at = [self._places[name][label] for name, label in (("scenario", scenario), *within)]
        values: NDArray[Any] = self._arrays[column.variable][*at, ..., rows]
        return values

    def chunks(self, size: int = CHUNK) -> list[slice]:
        """Split the replicates into runs that fit in memory."""
        count = self.definition.replicates
        return [slice(start, min(start + size, count)) for start in range(0, count, size)]

    def stored_checksums(self) -> list[int]:
        """Return each scenario's checksum. The first two releases stored none."""
        return list(self._file[FILE_CHECKSUMS][:].tolist()) if FILE_CHECKSUMS in self._file else []

    def damaged_scenarios(self) -> list[str]:
        """Read every value, and name the scenarios that no longer match their checksums."""
        stored = self.stored_checksums()
        sums = zip(self.scenarios, stored, checksums(self._file) if stored else (), strict=False)
        return [scenario for scenario, then, now in sums if then != now]

    def headers(self, scenarios: Iterable[str]) -> Iterator[Header]:
        """Describe the finished work of some scenarios as parts, each of one estimator."""
        columns = {estimator: self._columns(estimator) for estimator in self.estimators}
        for scenario, (e, estimator) in itertools.product(scenarios, enumerate(self.estimators)):
            keys = {estimator: self.definition.key(scenario, estimator)}
            seconds = {estimator: float(self.seconds[self._places["scenario"][scenario], e])}
            rest = columns[estimator], self.messages, self.versions
            for rows in self.chunks(replicates_at_a_time(len(columns[estimator]))):
                status = self.read(scenario, Column("status", estimator), rows)
                done = np.concatenate([[False], status != Status.PENDING.code, [False]])
                edges = rows.start + np.flatnonzero(done[1:] != done[:-1]).reshape(-1, 2)
                for start, stop in edges.tolist():
                    yield Header(scenario, start, stop, keys, seconds, *rest)
                    seconds = {}

    def part(self, header: Header) -> Part:
        """Read the part that one of `headers` describes."""
        rows = slice(header.start, header.stop)
        return Part(header, [self.read(header.scenario, c, rows) for c in header.columns])

    def _columns(self, estimator: str) -> list[Column]:
        columns = []
        for name in (name for name in self._arrays if name != "relative_error"):
            between = VARIABLES[name].between
            named = next(
                (self.labels[d] for d in between if d not in ("estimator", "year")), [None]
            )
            years = self.labels["year"] if "year" in between else [None]
            owner = estimator if "estimator" in between else None
            columns += [Column(name, owner, label, year) for label in named for year in years]
        return columns

    def _labels(self, dimension: str) -> list[Any]:
        stored = self._file[dimension]
        return list((stored if dimension == "year" else stored.asstr())[:].tolist())
