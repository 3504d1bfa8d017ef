"""Make the arrays that hold lanes, and turn tables into blocks of lanes and back."""

import math

import numpy as np

from simstudy.kernels.lanes import WIDTH
from simstudy.support.arrays import Floats


def lane_array(*shape: int, dtype: type = np.float64) -> Floats:
    """Return zeros with lanes on a last axis, aligned to cache lines."""
    size = math.prod(shape) * WIDTH
    raw: Floats = np.zeros(size + WIDTH, dtype)
    start = -raw.__array_interface__["data"][0] % 64 // raw.itemsize
    return raw[start : start + size].reshape(*shape, WIDTH)


def into_lanes(table: Floats) -> Floats:
    """Turn (replicate, column) into (block, column, lane). Spare lanes repeat the last row."""
    padded = np.concatenate([table, np.repeat(table[-1:], -len(table) % WIDTH, axis=0)])
    return padded.reshape(-1, WIDTH, table.shape[1]).transpose(0, 2, 1).astype(float, order="C")


def out_of_lanes(blocks: Floats, replicates: int) -> Floats:
    """Undo `into_lanes`."""
    return blocks.transpose(0, 2, 1).reshape(-1, blocks.shape[1])[:replicates]


def in_blocks(values: Floats) -> Floats:
    """Split the last axis into blocks of lanes. If it fills them, they share its memory."""
    if spare := -values.shape[-1] % WIDTH:
        values = np.concatenate([values, np.repeat(values[..., -1:], spare, axis=-1)], axis=-1)
    return np.ascontiguousarray(values).reshape(*values.shape[:-1], -1, WIDTH)
