"""Run the filter and the smoother over any number of draws, which are given as (row, draw)."""

import numpy as np

from estimators.ensemble.filter import ERROR, PRECISION, Track, run_filter
from estimators.ensemble.model import Observations
from estimators.ensemble.smoother import normals_needed, simulate_errors, smooth
from simstudy.kernels.compiling import kernel
from simstudy.kernels.lanes import WIDTH, load, store
from simstudy.support.arrays import Floats

_NONE = np.empty((0, 0, WIDTH))


class Likelihood:
    """One stock's likelihood, with the filter's working memory."""

    def __init__(self, data: Observations) -> None:
        self._data, self._track = data, Track.of(data)

    def __call__(self, draws: Floats) -> Floats:
        """Return each draw's log-likelihood, less a constant."""
        return self._run(_in_lanes(draws), _NONE, _NONE).ravel()[: draws.shape[1]]

    def paths(self, draws: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw ln(B/K) as (year, draw), and the last year's states as (state, draw)."""
        blocks, years = _in_lanes(draws), len(self._data.fished)
        pairs = (len(blocks) + 1) // 2  # of blocks, which take the same numbers with opposite signs
        normals = rng.standard_normal((pairs, normals_needed(self._data), WIDTH))
        paths = np.empty((len(blocks), years + len(self._track.mean), WIDTH))
        self._run(blocks, normals, paths)
        rows = paths.transpose(1, 0, 2).reshape(paths.shape[1], -1)[:, : draws.shape[1]]
        return rows[:years], rows[years:]

    def residuals(self, draws: Floats) -> Floats:
        """Return the standardised errors of prediction, as (observation, draw)."""
        found, kept = [], self._track.observations
        for block in _in_lanes(draws):
            self._run(block[None], _NONE, _NONE)
            found.append(kept[:, ERROR] * np.sqrt(kept[:, PRECISION]))
        return np.hstack(found)[:, : draws.shape[1]]

    def _run(self, blocks: Floats, normals: Floats, paths: Floats) -> Floats:
        found = np.empty((len(blocks), WIDTH))
        with np.errstate(all="ignore"):  # for when the kernel runs uncompiled
            _filter_blocks(self._data, blocks, self._track, found, normals, paths)
        return found


def _in_lanes(draws: Floats) -> Floats:
    if spare := -draws.shape[1] % WIDTH:
        draws = np.hstack([draws, np.repeat(draws[:, :1], spare, axis=1)])
    return np.ascontiguousarray(draws.reshape(len(draws), -1, WIDTH).transpose(1, 0, 2))


@kernel
def _filter_blocks(
    data: Observations, draws: Floats, track: Track, found: Floats, normals: Floats, paths: Floats
) -> None:
    for block in range(len(draws)):
        store(found, block, run_filter(data, draws[block], track))
        if len(paths):
            shared = normals[block // 2]
            simulate_errors(data, draws[block], track, shared, paths[block])
            for row in range(len(shared)):
                store(shared, row, -1.0 * load(shared, row))
            smooth(data, draws[block], track, paths[block])
