"""The work of one task: simulate some replicates of a scenario, and fit them."""

import functools
import itertools
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.isolation import Timed, fit_isolated
from simstudy.errors import InputError
from simstudy.estimator import BatchFit, Estimator
from simstudy.operating_model import OperatingModel, Simulation
from simstudy.plugins.failures import fit_guarded, vetted
from simstudy.results.part import Column, Header, Part
from simstudy.status import Status
from simstudy.stock import Batch
from simstudy.streams import stream

_BLOCKS_PER_BATCH = 8


@dataclass(frozen=True, eq=False)
class Scenario:
    """A labelled operating model and its seed, which decide every replicate's data."""

    label: str
    model: OperatingModel
    seed: int

    def simulate(self, block: int, replicates: int) -> Simulation:
        """Simulate from the start of one block's stream."""
        try:
            rng = stream(self.seed, self.label, "data", block)
            simulation = self.model.simulate(rng, replicates)
        except InputError as error:
            raise InputError(f"Scenario {self.label!r}: {error}") from None
        if not isinstance(simulation, Simulation) or len(simulation.data) != replicates:
            raise InputError(f"{self.model.name} must return a Simulation of the size asked for.")
        keys = stream(self.seed, self.label, "fit", block).integers(2**63, size=replicates)
        return replace(simulation, data=simulation.data.with_keys(keys))

    def pieces(self, replicates: range) -> Iterator[Simulation]:
        """Yield these replicates, cut from whole blocks so that the range changes no data."""
        size = self.model.block
        for block in range(replicates.start // size, (replicates.stop - 1) // size + 1):
            rows = slice(max(replicates.start - block * size, 0), replicates.stop - block * size)
            whole = _block(self, block)
            truth = {name: _cut(values, rows) for name, values in whole.truth.items()}
            yield Simulation(whole.data[rows], truth, _cut(whole.draws, rows))


def _cut(values: Any, rows: slice) -> Any:
    """Select rows, unless all replicates share the value."""
    return values[rows] if np.size(values) > 1 else values


def _end_to_end(pieces: list[Simulation], values: Iterable[Any]) -> NDArray[Any]:
    sized = zip(pieces, values, strict=True)
    return np.concatenate([np.full(len(piece.data), value) for piece, value in sized])


@functools.lru_cache(maxsize=16)
def _block(scenario: Scenario, block: int) -> Simulation:
    return scenario.simulate(block, scenario.model.block)


class Method(NamedTuple):
    """An estimator. If it is `packed`, it runs in a process of its own."""

    estimator: Estimator | None
    packed: bytes | None


@dataclass(frozen=True)
class Rules:
    """What holds for every task of a run."""

    quantities: list[str] | None  # to store
    known: frozenset[str]
    timeout: float | None


class Task(NamedTuple):
    """Some replicates of one scenario, and the key of each estimator that is to fit them."""

    scenario: str
    replicates: range
    keys: dict[str, str | None]


class Failure(NamedTuple):
    """An estimator's first failure in a task, when none of its fits ended in any other way."""

    replicate: int
    status: Status
    message: str
    traceback: str


class Outcome(NamedTuple):
    """A task's results, and what they cost."""

    part: Part
    overhead: float  # the seconds that each block costs before any fit
    failures: dict[str, Failure | None]  # an estimator that skipped everything is absent


def perform(task: Task, scenario: Scenario, methods: Mapping[str, Method], rules: Rules) -> Outcome:
    """Do a task."""
    started = time.perf_counter()
    pieces = list(scenario.pieces(task.replicates))
    overhead = (time.perf_counter() - started) / len(pieces)
    columns: dict[Column, NDArray[Any]] = {
        Column("draws"): _end_to_end(pieces, (piece.draws for piece in pieces))
    }
    for name in dict.fromkeys(name for piece in pieces for name in piece.truth):
        if rules.quantities is None or name in rules.quantities:
            columns[Column("truth", None, name)] = _end_to_end(
                pieces, (piece.truth.get(name, np.nan) for piece in pieces)
            )
    batches = list(_batches([piece.data for piece in pieces]))
    messages, seconds, failures = {"": 0}, {}, {}
    for label in task.keys:
        timed = [_fit(methods[label], batch, rules) for batch in batches]
        seconds[label] = sum(part.seconds for part in timed)
        overhead += timed[0].starting
        fits = vetted(BatchFit.concatenate([part.fits for part in timed]), rules.known)
        columns |= _columns(label, fits, rules, messages)
        if (fits.status != Status.SKIPPED.code).any():
            failures[label] = _failure(fits, task.replicates.start)
    span = task.replicates.start, task.replicates.stop
    header = Header(task.scenario, *span, task.keys, seconds, list(columns), list(messages))
    return Outcome(Part(header, list(columns.values())), overhead, failures)


def _batches(blocks: list[Batch]) -> Iterator[Batch]:
    """Join blocks that are laid out alike, since each call of an estimator has a fixed cost."""
    for _, group in itertools.groupby(blocks, _layout):
        alike = list(group)
        for first in range(0, len(alike), _BLOCKS_PER_BATCH):
            yield Batch.concatenate(alike[first : first + _BLOCKS_PER_BATCH])


def _layout(batch: Batch) -> object:
    weights = None if batch.weights is None else batch.weights.tobytes()
    return batch.year.tobytes(), batch.index_names, weights, batch.given_effort is None


def _fit(method: Method, batch: Batch, rules: Rules) -> Timed:
    if method.estimator is None:
        assert method.packed is not None
        return fit_isolated(method.packed, batch, rules.timeout)
    started = time.perf_counter()
    return Timed(fit_guarded(method.estimator, batch), time.perf_counter() - started)


def _columns(
    label: str, fits: BatchFit, rules: Rules, messages: dict[str, int]
) -> dict[Column, NDArray[Any]]:
    codes = np.zeros(len(fits.status), np.int32)
    if fits.message is not None:
        rows = np.flatnonzero(fits.status)
        codes[rows] = [messages.setdefault(str(m), len(messages)) for m in fits.message[rows]]
    columns: dict[Column, NDArray[Any]] = {Column("message", label): codes}
    columns[Column("status", label)] = fits.status
    if fits.nll is not None:
        columns[Column("nll", label)] = fits.nll
    for variable, series in {
        "estimate": fits.estimates,
        "standard_error": fits.standard_errors,
        "lower": {name: low for name, (low, _) in fits.intervals.items()},
        "upper": {name: high for name, (_, high) in fits.intervals.items()},
    }.items():
        for name, values in series.items():
            known = name.partition("[")[0] in rules.known
            if known if rules.quantities is None else name in rules.quantities:
                columns[Column(variable, label, name)] = np.asarray(values, np.float64)
    return columns


def _failure(fits: BatchFit, start: int) -> Failure | None:
    broken = np.isin(fits.status, (Status.ERROR.code, Status.TIMEOUT.code))
    if not (broken | (fits.status == Status.SKIPPED.code)).all():
        return None
    row = int(broken.argmax())
    status = Status.ERROR if fits.status[row] == Status.ERROR.code else Status.TIMEOUT
    message = "" if fits.message is None else str(fits.message[row])
    return Failure(start + row, status, message, fits.traceback)
