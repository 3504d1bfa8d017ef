"""Draw the stocks to train on, through the engine, and keep their summaries and their truth."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from estimators.learned import summaries as seen
from estimators.learned.network import units_of
from simstudy import Batch, BatchFit, Estimator, InputError, Simulation, Study
from simstudy.engine.columns import Columns, groups_of
from simstudy.engine.scenario import Scenario
from simstudy.engine.tasks import Delivery, Method, Recipe, Task
from simstudy.results.part import Column
from simstudy.results.results_file import ResultsFile
from simstudy.support.arrays import Floats, Integers

_USUAL = ("msy", "b_over_b_msy", "f_over_f_msy")
_LABEL = "summaries"


class Examples(NamedTuple):
    """Some stocks: their summaries, and their true quantities in the units of `units_of`."""

    names: list[str]
    quantities: list[str]
    summaries: Any  # (stock, summary), in single precision
    truth: Floats  # (stock, quantity)
    replicate: Integers

    def take(self, rows: Any) -> "Examples":
        """Return some of the stocks."""
        return Examples(self.names, self.quantities, *(values[rows] for values in self[2:]))


class _Summariser(Estimator):
    """Stands in a study's place for an estimator, so that other summaries are not mixed in."""

    thread_safe: ClassVar[bool] = True
    version: int = seen.VERSION

    def fit_batch(self, batch: Batch) -> BatchFit:
        return BatchFit(seen.summaries(batch), np.zeros(len(batch), np.int8))


class _ForTraining(Scenario):
    """A scenario on streams that no study scores on, whatever its seed."""

    def stream(self, purpose: str, block: int) -> np.random.Generator:
        return super().stream(f"training {purpose}", block)

    @property
    def block(self) -> int:
        return super().block * (4 if self.in_arrays else 1)  # more share each number of years


@dataclass(frozen=True)
class _Summarising(Recipe):
    block: int

    task_seconds: ClassVar[float] = 3.0
    # A whole block is simulated for the least task, and its summaries cost less than that.
    first_replicates: ClassVar[Any] = property(lambda self: self.block)

    def values_per_fit(self, trials: list[Simulation]) -> tuple[int, int]:
        return len(self.known), len(seen.summaries(trials[0].data)) // 2

    def perform(self, task: Task, scenario: Scenario, methods: Mapping[str, Method]) -> Delivery:
        started, pieces = time.perf_counter(), list(scenario.parts(task.replicates))
        simulating, columns = time.perf_counter() - started, Columns(task.replicates, None)
        for group in groups_of(pieces):
            fits, own = _Summariser().fit_batch(group.data), [pieces[i] for i in group.pieces]
            columns.put_statuses(_LABEL, group.rows, fits)
            for name, values in fits.estimates.items():
                columns.put(Column("drawn", None, name), group.rows, values)
            for name, unit in units_of(group.data, sorted(self.known)).items():
                true = [np.broadcast_to(x.truth.get(name, np.nan), len(x.data)) for x in own]
                columns.put(Column("truth", None, name), group.rows, np.concatenate(true) / unit)
        seconds = {_LABEL: time.perf_counter() - started - simulating}
        part = columns.as_part(task.scenario, task.keys, seconds)
        return Delivery(part, simulating / len(scenario.blocks(task.replicates)), {})


class _TrainingStocks(Study):
    _is_summarised = False

    def _scenarios(self) -> dict[str, Scenario]:
        return {
            k: _ForTraining(k, model, self.seed, False, 2, self.replicates)
            for k, model in self.scenarios.items()
        }

    def _recipe(self, trials: list[Simulation], timeout: float | None) -> Recipe:
        quantities = list(self.quantities or ())
        block = min(scenario.block for scenario in self._scenarios().values())
        return _Summarising(quantities, frozenset(quantities), (), None, block)

    def _results(self, file: Path) -> Any:
        with ResultsFile(file) as stored:
            names, quantities = stored.labels["parameter"], list(self.quantities or ())
            rows = slice(0, self.replicates)

            def table(variable: str, labels: Sequence[str], dtype: type) -> Any:
                values: Any = np.empty((len(stored.scenarios), self.replicates, len(labels)), dtype)
                for own, scenario in zip(values, stored.scenarios, strict=True):
                    own.T[:] = [
                        stored.read(scenario, Column(variable, None, x), rows) for x in labels
                    ]
                return values.reshape(-1, len(labels))

            summaries, truth = table("drawn", names, np.float32), table("truth", quantities, float)
            replicate = np.tile(np.arange(self.replicates), len(stored.scenarios))
        return Examples(names, quantities, summaries, truth, replicate)


def draw_examples(study: Any, replicates: int, folder: Path, how: Mapping[str, Any]) -> Examples:
    """Draw so many stocks from each of a study's scenarios, or those that `folder` still lacks."""
    trials = [scenario.trial().truth for scenario in study._scenarios().values()]
    wanted = getattr(study, "quantities", None) or _USUAL
    quantities = [name for name in wanted if all(name in truth for truth in trials)]
    if not quantities:
        raise InputError(
            f"There is nothing to learn, since no quantity among {', '.join(wanted)} has a true "
            "value in every scenario. Name others as the study's quantities."
        )
    stocks = _TrainingStocks(
        study.scenarios, {_LABEL: _Summariser()}, replicates, study.seed, quantities
    )
    examples: Any = stocks.run(folder, **how)
    known = np.isfinite(examples.truth).all(axis=1)
    return Examples._make(examples if known.all() else examples.take(known))
