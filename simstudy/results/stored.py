"""What the results of a study and of a closed loop have in common."""

import io
import shutil
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.contracts.status import STATUSES, Status
from simstudy.results.averages import Row
from simstudy.results.part import Column
from simstudy.results.results_file import ResultsFile
from simstudy.support.errors import listed
from simstudy.support.files import Snapshot
from simstudy.support.tables import as_html

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_MOST_SHOWN = 40  # rows, in a notebook
_HELD_IN_MEMORY = 32 << 20  # bytes; a larger file is read as it is needed


class StoredResults:
    """A `results.nc`, as it was when it was opened."""

    def __init__(
        self,
        file: Path,
        measures: Mapping[str, Callable[..., Any]] | None = None,
        *,
        temporary: bool = False,
    ) -> None:
        small = file.stat().st_size <= _HELD_IN_MEMORY
        self._source = file.read_bytes() if small else Snapshot(file)
        self._measures = dict(measures or {})
        if temporary:
            shutil.rmtree(file.parent, ignore_errors=True)
        with self._open() as opened:
            self.definition, self.versions = opened.definition, opened.versions

    def __repr__(self) -> str:
        study = self.definition
        scenarios, methods = (listed(map(repr, x)) for x in (study.scenarios, study.estimators))
        return (
            f"{type(self).__name__}(scenarios=[{scenarios}], {study.kind}s=[{methods}], "
            f"replicates={study.replicates})"
        )

    def _as_html(self, rows: list[Row], what: str) -> str:
        title = f"{what} in {self.definition.replicates:,} replicates, with Monte-Carlo errors"
        more = f" (the first {_MOST_SHOWN} of {len(rows):,} rows)" * (len(rows) > _MOST_SHOWN)
        return as_html(rows[:_MOST_SHOWN], title + more)

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """Everything that is stored for each replicate."""
        import xarray as xr

        if not isinstance(self._source, bytes):
            self._source.seek(0)
            return xr.open_dataset(self._source, engine="h5netcdf", cache=False)
        return xr.load_dataset(io.BytesIO(self._source), engine="h5netcdf")

    def outcomes(self) -> "pd.DataFrame":
        """Count the fits of each scenario and estimator by status and message."""
        return frame(self._outcomes)

    @property
    def complete(self) -> bool:
        """Whether no fit is `pending`."""
        return all(row["status"] != Status.PENDING for row in self._outcomes)

    def _flagged(self) -> "pd.DataFrame":
        """Return the outcomes that are not ok, or that have a warning."""
        table = self.outcomes()
        return table[~table["status"].isin(["ok", "pending"]) | (table["message"] != "")]

    def _open(self) -> ResultsFile:
        return ResultsFile(self._source)

    @cached_property
    def _outcomes(self) -> list[Row]:
        with self._open() as file:
            return [
                {"scenario": scenario, file.definition.kind: estimator, **outcome}
                for scenario in file.scenarios
                for estimator in file.estimators
                for outcome in _count_outcomes(file, scenario, estimator)
            ]


def frame(rows: list[Row]) -> "pd.DataFrame":
    """Return rows as a data frame. pandas is slow to import, and most commands need none."""
    import pandas as pd

    return pd.DataFrame(rows)


def _count_outcomes(file: ResultsFile, scenario: str, estimator: str) -> list[Row]:
    counts: Counter[int] = Counter()
    first: dict[int, int] = {}
    for rows in file.chunks():
        status, message = (
            file.read(scenario, Column(name, estimator), rows) for name in ("status", "message")
        )
        kinds = status.astype(np.int64) * len(file.messages) + message
        for kind, row, count in np.transpose(np.unique(kinds, True, return_counts=True)).tolist():
            counts[kind] += count
            first.setdefault(kind, rows.start + row)
    return [
        {
            "status": STATUSES[kind // len(file.messages)].value,
            "count": count,
            "first": first[kind],
            "message": file.messages[kind % len(file.messages)],
        }
        for kind, count in sorted(counts.items())
    ]
