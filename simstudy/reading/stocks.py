"""Read a stock from a bundled name, a plain CSV file or a DataFrame."""

import csv
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.reading.bundled import BUNDLED, read_bundled
from simstudy.reading.files import decode, read_bytes
from simstudy.reading.notes import Notes
from simstudy.stock import Stock


def read_stock(source: Any, **options: Any) -> Stock:
    """Read columns named year, catch, and index or effort."""
    if given := [key for key, value in options.items() if value]:
        raise InputError(f"{given[0]} is not supported yet.")
    if isinstance(source, Stock):
        return source
    if isinstance(source, str) and source in BUNDLED:
        return read_bundled(source)
    notes = Notes("stock")
    if isinstance(source, str | PathLike):
        notes.source = Path(source).stem
        rows = list(csv.DictReader(decode(read_bytes(source), None, notes).splitlines()))
        source = {key: [row[key] or "nan" for row in rows] for key in rows[0]}
    series = {key: source[key] for key in ("year", "catch", "index", "effort") if key in source}
    return notes.attach(Stock(**series, name=notes.source))
