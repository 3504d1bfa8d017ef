"""A piece of finished work, and its file: a run of replicates of one scenario."""

import json
import uuid
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.support.files import atomically


class Column(NamedTuple):
    """Where a series of replicates belongs. A dimension that its variable lacks is None."""

    variable: str
    estimator: str | None = None
    quantity: str | None = None  # or the series, or the parameter
    year: int | None = None


@dataclass(frozen=True)
class Header:
    """All of a part but its numbers. `keys` and `seconds` are by estimator."""

    scenario: str
    start: int
    stop: int
    keys: dict[str, str | None]
    seconds: dict[str, float]
    columns: list[Column]
    messages: list[str]  # what the codes in the `message` columns stand for
    versions: dict[str, str] = field(default_factory=dict)  # of the software that made the fits

    @property
    def rows(self) -> range:
        """The replicates."""
        return range(self.start, self.stop)

    def only(self, estimators: Collection[str]) -> "Header":
        """Leave out the work of the other estimators."""
        if len(estimators) == len(self.keys):
            return self
        return replace(
            self,
            keys={name: key for name, key in self.keys.items() if name in estimators},
            seconds={name: spent for name, spent in self.seconds.items() if name in estimators},
            columns=[c for c in self.columns if c.estimator is None or c.estimator in estimators],
        )


class Part(NamedTuple):
    """A header, and an array for each of its columns."""

    header: Header
    values: list[NDArray[Any]]

    def by_column(self) -> dict[Column, NDArray[Any]]:
        """Return the arrays by their columns."""
        return dict(zip(self.header.columns, self.values, strict=True))


def save_part(part: Part, folder: Path) -> None:
    """Write a part atomically, under a name of its own."""
    header = np.frombuffer(json.dumps(vars(part.header)).encode(), np.uint8)
    kinds = {"f": np.float64, "i": np.int32}
    stacks = {
        kind: np.array([x for x in part.values if _kind(x) == kind], dtype)
        for kind, dtype in kinds.items()
    }
    order = np.array([_kind(x) == "f" for x in part.values])
    folder.mkdir(exist_ok=True)
    with atomically(folder / f"{uuid.uuid4().hex}.npz") as draft, draft.open("wb") as file:
        np.savez(file, header=header, is_float=order, floats=stacks["f"], integers=stacks["i"])


def _kind(values: NDArray[Any]) -> str:
    return "f" if values.dtype.kind == "f" else "i"


def read_header(path: Path) -> Header:
    """Read a part's header alone."""
    with path.open("rb") as file, np.load(file) as arrays:
        fields = json.loads(arrays["header"].tobytes())
    return Header(**fields | {"columns": [Column(*column) for column in fields["columns"]]})


def read_values(path: Path) -> dict[Column, NDArray[Any]]:
    """Read a part's numbers, which its checksums vouch for."""
    columns = read_header(path).columns
    with path.open("rb") as file, np.load(file) as arrays:
        floats, integers = iter(arrays["floats"]), iter(arrays["integers"])
        values = [next(floats if is_float else integers) for is_float in arrays["is_float"]]
    return dict(zip(columns, values, strict=True))
