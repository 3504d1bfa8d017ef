"""Lay simulations and fits out as the columns of a part."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.operating_model import Simulation
from simstudy.data.stock import Batch
from simstudy.engine.scenario import checksums
from simstudy.inference.series import with_ratios
from simstudy.results.layout import CHECKSUM, DIGEST, VARIABLES
from simstudy.results.part import Column, Header, Part
from simstudy.support.arrays import Floats, Integers
from simstudy.support.versions import versions

Rows = slice | Integers
_LARGEST_BATCH = 8192


class Group(NamedTuple):
    """Pieces of a task that are laid out alike, as one batch, and its rows in the task."""

    pieces: list[int]
    data: Batch
    rows: Rows


def groups_of(pieces: Sequence[Simulation]) -> Iterator[Group]:
    """Join what can be joined, since each call of an estimator has a fixed cost."""
    alike: dict[object, list[int]] = defaultdict(list)
    for place, piece in enumerate(pieces):
        alike[piece.data.layout].append(place)
    first = min(piece.replicates[0] for piece in pieces)
    for places in alike.values():
        for chosen in _not_too_large(pieces, places):
            numbers = np.concatenate([pieces[i].replicates for i in chosen])
            data = Batch.concatenate([pieces[i].data for i in chosen])
            yield Group(chosen, data, _as_rows(numbers - first))


def _not_too_large(pieces: Sequence[Simulation], places: list[int]) -> Iterator[list[int]]:
    bins = sum(len(x.edges) for x in pieces[places[0]].data.compositions.values())
    chosen, room = list[int](), _LARGEST_BATCH // (1 + bins // 8)
    held = 0
    for place in places:
        if chosen and held + len(pieces[place].data) > room:
            yield chosen
            chosen, held = [], 0
        chosen.append(place)
        held += len(pieces[place].data)
    yield chosen


def _as_rows(places: Integers) -> Rows:
    is_run = len(places) == 1 or (np.diff(places) == 1).all()
    return slice(int(places[0]), int(places[-1]) + 1) if is_run else places


class Columns:
    """The columns of one task, filled in some rows at a time."""

    def __init__(self, replicates: range, quantities: Collection[str] | None) -> None:
        self._replicates, self._quantities = replicates, quantities
        self._values: dict[Column, NDArray[Any]] = {}
        self._messages = {"": 0}

    def put(self, column: Column, rows: Rows, values: Any) -> None:
        """Set some rows of a column. The rest are blank until they are set."""
        if column not in self._values:
            variable = VARIABLES[column.variable]
            self._values[column] = np.full(len(self._replicates), variable.blank, variable.dtype)
        self._values[column][rows] = values

    def put_years(self, column: Column, rows: Rows, years: Integers, values: NDArray[Any]) -> None:
        """Set a column for each year, from (replicate, year) values."""
        for year, of_year in zip(years.tolist(), values.T, strict=False):
            self.put(column._replace(year=year), rows, of_year)

    def put_truths(
        self, pieces: Sequence[Simulation], groups: Sequence[Group], series: Collection[str]
    ) -> None:
        """Set all that the operating model decides."""
        for group in groups:
            self.put(Column(CHECKSUM), group.rows, checksums(group.data))
            self.put(Column(DIGEST), group.rows, group.data.digest())
        for piece in pieces:
            rows = _as_rows(piece.replicates - self._replicates.start)
            self.put(Column("draws"), rows, piece.draws)
            self._put_quantities("truth", None, rows, piece.truth)
            for name, values in piece.drawn.items():
                self.put(Column("drawn", None, name), rows, values)
            true = true_series(piece) if series else {}
            for name in (name for name in series if name in true):
                self.put_years(
                    Column("series_truth", None, name), rows, piece.data.year, true[name]
                )

    def put_statuses(self, label: str, rows: Rows, fits: BatchFit) -> None:
        """Set how each fit ended, and why."""
        codes = np.zeros(len(fits.status), np.int32)
        if fits.message is not None:
            flagged, known = np.flatnonzero(fits.message.astype(bool)), self._messages
            codes[flagged] = [known.setdefault(str(m), len(known)) for m in fits.message[flagged]]
        self.put(Column("message", label), rows, codes)
        self.put(Column("status", label), rows, fits.status)

    def put_fits(self, label: str, group: Group, fits: BatchFit, known: Collection[str]) -> None:
        """Set one estimator's answers, for the quantities that are known."""
        self.put_statuses(label, group.rows, fits)
        if fits.nll is not None:
            self.put(Column("nll", label), group.rows, fits.nll)
        for variable, values in {
            "estimate": fits.estimates,
            "standard_error": fits.standard_errors,
            "lower": {name: low for name, (low, _) in fits.intervals.items()},
            "upper": {name: high for name, (_, high) in fits.intervals.items()},
        }.items():
            kept = {name: x for name, x in values.items() if name.partition("[")[0] in known}
            self._put_quantities(variable, label, group.rows, kept)
        for name, by_year in fits.series.items():
            self.put_years(
                Column("series_estimate", label, name), group.rows, group.data.year, by_year
            )

    def as_part(
        self, scenario: str, keys: dict[str, str | None], seconds: dict[str, float]
    ) -> Part:
        """Return all that has been set."""
        span = self._replicates.start, self._replicates.stop
        texts = list(self._messages)
        header = Header(scenario, *span, keys, seconds, list(self._values), texts, versions())
        return Part(header, list(self._values.values()))

    def _put_quantities(
        self, variable: str, label: str | None, rows: Rows, table: Mapping[str, Any]
    ) -> None:
        for name, values in table.items():
            if self._quantities is None or name in self._quantities:
                self.put(Column(variable, label, name), rows, values)


def true_series(simulation: Simulation) -> dict[str, Floats]:
    """Return every series that follows from what a model gives."""
    catch = simulation.series.get("catch", simulation.data.catch)[:, : len(simulation.data.year)]
    with np.errstate(all="ignore"):
        return with_ratios(simulation.series, catch, simulation.truth)
