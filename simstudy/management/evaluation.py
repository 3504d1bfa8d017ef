"""A management strategy evaluation: scenarios crossed with procedures, in a closed loop."""

import itertools
import logging
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.contracts.operating_model import OperatingModel, Simulation
from simstudy.contracts.procedure import Procedure
from simstudy.engine.running import Options
from simstudy.management.finding import find_procedure
from simstudy.management.loop import REFERENCE_POINTS, Loop, Timetable, begin
from simstudy.management.old_loops import refuse_old_limit
from simstudy.management.record import Record
from simstudy.management.tuning import Aim, Tuning, tune
from simstudy.results.definition import Definition
from simstudy.results.loop_metrics import Metric
from simstudy.results.loop_results import ALL_YEARS, LoopResults, checked_metrics, checked_window
from simstudy.studies.experiment import Experiment, check_labels, labelled, whole_number
from simstudy.support.errors import InputError, unknown
from simstudy.support.limits import MOST_YEARS, require_small_data

_RISKS = ("risk1", "risk2", "risk3")


class Evaluation(Experiment):
    """Let every procedure set the catch of the same simulated stocks, in every scenario.

    Parameters
    ----------
    scenarios
        A mapping from label to operating model. Each model's own years are the history.
    procedures
        Procedures, plain functions or names of rules, as a list or as a mapping from their labels.
    years
        How many years are managed.
    lag
        A decision for year t sees the data up to year t - `lag`.
    replicates, seed, common_random_numbers, aims, streams
        As in a `Study`.
    b_lim
        The biomass limit of the risks, as a multiple of B_MSY.
    risk, risk_limit, risk_window
        The report's test of a procedure: this metric must be at most this in every scenario, in all
        the years or in one of the `windows`.
    risk_baseline
        A procedure, such as no fishing. The limit is then on the risk that each other adds to its,
        and the report says when the stock is rebuilt.
    windows
        More periods to score, such as ``{"long term": [21, 30]}``, in managed years from 1.
    metrics
        More metrics: a mapping from name to a function of some `Paths`.

    Examples
    --------
    >>> from operating_models import Schaefer
    >>> from simstudy import Evaluation
    >>> stock = Schaefer(r=0.4, K=1000, catch=[100] * 10, observation_sd=0.2)
    >>> results = Evaluation({"stock": stock}, ["rb", "chr"], years=20, replicates=100).run()
    >>> results.paths("stock", "rb").biomass.shape
    (100, 20)
    """

    # Evaluations that were stored before these existed lack them.
    risk_window, risk_baseline = ALL_YEARS, ""

    def __init__(
        self,
        scenarios: Mapping[str, Any],
        procedures: Iterable[Any] | Mapping[str, Any],
        years: int = 30,
        lag: int = 1,
        replicates: int = 1000,
        seed: int = 1,
        *,
        b_lim: float = 0.3,
        risk: str = "risk1",
        risk_limit: float = 0.05,
        windows: Mapping[str, Sequence[int]] | None = None,
        metrics: Mapping[str, Metric] | None = None,
        common_random_numbers: bool = False,
        aims: str = "",
        streams: int = 1,
        risk_window: str = ALL_YEARS,
        risk_baseline: str = "",
    ) -> None:
        self.procedures: Mapping[str, Procedure] = labelled(procedures, find_procedure)
        super().__init__(
            scenarios, len(self.procedures), replicates, seed, common_random_numbers, aims, streams
        )
        check_labels("procedure", self.procedures)
        self.years = whole_number("years", years, 1, MOST_YEARS)
        self.lag = whole_number("lag", lag, 1, MOST_YEARS)
        self.scenarios = {
            label: model.replace(unseen_years=self.lag - 1) if model.real_stock else model
            for label, model in self.scenarios.items()
        }
        self.b_lim = _between("b_lim is a multiple of B_MSY", b_lim, 3)
        self.risk_limit = _between("risk_limit is a share", risk_limit, 1)
        if risk not in _RISKS:
            raise unknown("risk", risk, _RISKS)
        if not isinstance(windows := windows or {}, Mapping) or ALL_YEARS in windows:
            raise InputError(
                f"Give windows as {{ name = [first, last] }}, and call none {ALL_YEARS!r}."
            )
        self.windows = {str(k): checked_window(span, self.years) for k, span in windows.items()}
        if risk_window not in (known := [ALL_YEARS, *self.windows]):
            raise unknown("window", risk_window, known)
        if risk_baseline not in (known := ["", *self.procedures]):
            raise unknown("procedure", risk_baseline, known[1:])
        self.risk_window, self.risk_baseline = risk_window, risk_baseline
        self.risk, self.metrics = risk, checked_metrics(metrics or {})

    def __repr__(self) -> str:
        return (
            f"Evaluation(scenarios={list(self.scenarios)}, procedures={list(self.procedures)}, "
            f"years={self.years}, lag={self.lag}, replicates={self.replicates}, seed={self.seed})"
        )

    def definition(self) -> Definition:
        """Return all that decides the results, as plain data."""
        keys: tuple[str, ...] = ("years", "lag", "b_lim", "risk", "risk_limit", "windows")
        keys += ("risk_window",) * (self.risk_window != ALL_YEARS)
        keys += ("risk_baseline",) * bool(self.risk_baseline)
        loop = {key: getattr(self, key) for key in keys}
        for (scenario, model), (label, rule) in itertools.product(
            self.scenarios.items(), self.procedures.items()
        ):
            if set(model._ends) & set(rule.needs):
                loop.setdefault("untestable", []).append([str(scenario), str(label)])
        return self._definition(list(REFERENCE_POINTS), loop=loop)

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        workers: int | None = None,
        client: Any = None,
        overwrite: bool = False,
        timeout: float | None = None,
        progress: bool = True,
        isolate: bool = True,
        redo: Collection[str] = (),
    ) -> LoopResults:
        """Run the evaluation, or whatever part of it `out` does not hold yet. See `Study.run`.

        Returns
        -------
        LoopResults
            Each procedure's paths, as (replicate, year), and its metrics.
        """
        options = Options(workers, client, overwrite, timeout, progress, isolate, redo)
        if out is not None and not overwrite:
            refuse_old_limit(Path(out), self.scenarios, redo)
        results: LoopResults = self._run(out, options)
        return results

    def tune(
        self,
        procedure: str,
        setting: str,
        between: Sequence[float],
        *,
        metric: str = "green",
        target: float = 0.6,
        window: str = ALL_YEARS,
        **how: Any,
    ) -> Tuning:
        """Find a procedure's `setting` at which a metric, averaged over scenarios, is `target`.

        The search stays `between` two values. Other keywords are those of `run`.

        Returns
        -------
        Tuning
            The lowest such value, if there is one, and its metric on fresh random numbers.

        Examples
        --------
        >>> from operating_models import Schaefer
        >>> from simstudy import Evaluation
        >>> stock = Schaefer(r=0.4, K=1000, catch=[100] * 10)
        >>> loop = Evaluation({"stock": stock}, ["known-f"], years=100, replicates=1)
        >>> round(loop.tune("known-f", "target", (0, 1), metric="final_b", target=1.3).value, 2)
        0.7
        """
        if "out" in how:
            raise InputError("Tuning stores nothing. Run the tuned procedure to keep its results.")
        return tune(self, Aim(procedure, setting, metric, target, window), between, how)

    def run_shard(self, out: str | os.PathLike[str], number: int, shards: int, **how: Any) -> None:
        """Run share `number`, from 1 to `shards`. See `Study.run_shard`."""
        refuse_old_limit(Path(out), self.scenarios, how.get("redo", ()))
        super().run_shard(out, number, shards, **how)

    def _corrections(self, model: OperatingModel) -> list[str]:
        return model._corrections() + model._loop_corrections()

    def _methods(self) -> Mapping[str, Procedure]:
        return self.procedures

    def _recipe(self, trials: list[Simulation], timeout: float | None) -> Loop:
        doubts: dict[str, None] = {}
        for scenario in self._scenarios().values():
            history = begin(scenario, 0, 1, self.years)[0].history
            with scenario.named():
                require_small_data(
                    len(history.data.year) + self.years, len(history.data.index_names)
                )
                record = Record(
                    history.data, [history], self.years, self.lag, scenario.model.real_stock
                )
                situation = record.situation(0, np.ones(1))
                for label, procedure in self.procedures.items():
                    try:
                        procedure.check(situation)
                    except InputError as error:
                        raise InputError(f"Procedure {label!r}: {error}") from None
                    doubts |= dict.fromkeys(procedure.warnings(situation, {}))
        for doubt in doubts:
            logging.getLogger("simstudy").warning("%s", doubt)
        timetables = {k: Timetable(p.interval, p.sees_truth) for k, p in self.procedures.items()}
        points = list(REFERENCE_POINTS)
        return Loop(points, frozenset(points), (), timeout, self.years, self.lag, timetables)

    def _results(self, file: Path) -> LoopResults:
        return LoopResults(file, self.metrics)


def _between(what: str, value: Any, most: float) -> float:
    if isinstance(value, bool) or not (isinstance(value, int | float) and 0 < value < most):
        raise InputError(f"{what}, above 0 and below {most:g}, unlike {value!r}.")
    return float(value)
