"""Exact quantiles, and their Monte-Carlo errors, of more numbers than fit in memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from simstudy.support.arrays import Floats, Integers

Chunks = Callable[[], Iterable[Floats]]

_IN_MEMORY = 1 << 20
_DIGIT_BITS = 16
Z_95 = 1.959963984540054


def quantiles(chunks: Chunks, count: int, levels: Sequence[float]) -> list[tuple[float, float]]:
    """Return NumPy's default quantile at each level, with its Monte-Carlo standard error.

    The error is the width of the order statistics' 95% interval over 2 x 1.96 (McKean &
    Schrader 1984), which assumes no distribution.
    """
    if count == 0:
        return [(math.nan, math.nan)] * len(levels)
    centre = np.array(levels) * (count - 1)
    spread = np.sqrt(count * np.array(levels) * (1 - np.array(levels)))
    places = np.clip([centre - Z_95 * spread, centre, centre + Z_95 * spread], 0, count - 1)
    ranks = np.unique([np.floor(places), np.ceil(places)]).astype(np.int64)
    low, middle, high = np.interp(places, ranks, order_statistics(chunks, count, ranks))
    errors = spread * (high - low) / (places[2] - places[0]) if count > 1 else low * np.nan
    return list(zip(middle.tolist(), errors.tolist(), strict=True))


def median(chunks: Chunks) -> tuple[float, float]:
    """Return the median, with its Monte-Carlo standard error."""
    return quantiles(chunks, sum(map(len, chunks())), [0.5])[0]


def order_statistics(chunks: Chunks, count: int, ranks: Integers, depth: int = 0) -> Floats:
    """Return the values at ascending ranks, narrowing them down by their leading bits."""
    if count <= _IN_MEMORY:
        return np.sort(np.concatenate(list(chunks())))[ranks]
    if depth * _DIGIT_BITS == 64:  # all are equal
        return np.full(len(ranks), next(chunk[0] for chunk in chunks() if len(chunk)))
    counts = np.zeros(1 << _DIGIT_BITS, np.int64)
    for chunk in chunks():
        counts += np.bincount(_digit(chunk, depth), minlength=len(counts))
    digits = np.searchsorted(counts.cumsum(), ranks, side="right")

    def among(chosen: Integers) -> Floats:
        wanted = np.isin(np.arange(len(counts)), chosen)

        def narrowed() -> Iterator[Floats]:
            return (chunk[wanted[_digit(chunk, depth)]] for chunk in chunks())

        passed_over = np.where(wanted, 0, counts).cumsum()
        own = (ranks - passed_over[digits])[wanted[digits]]
        return order_statistics(narrowed, int(counts[wanted].sum()), own, depth + 1)

    distinct = np.unique(digits)
    if counts[distinct].sum() <= _IN_MEMORY:
        return among(distinct)
    return np.concatenate([among(digit) for digit in distinct[:, None]])


def _digit(values: Floats, depth: int) -> Integers:
    """Return some bits of an integer that sorts as the value does."""
    bits = values.view(np.int64)
    key = bits ^ ((bits >> 63) | np.int64(-(2**63)))
    return (key >> (64 - _DIGIT_BITS * (depth + 1))) & ((1 << _DIGIT_BITS) - 1)
