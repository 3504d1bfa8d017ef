"""Write a study's data sets for a method that lives elsewhere, and their truth apart from them."""

import contextlib
import functools
import hashlib
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.contracts.operating_model import Simulation
from simstudy.data.quantities import in_order
from simstudy.data.stock import Batch
from simstudy.engine.columns import true_series
from simstudy.engine.scenario import Scenario
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError
from simstudy.support.files import atomically, make_folder, require_room
from simstudy.support.tables import as_text, csv_writer

DATA_ID = "data_id"


def export(
    scenarios: Mapping[str, Scenario],
    replicates: int,
    series: Sequence[str],
    data: Path,
    truth: str | os.PathLike[str] | None,
) -> list[Path]:
    """Write the files, a block of replicates at a time, and return their paths."""
    true = data.with_name(f"{data.stem}-truth.csv") if truth is None else Path(truth)
    paths = [data, true, *([true.with_name(f"{true.stem}-by-year.csv")] if series else [])]
    if len({path.resolve() for path in paths}) < len(paths) or any(map(Path.is_dir, paths)):
        raise InputError("The data and the truth each need the name of a file of their own.")
    trials = [scenario.trial() for scenario in scenarios.values()]
    headers = [
        ["year", *dict.fromkeys(name for t in trials for name in _data_columns(t.data)), DATA_ID],
        [
            *in_order(name for t in trials for name in t.truth),
            *dict.fromkeys(name for t in trials for name in _drawn(t)),
        ],
        ["year", *series],
    ]
    sample = [
        repr(row)
        for scenario, trial in zip(scenarios.values(), trials, strict=True)
        for rows in _tables(scenario, replicates - 1, trial, headers[: len(paths)])
        for row in rows
    ]
    require_room(data, 0.9 * replicates * sum(map(len, sample)), "This export")
    with contextlib.ExitStack() as stack:
        writers = [
            stack.enter_context(_csv_file(*pair)) for pair in zip(paths, headers, strict=False)
        ]
        for scenario in scenarios.values():
            first = 0
            for piece in scenario.pieces(range(replicates)):
                tables = _tables(scenario, first, piece, headers)
                for writer, rows in zip(writers, tables, strict=False):
                    writer.writerows(rows)
                first += len(piece.data)
    return paths


def data_ids(scenario: Scenario, data: Batch) -> list[str]:
    """Return a word for each replicate that changes with its seed, its number and its model."""
    # The letter keeps a spreadsheet from taking it for a number.
    return [f"d{(key ^ _model_id(scenario)) % 16**10:010x}" for key in np.ravel(data.keys).tolist()]


@functools.lru_cache(maxsize=1)
def _model_id(scenario: Scenario) -> int:
    """Digest the first replicate's data and truth, but not digits that vary with the processor."""
    trial = scenario.trial()
    arrays = [trial.data.year, *_data_columns(trial.data).values(), trial.truth.get("msy", 0)]
    text = " ".join(f"{value:.5g}" for x in arrays for value in np.ravel(x).astype(np.float32))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


def _tables(
    scenario: Scenario, first: int, piece: Simulation, headers: list[list[str]]
) -> Iterator[Iterator[list[Any]]]:
    """Yield the rows of each file, for some replicates."""
    label, data = as_text(scenario.label), piece.data
    ids = data_ids(scenario, data)
    rows = _rows(label, first, data, headers[0][:-1], _data_columns(data))
    yield ([*row, ids[row[1] - first]] for row in rows)
    yield _rows(label, first, data, headers[1], {**piece.truth, **_drawn(piece)})
    for header in headers[2:]:
        yield _rows(label, first, data, header, true_series(piece))


@contextlib.contextmanager
def _csv_file(path: Path, columns: list[str]) -> Iterator[Any]:
    make_folder(path.parent)
    with atomically(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv_writer(file)
        writer.writerow(map(as_text, ["scenario", "replicate", *columns]))
        yield writer


def _data_columns(data: Batch) -> dict[str, Any]:
    columns = data.columns()
    return {name: columns.pop(name) for name in ("catch", "index", "effort")} | columns


def _drawn(simulation: Simulation) -> dict[str, Floats]:
    return {f"drawn.{name}": values for name, values in simulation.drawn.items()}


def _rows(
    label: str, first: int, data: Batch, header: list[str], table: Mapping[str, Any]
) -> Iterator[list[Any]]:
    """Yield a row for each replicate, or for each of its years."""
    yearly = header[0] == "year"
    # An index after the last catch adds a year.
    years = len(data.year) + data._has_index_after_catch if yearly else 1
    values = np.full((len(data), years, len(header) - yearly), np.nan)
    for place, name in enumerate(header[yearly:]):
        column = np.asarray(table.get(name, np.nan), np.float64)
        column = column[:, :years] if column.ndim == 2 else column.reshape(-1, 1)
        values[:, : column.shape[1], place] = column
    for replicate, rows in enumerate(values.tolist(), first):
        for year, row in enumerate(rows, int(data.year[0])):
            yield [label, replicate, *[year][:yearly], *("" if math.isnan(x) else x for x in row)]
