"""See the data frames and SPiCT input lists of an `.rds` or `.RData` file as tables."""

import bz2
import importlib.util
import itertools
import lzma
import re
import zlib
from typing import Any

from simstudy.reading import spict
from simstudy.reading.grids import Grid, numbered
from simstudy.reading.limits import MOST_R_SECONDS
from simstudy.reading.loading import load_apart
from simstudy.reading.names import place_of
from simstudy.support.errors import InputError

_MARK = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d")
_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": lambda: zlib.decompressobj(zlib.MAX_WBITS | 16),
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7zXZ": lambda: lzma.LZMADecompressor(memlimit=2**28),
}
_LOADER = "simstudy.reading.r_loader"


def is_r_file(content: bytes) -> bool:
    """Whether R saved a file, whatever its name."""
    for mark, unpacker in _UNPACKERS.items():
        if content.startswith(mark):
            try:
                return bool(_MARK.match(unpacker().decompress(content, 16)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                return False
    return bool(_MARK.match(content))


def r_grids(content: bytes, wanted: str | None) -> dict[str, Grid]:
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
    return {name: Grid(numbered(_as_rows(objects[name]), 0)) for name in names}


def _as_rows(vectors: spict.Vectors) -> list[Any]:
    if "" not in vectors:  # which holds the names of a data frame's rows
        return spict.as_rows(vectors)
    return [list(vectors), *itertools.zip_longest(*vectors.values())]
