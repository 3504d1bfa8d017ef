"""The checksums that `results.nc` keeps of itself: one for each scenario.

They are of the values and not of the bytes, so a copy that another program has compressed passes.
"""

import zlib
from typing import Any

import numpy as np

from simstudy.results.layout import replicates_at_a_time

FILE_CHECKSUMS = "checks/crc32"  # its attribute `covers` names the variables
_LABELS = ("quantity", "messages", "series", "parameter", "year")


def checksums(file: Any) -> list[int]:
    """Work them out from an open HDF5 file. Each covers the definition and the labels too."""
    labels = [file[name][:].astype(bytes).tobytes() for name in _LABELS if name in file]
    shared = zlib.crc32(b"".join([file.attrs["definition"].encode(), *labels]))
    sums = [shared] * len(file["scenario"])
    for name in file[FILE_CHECKSUMS].attrs["covers"].split():
        array = file[name]
        for place in np.ndindex(array.shape[: 2 if array.ndim > 3 else 1]):
            sums[place[0]] = zlib.crc32(_of_columns(array, place), sums[place[0]])
    return sums


def _of_columns(array: Any, place: tuple[int, ...]) -> bytes:
    """Return a checksum for each run of replicates, however many are read at a time."""
    sums = [0] * int(np.prod(array.shape[len(place) : -1]))
    step = replicates_at_a_time(len(sums))
    for start in range(0, array.shape[-1], step):
        columns = array[*place, ..., start : start + step].reshape(len(sums), -1)
        sums = list(map(zlib.crc32, columns, sums))
    return np.array(sums, "<u4").tobytes()
