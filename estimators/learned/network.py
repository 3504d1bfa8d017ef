"""A trained network: its file, and the distributions that it gives.

For each quantity, the network gives the chance that it lies below each of some thresholds. The
normal scores of those chances are joined by straight lines, and a Gaussian copula joins the
quantities. The file is a NumPy archive of numbers, and of one text that holds JSON.
"""

import functools
import hashlib
import io
import json
import zipfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from estimators.learned import summaries as seen
from simstudy import Batch, InputError
from simstudy.data.quantities import QUANTITIES
from simstudy.support.arrays import Booleans, Floats, known_mean
from simstudy.support.files import atomically

SHIPPED = Path(__file__).with_name("weights.npz")
_FORMAT, _MOST_BYTES = 1, 200_000_000
_FAR = 6.0  # the normal score of the ends of a distribution
_MARGIN = 0.15  # of a summary's range in training, beyond which a stock is unlike those
_LARGEST_INPUT = 6.0  # standard deviations


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """The numbers of a trained estimator, and what it was trained on.

    `arrays` has each summary's `centre`, `spread`, `low` and `high`, each layer's `weights` and
    `biases`, the `thresholds` as (quantity, threshold), and the copula's `correlation`.
    """

    about: dict[str, Any]
    arrays: dict[str, Any]
    digest: str = ""  # of the file

    def __repr__(self) -> str:
        return f"<weights {self.digest}>"

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a file of weights. No code in it is ever run."""
        if not path.is_file():
            raise InputError(
                f"There is no file {path}. Make one with: simstudy train STUDY --out FILE"
            )
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                    raise ValueError("it is too large")
            digest = hashlib.sha256(path.read_bytes()).hexdigest()[:16]
            with np.load(path, allow_pickle=False) as file:
                arrays = {name: file[name] for name in sorted(file)}
            network = cls(json.loads(arrays.pop("about").item()), arrays, digest)
            if (network.about["format"], network.about["summaries"]) != (_FORMAT, seen.VERSION):
                raise ValueError("another release wrote it")
            blank = np.zeros((1, len(network.names)))
            if not (np.isfinite(network.scores(blank)).all() and network.copula().size):
                raise ValueError("its numbers are not finite")
        except (
            ValueError,
            KeyError,
            TypeError,
            AttributeError,
            EOFError,
            zipfile.BadZipFile,
        ) as error:
            raise InputError(
                f"{path} holds no weights that can be used ({error}). Train again."
            ) from None
        return network

    def write(self, path: Path) -> None:
        """Write the file."""
        about, content = {"format": _FORMAT, "summaries": seen.VERSION} | self.about, io.BytesIO()
        np.savez_compressed(content, about=np.array(json.dumps(about)), **self.arrays)
        with atomically(path) as draft:
            draft.write_bytes(content.getvalue())

    @property
    def names(self) -> list[str]:
        """The summaries that it takes."""
        return list(self.about["names"])

    @property
    def quantities(self) -> list[str]:
        """The quantities that it gives."""
        return list(self.about["quantities"])

    def resting_on(self, sources: Collection[str]) -> Booleans:
        """Mark the summaries that rest on any of some sources."""
        return np.array([not set(sources).isdisjoint(seen.sources(name)) for name in self.names])

    def unfamiliar(self, values: Floats) -> Booleans:
        """Mark the summaries that lie well outside those of training, or that it never lacked."""
        low, high = self.arrays["low"], self.arrays["high"]
        room = _MARGIN * (high - low) + 1e-6
        return np.asarray(
            (values < low - room)
            | (values > high + room)
            | (np.isnan(values) & self.arrays["always"])
        )

    def inputs(self, values: Floats) -> Floats:
        """Standardise (stock, summary) values, and add a flag for each kind that may be missing."""
        scaled = np.clip(
            (values - self.arrays["centre"]) / self.arrays["spread"],
            -_LARGEST_INPUT,
            _LARGEST_INPUT,
        )
        missing = np.isnan(scaled)
        scaled[missing] = 0
        return np.hstack([scaled, missing[:, _first_of_each_kind(tuple(self.names))]]).astype(
            np.float32
        )

    def scores(self, values: Floats) -> Floats:
        """Return the normal score of each threshold, as (stock, quantity, threshold)."""
        from scipy.special import log_expit, ndtri_exp

        layers = sum(name.startswith("weights") for name in self.arrays)
        units = self.inputs(values).astype(np.float64)
        for layer in range(layers):
            # Not by BLAS, whose sums would depend on the size of the batch.
            units = np.einsum("ri,io->ro", units, self.arrays[f"weights{layer}"].astype(np.float64))
            units += self.arrays[f"biases{layer}"]
            units = np.maximum(units, 0) if layer < layers - 1 else units
        scores = np.clip(ndtri_exp(log_expit(units)), 0.1 - _FAR, _FAR - 0.1)
        return np.sort(scores.reshape(len(values), *self.arrays["thresholds"].shape))

    def quantiles(self, scores: Floats, wanted: Floats) -> Floats:
        """Return one stock's targets at some (quantity, point) normal scores."""
        return np.array(
            [
                np.interp(at, *_curve(own, edges))
                for at, own, edges in zip(wanted, scores, self.arrays["thresholds"], strict=True)
            ]
        )

    def normal_scores(self, scores: Floats, targets: Floats) -> Floats:
        """Undo `quantiles`, for one value of each of a stock's targets."""
        each = zip(targets, scores, self.arrays["thresholds"], strict=True)
        return np.array(
            [np.interp(target, *_curve(own, edges)[::-1]) for target, own, edges in each]
        )

    def copula(self) -> Floats:
        """Return what turns independent normal scores into those of the quantities."""
        return np.linalg.cholesky(self.arrays["correlation"])

    def in_units(self, targets: Floats, units: Mapping[str, Any]) -> dict[str, Floats]:
        """Turn targets, by quantity on a first axis, back into the quantities."""
        return {
            name: units[name] * (np.exp(values) if in_logs else values)
            for (name, in_logs), values in zip(
                self.about["quantities"].items(), targets, strict=True
            )
        }


def units_of(batch: Batch, quantities: Sequence[str]) -> dict[str, Floats]:
    """Return what each quantity is measured in: powers of the largest catch and the mean index."""
    found = {}
    for name in quantities:
        powers = (QUANTITIES[name].units if name in QUANTITIES else None) or (0, 0)
        scales = seen.catch_unit(batch), known_mean(batch.indices[:, 0]) if powers[1] else 1.0
        found[name] = np.ones(len(batch)) * scales[0] ** powers[0] * scales[1] ** powers[1]
    return found


@functools.cache
def shipped() -> Network:
    """Return the network that comes with the package."""
    return Network.read(SHIPPED)


@functools.cache
def _first_of_each_kind(names: tuple[str, ...]) -> list[int]:
    kinds = [name.partition(":")[0] for name in names]
    return [kinds.index(kind) for kind in dict.fromkeys(kinds)]


def _curve(scores: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
    reach = (thresholds[-1] - thresholds[0]) / 4
    ends = thresholds[0] - reach, thresholds[-1] + reach
    return np.hstack([-_FAR, scores, _FAR]), np.hstack([ends[0], thresholds, ends[1]])
