"""Write a study's data sets for a method that lives elsewhere, and their truth apart from them."""

import contextlib
import functools
import hashlib
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.contracts.operating_model import Simulation
from simstudy.data.quantities import in_order
from simstudy.data.stock import Batch
from simstudy.engine.columns import true_series
from simstudy.engine.scenario import Scenario
from simstudy.support.errors import InputError
from simstudy.support.files import atomically, make_folder, require_room
from simstudy.support.tables import csv_writer, defused

DATA_ID = "data_id"
_Columns = Callable[[Simulation], Mapping[str, Any]]


class _Sheet(NamedTuple):
    """A file, and how to get its columns for some replicates, as (replicate, row)."""

    path: Path
    header: list[str]
    columns: _Columns

    def rows(self, scenario: Scenario, piece: Simulation, first: int) -> Iterator[list[Any]]:
        given, count = self.columns(piece), len(piece.data)
        columns = [np.asarray(given.get(name, np.nan), np.float64) for name in self.header]
        tall = (x if x.ndim == 2 else x.reshape(-1, 1) for x in columns)
        _, *arrays = np.broadcast_arrays(np.empty((count, 1)), *tall)
        ids = [[word] for word in data_ids(scenario, piece.data)] if self.is_data else [[]] * count
        for replicate, table in enumerate(np.stack(arrays, axis=-1).tolist()):
            for row in table:
                if "numbers" in self.header and math.isnan(row[-1]):  # a year with no sample
                    continue
                cells = ["" if math.isnan(x) else x for x in row]
                cells[0] = int(row[0]) if self.header[0] == "year" else cells[0]
                yield [defused(scenario.label), first + replicate, *cells, *ids[replicate]]

    @property
    def is_data(self) -> bool:
        return self.columns is _data


def export(
    scenarios: Mapping[str, Scenario],
    replicates: int,
    series: Sequence[str],
    data: Path,
    truth: str | os.PathLike[str] | None,
) -> list[Path]:
    """Write the files, a block of replicates at a time, and return their paths."""
    trials = {scenario: scenario.trial() for scenario in scenarios.values()}
    true = _beside(data, "truth") if truth is None else Path(truth)
    sheets = list(_sheets(list(trials.values()), series, data, true))
    paths = [sheet.path for sheet in sheets]
    if len({path.resolve() for path in paths}) < len(paths) or any(map(Path.is_dir, paths)):
        raise InputError("The data and the truth each need the name of a file of their own.")
    sample = (
        row for sheet in sheets for pair in trials.items() for row in sheet.rows(*pair, replicates)
    )
    require_room(
        data, replicates * sum(len(str(x)) + 1 for row in sample for x in row), "This export"
    )
    with contextlib.ExitStack() as stack:
        writers = [stack.enter_context(_opened(sheet)) for sheet in sheets]
        for scenario in scenarios.values():
            first = 0
            for piece in scenario.pieces(range(replicates)):
                for writer, sheet in zip(writers, sheets, strict=True):
                    writer.writerows(sheet.rows(scenario, piece, first))
                first += len(piece.data)
    return paths


def data_ids(scenario: Scenario, data: Batch) -> list[str]:
    """Return a word for each replicate that changes with its seed, its number and its model."""
    # The letter keeps a spreadsheet from taking it for a number.
    return [f"d{(key ^ _model_id(scenario)) % 16**10:010x}" for key in np.ravel(data.keys).tolist()]


@functools.lru_cache(maxsize=1)
def _model_id(scenario: Scenario) -> int:
    """Digest the first replicate's data and MSY, but not digits that vary with the processor."""
    trial = scenario.trial()
    text = f"{trial.data.digest()[0]:.2f} {np.float32(trial.truth.get('msy', 0)).item():.4g}"
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


def _sheets(
    trials: list[Simulation], series: Sequence[str], data: Path, truth: Path
) -> Iterator[_Sheet]:
    """Yield the data and the truth, and then the files that only some studies have."""

    def names(of: Callable[[Simulation], Iterable[str]]) -> list[str]:
        return list(dict.fromkeys(name for trial in trials for name in of(trial)))

    yield _Sheet(data, list(dict.fromkeys(["year", "catch", "index", *names(_data)])), _data)
    true = [*in_order(names(lambda trial: trial.truth)), *names(_drawn)]
    yield _Sheet(truth, true, lambda piece: {**piece.truth, **_drawn(piece)})
    if series:
        yield _Sheet(
            _beside(truth, "by-year"),
            ["year", *series],
            lambda piece: _by_year(piece.data, true_series(piece)),
        )
    for kind in names(lambda trial: trial.data.compositions):
        header = ["year", "length" if kind == "lengths" else "age", "numbers"]
        yield _Sheet(_beside(data, kind), header, functools.partial(_sample, kind))
    if facts := names(lambda trial: trial.data.facts):
        yield _Sheet(_beside(data, "facts"), facts, lambda piece: piece.data.facts)


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f"{path.stem}-{ending}.csv")


@contextlib.contextmanager
def _opened(sheet: _Sheet) -> Iterator[Any]:
    make_folder(sheet.path.parent)
    with atomically(sheet.path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv_writer(file)
        header = ["scenario", "replicate", *sheet.header, *[DATA_ID] * sheet.is_data]
        writer.writerow(map(defused, header))
        yield writer


def _data(piece: Simulation) -> dict[str, Any]:
    return _by_year(piece.data, piece.data.columns())


def _drawn(piece: Simulation) -> dict[str, Any]:
    return {f"drawn.{name}": values for name, values in piece.drawn.items()}


def _by_year(data: Batch, series: Mapping[str, Any]) -> dict[str, Any]:
    years = len(data.year) + data._has_index_after_catch
    padded = {k: np.pad(x, [(0, 0), (0, 1)], constant_values=np.nan) for k, x in series.items()}
    return {"year": data.year[0] + np.arange(years)[None]} | {
        k: x[:, :years] for k, x in padded.items()
    }


def _sample(kind: str, piece: Simulation) -> dict[str, Any]:
    """Give a row for each year and bin. A length is the middle of its bin, as in users' files."""
    if (sample := piece.data.compositions.get(kind)) is None:
        return {}
    years, bins = sample.counts.shape[1:]
    return {
        "year": np.repeat(piece.data.year, bins)[None],
        "length": np.tile(sample.midpoints, (1, years)),
        "age": np.tile(sample.edges[:-1], (1, years)),
        "numbers": sample.counts.reshape(len(piece.data), -1),
    }
