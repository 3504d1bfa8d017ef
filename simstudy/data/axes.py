"""The fields of the data and their axes, declared once.

Selecting replicates, joining them, cutting at a year, comparing and the digest all follow from
`FIELDS`, so a new field is one row there. A field is an array, or a mapping from names to
arrays or to compositions. One that the data lack is None or absent.
"""

import functools
import hashlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simstudy.data.compositions import Composition
from simstudy.support.arrays import Floats


class Axes(NamedTuple):
    """How a field is laid out."""

    by_replicate: bool = False  # on a first axis, in a batch
    year_axis: int | None = None  # counted from the last
    extra_years: int = 0  # an index may follow the last catch
    later: float = np.nan  # what stands in an extra year of data that were cut
    is_label: bool = False  # it names or seeds the data, and is no part of them


FIELDS = {
    "year": Axes(year_axis=-1),
    "catch": Axes(by_replicate=True, year_axis=-1),
    "indices": Axes(by_replicate=True, year_axis=-1, extra_years=1),
    "index_names": Axes(),
    "weights": Axes(year_axis=-1, extra_years=1, later=1.0),
    "given_effort": Axes(by_replicate=True, year_axis=-1),
    "name": Axes(is_label=True),
    "keys": Axes(by_replicate=True, is_label=True),
    "timing": Axes(),
    "units": Axes(is_label=True),
    "compositions": Axes(by_replicate=True, year_axis=-2),
    "facts": Axes(by_replicate=True),
}


def mapped(change: Callable[..., Any], value: Any, *others: Any) -> Any:
    """Change each array in a field. Those of `others`, which are laid out alike, go with it."""
    if isinstance(value, np.ndarray):
        return change(value, *others)
    if isinstance(value, Composition):
        return Composition(value.edges, change(value.counts, *(x.counts for x in others)))
    if isinstance(value, Mapping):
        return {key: mapped(change, x, *(o[key] for o in others)) for key, x in value.items()}
    return None if value is None else change(value, *others)


def arrays_in(value: Any) -> Iterator[Any]:
    """Yield each array in a field, by the order of their names."""
    if isinstance(value, Mapping):
        for key in sorted(value):
            yield from arrays_in(value[key])
    elif value is not None:
        yield value.counts if isinstance(value, Composition) else value


def outline(value: Any, *, whole: bool) -> Any:
    """Return a field as a value that can be compared and hashed: `whole`, or less its arrays."""
    if isinstance(value, Composition):
        return value.edges.tobytes(), outline(value.counts, whole=whole)
    if isinstance(value, Mapping):
        return frozenset((key, outline(x, whole=whole)) for key, x in value.items()) or None
    if value is None or not whole:
        return value is not None or None
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return value.shape, np.where(np.isnan(value), np.nan, value).tobytes()
    return value.tobytes() if isinstance(value, np.ndarray) else value


def rows_of(values: Any, rows: Any) -> Any:
    """Index the replicate axis. What all replicates share stays shared."""
    values = np.asarray(values)
    if isinstance(rows, np.ndarray) and rows.dtype != bool and values.strides[0] == 0:
        return np.broadcast_to(values[0], (len(rows), *values.shape[1:]))
    return locked(values[rows])


def joined_rows(*parts: Any) -> Any:
    """Join along the replicate axis. What all replicates share stays shared."""
    first = parts[0][0]
    if all(part.strides[0] == 0 and np.array_equal(part[0], first) for part in parts):
        return np.broadcast_to(first, (sum(map(len, parts)), *first.shape))
    return locked(np.concatenate(parts))


def first_years(axes: Axes, years: int, values: Any) -> Any:
    """Keep so many years, and nothing that was known only later."""
    assert axes.year_axis is not None
    cut = np.moveaxis(values, axes.year_axis, -1)[..., : years + axes.extra_years].copy()
    cut[..., years:] = axes.later if axes.extra_years else 0
    return locked(np.ascontiguousarray(np.moveaxis(cut, -1, axes.year_axis)))


def locked(values: Any) -> Any:
    """Make an array refuse writes."""
    if isinstance(values, np.ndarray):
        values.flags.writeable = False
    return values


def projected(label: str, rows: Floats) -> Floats:
    """Return a number for each row, which moves if any value changes or takes another's place.

    A hash would not do, because another processor changes the last digits. A float's bits, read
    as an integer, rise with its log, so this is a sum of logs with a weight for each place.
    """
    rows = rows[:1] if rows.strides[0] == 0 else rows
    plain = np.add(rows, 0.0, dtype=np.float64, order="C").reshape(len(rows), -1)  # -0 becomes 0
    np.fmin(plain, np.inf, out=plain)  # a gap becomes infinity: NaN has many bit patterns
    logs = plain.view(np.int64).astype(np.float64)
    return np.asarray(np.einsum("ij,j->i", logs, _weights(label, logs.shape[1])))


@functools.lru_cache(maxsize=256)
def _weights(label: str, count: int) -> Floats:
    bits = np.frombuffer(hashlib.shake_128(label.encode()).digest(4 * count), "<i4") / 2**31
    return np.asarray((bits + np.copysign(1.0, bits)) / 2**52)
