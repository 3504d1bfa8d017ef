from typing import NamedTuple

import numpy as np

from simstudy.kernels import lanes as v
from simstudy.kernels.compiling import kernel, routine
from simstudy.kernels.references import by_reference


class Arrays(NamedTuple):
    table: np.ndarray
    x: np.ndarray
    out: np.ndarray


@routine
def _every_operation(arrays):
    for lane in range(v.WIDTH):
        v.into_lane(arrays.x, lane, arrays.table, lane)
    a, b = v.load(arrays.x, 0), v.load(arrays.x, 1)
    v.store(arrays.out, (0, 0), (2 - a) / b + v.sqrt(abs(-a)))
    v.store(arrays.out, (0, 1), v.where((a < b) & ~(a >= 0.5) | (b == 1.0), a, 7.0))
    v.store(arrays.out, (1, 0), v.clip(a, -0.5, 0.5))
    v.store(arrays.out, (1, 1), v.lanes(v.any_lane(a > 99.0) + 2.0 * v.any_lane(a <= 0.0)))
    v.store(arrays.out, (2, 0), v.load_each(arrays.x, v.where(a < b, 1.0, 0.0)))
    v.store(arrays.out, (2, 1), v.lanes(v.singles(a) * v.singles(b)))
    v.add(arrays.out, (2, 1), b)
    v.from_lane(arrays.x, 3, arrays.table, 0)


@kernel
def _compiled(arrays):
    _every_operation(by_reference(arrays))


def test_compiled_lanes_act_as_numpy_arrays_do():
    table = np.random.default_rng(0).normal(size=(v.WIDTH, 2))
    table[1] = np.nan, 1.0
    plain, compiled = (
        Arrays(table.copy(), np.empty((2, v.WIDTH)), np.empty((3, 2, v.WIDTH))) for _ in range(2)
    )
    _every_operation(plain)
    _compiled(compiled)
    for ours, expected in zip(compiled, plain, strict=True):
        np.testing.assert_array_equal(ours, expected)
