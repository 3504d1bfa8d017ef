"""NumPy's own random numbers, which a compiled loop draws three times as fast."""

import numpy as np

from simstudy.kernels.compiling import kernel
from simstudy.support.arrays import Floats

_FEWEST = 5000  # below which handing the generator to a kernel costs more than it saves


def standard_normals(rng: np.random.Generator, *shape: int) -> Floats:
    """Return what `rng.standard_normal(shape)` would."""
    normals = np.empty(shape)
    if normals.size < _FEWEST:
        return rng.standard_normal(out=normals)
    _fill(rng, normals.ravel())
    return normals


@kernel
def _fill(rng: np.random.Generator, normals: Floats) -> None:
    for i in range(len(normals)):
        normals[i] = rng.standard_normal()
