"""A stock in words and as a table."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.data.quantities import with_units
from simstudy.data.timing import in_words
from simstudy.support.errors import listed

if TYPE_CHECKING:
    from simstudy.data.stock import Stock


def spans(years: Iterable[int]) -> str:
    """Word a set of years, as in "1950 to 1962, 1971"."""
    ordered = np.unique(list(years))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return listed(f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs)


def title(stock: Stock) -> str:
    """Name a stock and the units of its catch."""
    return f"Stock {stock.name!r}" + (f", with catches in {stock.units}" if stock.units else "")


def coverage(stock: Stock) -> list[str]:
    """Say which years each series has."""
    fished = stock.year[~np.isnan(stock.catch)]
    lines = [f"Catch: {len(fished)} years, {spans(fished)}." if len(fished) else "Catch: none."]
    for name, values in zip(stock.index_names, stock.indices, strict=True):
        seen = stock.year[0] + np.flatnonzero(~np.isnan(values))
        if len(seen):
            gaps = np.setdiff1d(stock.year, seen)
            missing = f"missing in {spans(gaps)}" if len(gaps) else "no gaps"
            label = "Index" if name == "index" else f"Index {name!r}"
            when = f", at {in_words(stock.timing[name])}" if name in stock.timing else ""
            lines.append(f"{label}: {len(seen)} values, {seen[0]} to {seen[-1]}{when}; {missing}.")
    for kind, (edges, counts) in stock.compositions.items():
        if len(sampled := stock.year[~np.isnan(counts[:, 0])]):
            lines.append(
                f"{kind.replace('_', ' ').capitalize()}: {len(edges) - 1} bins from {edges[0]:g} "
                f"to {edges[-1]:g}, sampled in {spans(sampled)}."
            )
    if stock.facts:
        lines.append(f"Facts: {', '.join(f'{k} = {v:.6g}' for k, v in stock.facts.items())}.")
    return lines


def rows(stock: Stock) -> list[dict[str, Any]]:
    """Return a row for each year, with any effort and standard errors that were given."""
    columns = {with_units("catch", stock.units): stock.catch}
    if stock.given_effort is not None:
        columns["effort"] = stock.given_effort
    for place, name in enumerate(stock.index_names):
        label = f"index: {name}" if name in ("year", *columns) else name
        columns[label] = stock.indices[place]
        if stock.weights is not None:
            columns[f"se: {name}"] = (
                np.where(columns[label] > 0, stock.weights[place], np.nan) ** -0.5
            )
    if lengths := stock.compositions.get("lengths"):
        columns = {label: values for label, values in columns.items() if not np.isnan(values).all()}
        fish = columns["fish"] = lengths.counts.sum(axis=1)
        columns["mean length"] = lengths.counts @ lengths.midpoints / np.where(fish, fish, np.nan)
    years = len(stock.year) + int(not np.isnan(stock.indices[:, -1]).all())
    return [
        {"year": int(stock.year[0]) + t}
        | {label: float(values[t]) for label, values in columns.items() if t < len(values)}
        for t in range(years)
    ]
