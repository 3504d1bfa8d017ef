"""Write a stock as a CSV file that is read back as the same stock, with no options."""

from pathlib import Path
from typing import Any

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
from simstudy.support.tables import write_csv


def write_clean(stock: Stock, path: Path) -> None:
    """Write a row for each year, with each index's standard errors and timing if it has them."""
    catch = catch_header(stock.units)
    columns = {catch: stock.catch}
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
    rows: list[dict[str, Any]] = [
        {"year": int(stock.year[0]) + t}
        | {name: float(values[t]) for name, values in columns.items() if t < len(values)}
        for t in range(years)
    ]
    make_folder(path.parent)
    write_csv(rows, path)
