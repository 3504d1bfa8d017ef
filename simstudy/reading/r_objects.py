"""See the data frames and SPiCT input lists of an `.rds` or `.RData` file as tables."""

import bz2
import importlib.util
import itertools
import lzma
import math
import re
import zlib
from collections import defaultdict
from typing import Any

from simstudy.reading.grids import Grid, numbered
from simstudy.reading.limits import MOST_R_SECONDS
from simstudy.reading.loading import load_apart
from simstudy.reading.names import place_of
from simstudy.reading.notes import Notes
from simstudy.support.errors import InputError

_MARK = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d")
_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": lambda: zlib.decompressobj(zlib.MAX_WBITS | 16),
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7zXZ": lambda: lzma.LZMADecompressor(memlimit=2**28),
}
_LOADER = "simstudy.reading.r_loader"
_Columns = dict[str, list[Any]]


def is_r_file(content: bytes) -> bool:
    """Whether R saved a file, whatever its name."""
    for mark, unpacker in _UNPACKERS.items():
        if content.startswith(mark):
            try:
                return bool(_MARK.match(unpacker().decompress(content, 16)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                return False
    return bool(_MARK.match(content))


def r_grids(content: bytes, wanted: str | None, notes: Notes) -> list[Grid]:
    """Return the named object, or every one that may be a table."""
    if importlib.util.find_spec("rdata") is None:
        raise InputError('R files need an extra. Install it with: pip install "simstudy[r]"')
    large = "It is damaged, or too large to load. Save the input alone with saveRDS."
    objects = load_apart(_LOADER, content, seconds=MOST_R_SECONDS, too_large=large)
    if not objects:
        raise InputError("It holds no data frame, and no SPiCT input list with obsC.")
    names = list(objects)
    if wanted is not None:
        short = [name.rpartition("$")[2] for name in names]
        names = [names[place_of("object", wanted, names if wanted in names else short)]]
    grids = []
    for name in names:
        columns = objects[name]
        if "" not in columns:
            columns = _spict_table(columns)
            notes.tell("Only the data of the SPiCT input are read, and no prior or setting.")
        rows = [list(columns), *itertools.zip_longest(*columns.values())]
        grids.append(Grid(numbered(rows, 0), sheet=name, kind="object"))
    return grids


def _spict_table(inp: _Columns) -> _Columns:
    """Fill in SPiCT's defaults, and leave out what only repeats them."""
    columns: _Columns = {}
    for name, values in inp.items():
        if name.startswith("obs"):
            times = inp.get(name.replace("obs", "time"), list(range(1, len(values) + 1)))
            if len(times) != len(values):
                raise InputError(f"{name} has {len(values)} values, but {len(times)} times.")
            columns |= {name.replace("obs", "time"): times, name: values}
        elif name.startswith("stdevfac") and set(values) != {1}:
            size = len(inp.get(name.replace("stdevfac", "obs"), ()))
            columns[name] = values * size if len(values) == 1 else values
    if "obsC" not in columns:
        raise InputError("obsC must be one vector of catches.")
    if "dtc" in inp:
        columns |= _whole_years(columns["timeC"], columns["obsC"], inp["dtc"])
    return columns


def _whole_years(times: list[Any], catches: list[Any], lengths: list[Any]) -> _Columns:
    """Sum catches over intervals of stated lengths, which must fill each year."""
    lengths = lengths * len(times) if len(lengths) == 1 else lengths
    if set(lengths) == {1}:
        return {}
    numbers = [*times, *catches, *lengths]
    if len(lengths) != len(times) or not all(
        isinstance(x, float | int) and 0 <= x < math.inf for x in numbers
    ):
        raise InputError("With dtc, every catch needs a time, a length and a value of 0 or more.")
    years: dict[int, list[tuple[float, float]]] = defaultdict(list)
    for time, catch, length in zip(times, catches, lengths, strict=True):
        years[math.floor(time + 1e-6)].append((catch, length))
    for year, parts in years.items():
        if abs((covered := sum(length for _, length in parts)) - 1) > 0.02:
            raise InputError(
                f"The catches of {year} cover {covered:.3g} of a year, by dtc, so its total is "
                "unknown. Complete that year, or delete it if it is the first or the last."
            )
    return {"timeC": list(years), "obsC": [math.fsum(c for c, _ in x) for x in years.values()]}
