"""Write a stock as a CSV file that is read back as the same stock, with no options."""

from pathlib import Path

import numpy as np

from simstudy.data.stock import Stock
from simstudy.reading.headings import (
    ERROR_MARK,
    FACT_MARK,
    INDEX_MARK,
    TIMING_MARK,
    judge,
    role_of,
    time_name,
)
from simstudy.reading.units import catch_header
from simstudy.support.files import make_folder
from simstudy.support.tables import Rows, write_csv


def write_clean(stock: Stock, path: Path) -> list[Path]:
    """Write the series, and any lengths beside them. Return the files."""
    has_series = not (np.isnan(stock.catch).all() and np.isnan(stock.indices).all())
    tables = [_series(stock)] if has_series else []
    tables += [_lengths(stock)] if "lengths" in stock.compositions else []
    make_folder(path.parent)
    for rows, file in zip(tables, clean_files(path), strict=False):
        write_csv(rows, file)
    return clean_files(path)[: len(tables)]


def clean_files(path: Path) -> list[Path]:
    """Return the files that `write_clean` may write."""
    return [path, path.parent / f"{path.stem}-lengths{path.suffix}"]


def _series(stock: Stock) -> Rows:
    """Return a row for each year, with each index's errors and timing if it has them."""
    catch = catch_header(stock.units)
    columns = {} if np.isnan(stock.catch).all() else {catch: stock.catch}
    if stock.given_effort is not None:
        columns["effort"] = stock.given_effort
    for place, (name, values) in enumerate(zip(stock.index_names, stock.indices, strict=True)):
        seen = ~np.isnan(values)
        if seen.any():
            is_plain = role_of(name) == "index" and not (time_name(name) or judge(name).unknown)
            is_plain = is_plain and name[0].isalpha()
            columns[name if is_plain else INDEX_MARK + name] = values
            if stock.weights is not None:
                columns[ERROR_MARK + name] = np.where(seen, stock.weights[place], np.nan) ** -0.5
            if name in stock.timing:
                columns[TIMING_MARK + name] = np.where(seen, stock.timing[name], np.nan)
    for name, value in stock.facts.items():
        columns[FACT_MARK + name] = np.array([value])
    years = len(stock.year) + int(not np.isnan(stock.indices[:, -1]).all())
    return [
        {"year": int(stock.year[0]) + t}
        | {name: float(values[t]) for name, values in columns.items() if t < len(values)}
        for t in range(years)
    ]


def _lengths(stock: Stock) -> Rows:
    """Return a row for each class of each year that has a sample."""
    lengths = stock.compositions["lengths"]
    return (
        {"year": year, "length": round(length, 9), "numbers": count}
        for year, counts in zip(stock.year.tolist(), lengths.counts.tolist(), strict=True)
        for length, count in zip(lengths.midpoints.tolist(), counts, strict=True)
        if not np.isnan(count)
    )
