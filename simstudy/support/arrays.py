"""Names for the array types that the packages share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]

# A number, an array or a vector of lanes: equations are written once and serve all three.
Numeric: TypeAlias = Any


def read_only(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return `values` as a contiguous array that refuses writes, copying only if needed."""
    view = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


def known_mean(values: Floats) -> Floats:
    """Average each row, skipping NaN. A row's sum is the same whatever rows it stands among."""
    gaps, total = np.isnan(values), np.zeros(len(values))
    whole = not gaps.any()
    for column in (values if whole else np.where(gaps, 0.0, values)).T:
        total += column
    with np.errstate(invalid="ignore"):
        return np.asarray(total / (values.shape[1] - (0 if whole else gaps.sum(axis=1))))


def take(nested: Any, rows: Any) -> Any:
    """Index the first axis of every array in some tuples and mappings. The rest stays."""
    return _nested(lambda values: values[rows], nested)


def concatenate(nests: Sequence[Any]) -> Any:
    """Join the arrays in tuples and mappings that are laid out alike, along their first axis."""
    return _nested(lambda *parts: np.concatenate(parts), *nests) if len(nests) > 1 else nests[0]


def copied(nested: Any) -> Any:
    """Copy every array in some tuples and mappings."""
    return _nested(np.array, nested)


def has_rows(nested: Any, count: int) -> bool:
    """Whether `take` reaches all that differs from row to row: the rest must be plain numbers."""
    if isinstance(nested, Mapping | tuple):
        parts = nested.values() if isinstance(nested, Mapping) else nested
        return all(has_rows(part, count) for part in parts)
    return np.isscalar(nested) or getattr(nested, "shape", (None,))[:1] in ((), (count,))


def _nested(change: Callable[..., Any], first: Any, *others: Any) -> Any:
    if isinstance(first, Mapping):
        return {key: _nested(change, x, *(o[key] for o in others)) for key, x in first.items()}
    if isinstance(first, tuple):
        parts = (_nested(change, *each) for each in zip(first, *others, strict=True))
        return getattr(type(first), "_make", tuple)(parts)
    return change(first, *others) if isinstance(first, np.ndarray) and first.ndim else first


def column(value: Numeric) -> Numeric:
    """Turn a value for each replicate into a column, to go with (replicate, year) arrays."""
    return value[:, None] if isinstance(value, np.ndarray) and value.ndim == 1 else value
