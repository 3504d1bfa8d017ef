"""The data of a scenario's replicates, which depend on nothing but its label and the seed."""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.contracts.estimator import BatchEstimator
from simstudy.contracts.operating_model import OperatingModel, Simulation
from simstudy.data.quantities import QUANTITIES, SERIES
from simstudy.data.stock import Batch
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError
from simstudy.support.limits import require_small_data
from simstudy.support.streams import CommonStream, stream


@dataclass(frozen=True, eq=False)
class Scenario:
    """A labelled operating model and its seed, which decide every replicate's data."""

    label: str
    model: OperatingModel
    seed: int
    common: bool = False  # whether it has the same random numbers as the other scenarios

    def stream(self, purpose: str, block: int) -> np.random.Generator:
        """Return one block's generator."""
        if self.common:
            return CommonStream(self.seed, purpose, block)
        return stream(self.seed, self.label, purpose, block)

    def simulate(self, block: int, replicates: int) -> Simulation:
        """Simulate from the start of one block's stream."""
        with self.named():
            simulation = self.model.simulate(self.stream("data", block), replicates)
        return self.checked(simulation, block, replicates)

    @contextlib.contextmanager
    def named(self) -> Iterator[None]:
        """Say which scenario a refusal is about."""
        try:
            yield
        except InputError as error:
            raise InputError(f"Scenario {self.label!r}: {error}") from None

    def checked(self, simulation: Simulation, block: int, replicates: int) -> Simulation:
        """Check what the model gave, and key each replicate's own generator."""
        with self.named():
            if not isinstance(simulation, Simulation) or len(simulation.data) != replicates:
                raise InputError(
                    f"{self.model.name} must return a Simulation of the size asked for."
                )
            require_small_data(len(simulation.data.year), len(simulation.data.index_names))
            simulation = _with_series_apart(simulation)
        keys = self.stream("fit", block).integers(2**63, size=replicates)
        return replace(simulation, data=simulation.data.with_keys(keys))

    def trial(self) -> Simulation:
        """Simulate one replicate, and refuse a model that would not give the same one again."""
        first, second = self.simulate(0, 1), self.simulate(0, 1)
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

    def pieces(self, replicates: range) -> Iterator[Simulation]:
        """Return these replicates, cut from whole blocks so that the range changes no data."""
        return (rows_of(_block(self, block), rows) for block, rows in self.blocks(replicates))

    def blocks(self, replicates: range) -> Iterator[tuple[int, slice]]:
        """Yield each block that holds some of these replicates, and their rows in it."""
        size = self.model.block
        for block in range(replicates.start // size, (replicates.stop - 1) // size + 1):
            start, stop = (edge - block * size for edge in (replicates.start, replicates.stop))
            yield block, slice(max(start, 0), min(stop, size))


def rows_of(whole: Simulation, rows: slice) -> Simulation:
    """Return some replicates of a simulation."""
    if rows == slice(0, len(whole.data)):
        return whole
    truth, series, drawn = (
        {name: _cut(values, rows) for name, values in table.items()}
        for table in (whole.truth, whole.series, whole.drawn)
    )
    return Simulation(whole.data[rows], truth, _cut(whole.draws, rows), series, drawn)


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


def _cut(values: Any, rows: slice) -> Any:
    """Select rows, unless all replicates share the value."""
    is_shared = isinstance(values, float) or np.ndim(values) == 0 or len(values) == 1
    return values if is_shared else values[rows]


@functools.lru_cache(maxsize=16)
def _block(scenario: Scenario, block: int) -> Simulation:
    return scenario.simulate(block, scenario.model.block)


def _true(simulation: Simulation) -> list[bytes]:
    values = (*simulation.truth.values(), *simulation.series.values())
    return [np.asarray(x, float).tobytes() for x in values]
