"""The data of a scenario's replicates, which depend on nothing but its label and the seed."""

import contextlib
import itertools
import sys
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.contracts.estimator import BatchEstimator
from simstudy.contracts.operating_model import DrawnModel, OperatingModel, Simulation, rows_of
from simstudy.data.quantities import QUANTITIES, SERIES
from simstudy.data.stock import Batch
from simstudy.support.arrays import Floats, Integers
from simstudy.support.errors import InputError
from simstudy.support.limits import require_small_data
from simstudy.support.streams import CommonStream, stream

_MOST_KEPT = 32  # blocks
_unfinished: dict[tuple["Scenario", int], list[Simulation]] = {}
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Scenario:
    """A labelled operating model and its seed, which decide every replicate's data."""

    label: str
    model: OperatingModel
    seed: int
    common: bool = False  # whether it has the same random numbers as the other scenarios
    streams: int = 1
    replicates: int = sys.maxsize  # of the study

    @property
    def in_arrays(self) -> bool:
        """Whether the model's drawn settings are arrays, with a value for each replicate."""
        return isinstance(self.model, DrawnModel) and self.model._draws_arrays(self.streams)

    @property
    def block(self) -> int:
        """How many replicates are simulated at a time."""
        model: Any = self.model
        return int(model.draws.example.block if self.in_arrays else model.block)

    def stream(self, purpose: str, block: int) -> np.random.Generator:
        """Return one block's generator."""
        if self.common:
            return CommonStream(self.seed, purpose, block)
        return stream(self.seed, self.label, purpose, block)

    def begin(self, block: int, replicates: int, years: int = 0) -> list[tuple[Simulation, Any]]:
        """Simulate from the start of one block's stream, in parts that are each laid out alike.

        Each comes with the state from which it can be managed for so many `years`.
        """
        model, rng = self.model, self.stream("data", block)
        with self.named():
            if isinstance(model, DrawnModel) and self.in_arrays:
                try:
                    parts = model._in_arrays(rng, replicates, years)
                except (TypeError, ValueError) as error:
                    error.add_note("A drawn setting is an array, with a value for each replicate.")
                    raise
            else:
                whole = model.begin(rng, replicates, years) if years else None
                made, state = whole or (model.simulate(rng, replicates), None)
                if not isinstance(made, Simulation) or len(made.data) != replicates:
                    raise InputError(
                        f"{model.name} must return a Simulation of the size asked for."
                    )
                parts = [(replace(made, replicates=np.arange(replicates)), state)]
            keys = self.stream("fit", block).integers(2**63, size=replicates)
            return [(_checked(part, keys, block * self.block), state) for part, state in parts]

    @contextlib.contextmanager
    def named(self) -> Iterator[None]:
        """Say which scenario a refusal is about."""
        try:
            yield
        except InputError as error:
            raise InputError(f"Scenario {self.label!r}: {error}") from None

    def trial(self) -> Simulation:
        """Simulate one replicate, and refuse a model that would not give the same one again."""
        first, second = (self.begin(0, 1)[0][0] for _ in range(2))
        if not first.data.equals(second.data) or _true(first) != _true(second):
            raise InputError(
                f"Scenario {self.label!r}: {self.model.name} gave other data when simulated again "
                "from the same seed, so estimators would not see the same data. Take every random "
                "number from the rng that it is given, not from np.random, and keep no state."
            )
        return first

    def require_needs(self, methods: Mapping[str, BatchEstimator], data: Batch, kind: str) -> None:
        """Refuse methods that need more than this scenario's data hold."""
        for label, method in methods.items():
            if unmet := method._unmet_needs(data):
                raise InputError(
                    f"The {kind} {label!r} needs {unmet}, which the scenario {self.label!r} does "
                    "not supply. The life-history model gives facts, and lengths or ages if it has "
                    "a length_sample or an age_sample."
                )

    def parts(self, replicates: range) -> Iterator[Simulation]:
        """Yield these replicates, cut from whole blocks so that the range changes no data."""
        for block in self.blocks(replicates):
            for part in self._block(block, replicates):
                if (rows := rows_within(part, replicates)).stop > rows.start:
                    yield rows_of(part, rows)

    def pieces(self, replicates: range) -> Iterator[Simulation]:
        """Yield the same in order, which takes more pieces if their layouts alternate."""
        for block in self.blocks(replicates):
            runs = []
            for part in self._block(block, replicates):
                rows = rows_within(part, replicates)
                breaks = rows.start + 1 + np.flatnonzero(np.diff(part.replicates[rows]) > 1)
                edges = [rows.start, *breaks.tolist(), rows.stop]
                runs += [rows_of(part, slice(a, b)) for a, b in itertools.pairwise(edges) if b > a]
            yield from sorted(runs, key=lambda run: run.replicates[0])

    def _block(self, block: int, wanted: range) -> list[Simulation]:
        """Return a block. Since scenarios take turns, it is kept until its end is reached."""
        key, end = (self, block), min((block + 1) * self.block, self.replicates)
        if (parts := _unfinished.get(key)) is None:
            parts = [part for part, _ in self.begin(block, self.block)]
            if (
                wanted.stop < end < (block + 1) * self.block
            ):  # copy the study's rows, to free the rest
                parts = [
                    rows_of(x, np.flatnonzero(x.replicates < end))
                    for x in parts
                    if x.replicates[0] < end
                ]
        with _lock:
            _unfinished.pop(key, None)
            if wanted.stop < end:
                _unfinished[key] = parts
            if len(_unfinished) > _MOST_KEPT:
                del _unfinished[next(iter(_unfinished))]
        return parts

    def blocks(self, replicates: range) -> range:
        """Return the blocks that hold some of these replicates."""
        return range(replicates.start // self.block, (replicates.stop - 1) // self.block + 1)


def rows_within(part: Simulation, replicates: range) -> slice:
    """Return the rows of a part that are among some replicates."""
    return slice(*np.searchsorted(part.replicates, (replicates.start, replicates.stop)).tolist())


def _checked(part: Simulation, keys: Integers, first: int) -> Simulation:
    """Check what the model gave, number its replicates, and key each one's own generator."""
    require_small_data(len(part.data.year), len(part.data.index_names))
    data, numbers = part.data.with_keys(keys[part.replicates]), first + part.replicates
    return replace(_with_series_apart(part), data=data, replicates=numbers)


def _with_series_apart(simulation: Simulation) -> Simulation:
    """Check the shape of each true value, and move those that run by year to `series`."""
    count, years = len(simulation.data), len(simulation.data.year)
    truth, series = dict(simulation.truth), dict(simulation.series)
    for name, values in simulation.truth.items():
        if not isinstance(values, float) and np.shape(values) not in ((), (1,), (count,)):
            series[name] = np.asarray(truth.pop(name), np.float64)
    for name, values in series.items():
        by_year = series[name] = np.atleast_2d(values)
        is_one_number = name in QUANTITIES and name not in SERIES
        if is_one_number or by_year.shape not in {
            (n, years + y) for n in (1, count) for y in (0, 1)
        }:
            raise InputError(
                f"The true {name} has the shape {np.shape(values)}. Give one number, one for each "
                f"replicate, or for a series a row of {years} years for each replicate."
            )
        if name in QUANTITIES:
            truth.setdefault(name, by_year[:, years - 1])
    return replace(simulation, truth=truth, series=series)


def checksums(data: Batch) -> Floats:
    """Return what studies stored before `Batch.digest` know their data by. It ignores order."""
    product = np.ones(len(data))
    for series in (data.distinct_catch, data.given_effort, data.indices.reshape(len(data), -1)):
        if series is not None:
            total = np.einsum("ij->i", np.fmax(series, 0.0, order="C"))  # a gap adds nothing
            product *= np.where(total > 0, total, 1.0)
    return product


def _true(simulation: Simulation) -> list[bytes]:
    values = (*simulation.truth.values(), *simulation.series.values())
    return [np.asarray(x, float).tobytes() for x in values]
