"""Random streams, keyed so that a replicate's numbers depend on nothing but its identity."""

import hashlib
import json
from typing import Any

import numpy as np

from simstudy.support.arrays import Floats, Integers


def stream(seed: int, scenario: str, purpose: str, block: int) -> np.random.Generator:
    """Return the generator for one block of a scenario's replicates."""
    return np.random.Generator(_bits([seed, scenario, purpose, block]))


class CommonStream(np.random.Generator):
    """A block's generator that scenarios share, with a branch for each source of noise.

    A scenario that draws more numbers of one kind then still gets the same ones of the others.
    """

    def __init__(self, *key: object) -> None:
        super().__init__(_bits(list(key)))
        self._key = key
        self._branches: dict[str, CommonStream] = {}

    def branch(self, source: str) -> "CommonStream":
        """Return the generator of one source, from where it was last left."""
        if source not in self._branches:
            self._branches[source] = CommonStream(*self._key, source)
        return self._branches[source]


class _SomeRows(CommonStream):
    """A common stream as some replicates see it: `normals` draws for all, and keeps their rows."""

    def __init__(self, whole: CommonStream, rows: Integers, among: int) -> None:
        np.random.Generator.__init__(self, whole.bit_generator)
        self._whole, self.rows, self.among = whole, rows, among

    def branch(self, source: str) -> CommonStream:
        return _SomeRows(self._whole.branch(source), self.rows, self.among)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(mean + sigma * normals(self, size))


def for_rows(rng: np.random.Generator, rows: Integers, among: int) -> np.random.Generator:
    """Return a generator under which these replicates of a block keep their common numbers."""
    if isinstance(rng, CommonStream) and len(rows) < among:
        return _SomeRows(rng, rows, among)
    return rng


def normals(rng: np.random.Generator, shape: tuple[int, ...], axis: int = 0) -> Floats:
    """Draw standard normals, with replicates on this axis."""
    if not isinstance(rng, _SomeRows) or shape[axis] != len(rng.rows):
        return rng.standard_normal(shape)
    whole = rng.standard_normal((*shape[:axis], rng.among, *shape[axis + 1 :]))
    return whole.take(rng.rows, axis)


def branch(rng: np.random.Generator, source: str) -> np.random.Generator:
    """Return the generator for one source of noise, which is `rng` unless scenarios share it."""
    return rng.branch(source) if isinstance(rng, CommonStream) else rng


def own_stream(rng: np.random.Generator, source: str) -> np.random.Generator:
    """Return a generator for one source of noise, which no number of draws from others moves."""
    return rng.branch(source) if isinstance(rng, CommonStream) else rng.spawn(1)[0]


def _bits(key: list[object]) -> np.random.BitGenerator:
    # A hash has a fixed length. SeedSequence would treat [5, 1] and [5, 1, 0] alike.
    digest = hashlib.sha256(json.dumps(key).encode()).digest()
    return np.random.PCG64DXSM(np.frombuffer(digest, "<u4").astype(np.uint32))
