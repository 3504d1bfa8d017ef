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
        pairs = (len(draws) + 1) // 2  # of blocks, which take the same numbers with opposite signs
        normals = standard_normals(rng, pairs, normals_needed(self._data), WIDTH)
        paths = np.empty((len(draws), len(self._data.fished) + len(self._track.cross), WIDTH))
        self._run(draws, normals, paths)
        return paths.transpose(1, 0, 2).reshape(paths.shape[1], -1)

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
