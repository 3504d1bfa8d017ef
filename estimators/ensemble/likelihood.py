"""Run the filter and the smoother over any number of draws, given as (block, row, lane)."""

import numpy as np

from estimators.ensemble.filter import ERROR, PRECISION, Track, run_filter
from estimators.ensemble.model import Observations
from estimators.ensemble.smoother import normals_needed, simulate_errors, smooth
from estimators.shared.numerics.random import standard_normals
from simstudy.kernels.compiling import kernel
from simstudy.kernels.lanes import WIDTH, load, store
from simstudy.kernels.references import by_reference
from simstudy.support.arrays import Floats

_MOST_NORMALS = 2**15  # at a time, since larger arrays come as fresh pages, which are slow
_NONE = np.empty((0, 0, WIDTH))


class Likelihood:
    """One stock's likelihood, with the filter's working memory."""

    def __init__(self, data: Observations) -> None:
        self._data, self._track = data, Track.of(data)

    def __call__(self, draws: Floats) -> Floats:
        """Return each draw's log-likelihood, less a constant."""
        return self._run(draws, _NONE, _NONE).ravel()

    def paths(self, draws: Floats, rng: np.random.Generator) -> Floats:
        """Draw ln(B/K) in each year, and then the last year's states, as (row, draw)."""
        paths = np.empty((len(self._data.fished) + len(self._track.cross), len(draws), WIDTH))
        needed = normals_needed(self._data)
        # Pairs of blocks take the same numbers with opposite signs.
        step = 2 * max(_MOST_NORMALS // (needed * WIDTH), 1)
        for first in range(0, len(draws), step):
            some = draws[first : first + step]
            normals = standard_normals(rng, (len(some) + 1) // 2, needed, WIDTH)
            found = np.empty((len(some), len(paths), WIDTH))
            self._run(some, normals, found)
            paths[:, first : first + step] = found.swapaxes(0, 1)
        return paths.reshape(len(paths), -1)

    def residuals(self, draws: Floats) -> Floats:
        """Return the standardised errors of prediction, as (observation, draw)."""
        found, kept = [], self._track.observations
        for block in draws:
            self._run(block[None], _NONE, _NONE)
            found.append(kept[:, ERROR] * np.sqrt(kept[:, PRECISION]))
        return np.hstack(found)

    def _run(self, blocks: Floats, normals: Floats, paths: Floats) -> Floats:
        found = np.empty((len(blocks), WIDTH))
        with np.errstate(all="ignore"):  # for when the kernel runs uncompiled
            _filter_blocks(self._data, blocks, self._track, found, normals, paths)
        return found


@kernel
def _filter_blocks(
    observations: Observations,
    draws: Floats,
    memory: Track,
    found: Floats,
    normals: Floats,
    paths: Floats,
) -> None:
    data, track = by_reference(observations), by_reference(memory)
    keep = len(paths) > 0 or len(draws) == 1  # a lone block may be for its residuals
    for block in range(len(draws)):
        store(found, block, run_filter(data, draws[block], track, keep))
        if len(paths):
            shared, path = normals[block // 2], paths[block]
            simulate_errors(data, draws[block], track, shared, path)
            for row in range(len(shared)):
                store(shared, row, -load(shared, row))
            smooth(data, draws[block], track, path)
            for state in range(len(track.cross)):
                store(path, len(data.fished) + state, load(track.mean, (0, state)))
